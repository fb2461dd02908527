"""The dispatcher's search: which tracks a train takes, and whom it lets go first.

A label is one way to reach a step. Ranks, the places in the order of witness.py, decide what is safe, and
forecasts what it costs. A move takes no room in the order, so a train fits in anywhere, at the cost of
waiting for those before it and of holding up those after it.
"""

from railcap.compiled.heap import heap_add, heap_pop
from railcap.scenarios.graph.structure import FOREVER_S, NONE
from railcap.sim.records import LAST_RANK, PAST_RANK, Label, Party, State, Step
from railcap.sim.rules import rule
from railcap.sim.rules.costs import own_cost, own_weight, push_cost
from railcap.sim.rules.gaps import ROOM, next_gap, rewind, survey
from railcap.sim.rules.running import awaited, entry_after_s, forecast_s, ready_s
from railcap.sim.rules.witness import highest_rank, lowest_rank

#: How many steps back a label looks for what it has already paid for holding up the same party.
MEMORY = 12
#: How far ahead in a train's timetable every alternative is weighed: at least, and at most.
NEAR_S, FAR_S = 600, 1800
#: Beyond that, each second of the timetable that a way has covered outweighs this much delay.
PRESSING_ON = 0.15
#: Beyond the horizon, a new way may end in the old one where it is no further off than this.
REJOIN_S = 180
#: A train that has a way already goes on from each step by the cheapest so many labels.
BEAM = 6
#: After so many labels a search grows hasty, and more so with each so many further ones.
PATIENCE, HASTE_LABELS = 500, 50


@rule
def cheapest_way(state: State, party: Party, low: int, trouble_in_s: int) -> int:
    """Find the tracks and the turns on them that cost least delay, for this train and the others.

    All its moves come after the place `low` in the order of moves. The way leads to the party's end, or
    back onto its present path. Returns its last label, or NONE if none was found.
    """
    day = state.day[0]
    day.search += 1
    upcoming = state.steps[party.step].next
    day.start_s = state.steps[max(party.step, upcoming)].planned_s
    ahead_s = min(FAR_S, NEAR_S + max(0, trouble_in_s))
    day.horizon_s = _at_station_s(state, state.steps[party.step], day.start_s + ahead_s)
    beam = len(state.labels) if upcoming == NONE else BEAM
    day.labels = state.heap[0].item = 0
    for start in (party.step, state.steps[party.step].twin):
        if start != NONE:
            _start(state, party, start, low)
    while state.heap[0].item:
        index, day.haste = heap_pop(state.heap), max(0, day.labels - PATIENCE) / HASTE_LABELS
        label = state.labels[index]
        step = state.steps[label.step]
        if label.is_postponed:
            _branch(state, label.parent, label.step, label.low)
        elif label.step == party.last or _rejoins(label, step, day.horizon_s):
            return index
        elif _settle(state.labels, index, step, day.search, beam):
            for successor in range(step.first_successor, step.end_successor):
                _go_on(state, index, state.successors[successor].at)
    return NONE


@rule
def _at_station_s(state: State, step: Step, from_s: int) -> int:
    """When the timetable first has a train at a station from then on: a run is weighed as a whole."""
    while step.first_successor < step.end_successor and (step.planned_s < from_s or step.arrives == NONE):
        step = state.steps[state.successors[step.first_successor].at]
    return max(from_s, step.planned_s)


@rule
def _rejoins(label: Label, step: Step, horizon_s: int) -> bool:
    """Beyond the horizon, a way that meets the old one at much the same time can keep the rest of it."""
    fits = step.is_taken and label.low < step.rank < label.high
    return fits and step.planned_s > horizon_s and abs(label.entry_s - step.expected_s) <= REJOIN_S


@rule
def _start(state: State, party: Party, start: int, low: int) -> None:
    """Begin where the train is. `start` is its step, or the twin that stops there instead of passing.

    For a train that was to stop, the twin is the one that passes.
    """
    day, step = state.day[0], state.steps[start]
    label = state.labels[day.labels]
    rewind(state, step, PAST_RANK)
    for index in range(step.first_claim, step.end_claim):
        if not state.claims[index].held:
            state.claims[index].follower = NONE
    next_gap(state.claims, step, PAST_RANK)
    survey(state, step, label)
    label.step, label.parent, label.depth, label.low = start, NONE, 0, low
    label.entry_s, label.cost, label.is_postponed = state.steps[party.step].entry_s, 0.0, False
    label.behind, label.behind_s, label.pushed = NONE, 0, NONE
    heap_add(state.heap, 0.0, day.labels)
    day.labels += 1


@rule
def _settle(labels: list[Label], index: int, step: Step, search: int, beam: int) -> bool:
    """Whether to go on from here: not if a cheaper way got here as early, and ahead of the same train."""
    label = labels[index]
    label.settled_after = step.label if step.search == search else NONE
    other = label.settled_after
    while other != NONE:
        beam -= 1
        if not beam or (labels[other].stay == label.stay and labels[other].low <= label.low):
            return False
        other = labels[other].settled_after
    step.label, step.search = index, search
    return True


@rule
def _go_on(state: State, parent_index: int, step_index: int) -> None:
    """A step that departs from the timetable is looked at only once the search has reached its penalty.

    Until then it has no head start of its own, which would outweigh a small penalty.
    """
    day, parent, step = state.day[0], state.labels[parent_index], state.steps[step_index]
    if not step.penalty_s:
        _branch(state, parent_index, step_index, parent.low)
    elif day.labels < len(state.labels):
        label = state.labels[day.labels]
        label.step, label.parent, label.low, label.is_postponed = step_index, parent_index, parent.low, True
        cost = parent.cost + step.penalty_s * own_weight(state, step)
        heap_add(state.heap, cost - _head_start(state, state.steps[parent.step]), day.labels)
        day.labels += 1


@rule
def _branch(state: State, parent_index: int, step_index: int, low: int) -> None:
    """Queue the choices of which trains go first at this step, up to the first choice that means waiting."""
    day, parent, step = state.day[0], state.labels[parent_index], state.steps[step_index]
    unhindered_s = _unhindered_s(state, parent, step)
    low, top = max(low, lowest_rank(state, step)), min(parent.stay, highest_rank(state, step))
    postponed_cost = -1.0
    rewind(state, step, low)
    while low + ROOM <= top and day.labels < len(state.labels):
        low = next_gap(state.claims, step, low)
        if low + ROOM > top:
            return
        label = state.labels[day.labels]
        label.step, label.parent, label.depth, label.low = step_index, parent_index, parent.depth + 1, low
        label.is_postponed = postponed_cost >= 0
        if label.is_postponed:
            label.cost, low = postponed_cost, LAST_RANK
        else:
            survey(state, step, label)
            low, label.high = label.high, min(label.high, top)
            _time(parent, step, label, unhindered_s, day.route_setting_s)
            label.cost = parent.cost + own_cost(state, parent, step, unhindered_s, label.entry_s)
            if label.entry_s > unhindered_s:
                postponed_cost = label.cost
            label.cost += _pushing_cost(state, parent, step, label)
        heap_add(state.heap, label.cost - _head_start(state, step), day.labels)
        day.labels += 1


@rule
def _head_start(state: State, step: Step) -> float:
    """A bonus for labels beyond the horizon. Forecasts are poor there, so the search just presses on.

    So does one that has grown long, as on an overloaded line, where every way is dear.
    """
    day = state.day[0]
    bonus_s = PRESSING_ON * max(0, step.planned_s - day.horizon_s) + day.haste * (
        step.planned_s - day.start_s
    )
    return bonus_s * own_weight(state, step)


@rule
def _unhindered_s(state: State, parent: Label, step: Step) -> int:
    """When the train could enter the step with no other in its way.

    Primary delays count only in the step that it is in: the later ones are not known yet.
    """
    before = state.steps[parent.step]
    if parent.depth:
        own_s = max(parent.entry_s + before.least_s, step.not_before_s)
    else:
        own_s = ready_s(state, state.parties[step.party], before, step)
    return max(own_s, step.planned_s, awaited(state, step, True)[0])


@rule
def _time(parent: Label, step: Step, label: Label, unhindered_s: int, route_setting_s: int) -> None:
    label.entry_s = min(entry_after_s(step, unhindered_s, label.clear_s, route_setting_s), FOREVER_S // 2)
    label.behind, label.behind_s = parent.behind, parent.behind_s
    label.waits = label.entry_s > unhindered_s and label.leader != NONE
    if label.waits:
        so_far_s = parent.behind_s if parent.behind == label.leader else 0
        label.behind, label.behind_s = label.leader, so_far_s + label.entry_s - unhindered_s


@rule
def _pushing_cost(state: State, parent: Label, step: Step, label: Label) -> float:
    """What going first here costs the train that it holds up most, less what was already counted."""
    label.pushed, label.pushed_cost = NONE, 0.0
    for follower, by_s in (
        (parent.exit_follower, parent.exit_by_s),
        (label.entry_follower, label.enter_by_s),
    ):
        if label.entry_s > by_s:
            other = state.steps[follower]
            cost = push_cost(
                state, step, follower, forecast_s(state, other, step.party), label.entry_s - by_s
            )
            if cost > label.pushed_cost:
                label.pushed, label.pushed_cost = other.party, cost
    paid, earlier = 0.0, parent
    for _ in range(min(MEMORY, parent.depth) if label.pushed != NONE else 0):
        if earlier.pushed == label.pushed:
            paid = max(paid, earlier.pushed_cost)
        earlier = state.labels[earlier.parent]
    return max(0.0, label.pushed_cost - paid)
