"""The dispatcher: when it looks at a train again, and how it books the new way that it finds for it."""

from railcap.scenarios.graph.structure import FOREVER_S, NONE
from railcap.sim.records import LAST_RANK, PAST_RANK, PLANNED, RANKS_PER_S, Label, Party, State, Step
from railcap.sim.rules import rule
from railcap.sim.rules.search import cheapest_way
from railcap.sim.rules.witness import dequeue, enqueue

#: A forecast is out of date when it is this far off.
DRIFT_S = 60
#: A train is looked at again when it is this near to a clash that another's review has foreseen.
NOTICE_S = 600
#: The least time between two reviews of a train that has not moved.
REVIEW_S = 60
#: For so long a review stands while all goes as it foresaw, and twice as long for a change of track or stop.
FRESH_S = 300
#: The room left between a rank and its neighbours, where there is that much.
MARGIN = 4 * RANKS_PER_S
#: How long a dependency waits when no order was found in which it could wait for ever.
UNORDERED_WAIT_S = 3600


@rule
def may_review(state: State, party: Party) -> bool:
    day = state.day[0]
    return day.rule != PLANNED and not party.is_work and day.now_s >= party.review_s


@rule
def wants_review(state: State, party: Party, step: Step) -> bool:
    """Whether to look at a train before it asks for `step`.

    Under every rule, one that an incident halts where it was to pass is given a track to stand on.
    """
    if step.runs_through and state.visits[step.departs].dwell_s and not step.is_first:
        return party.review_s == -FOREVER_S
    has_drifted = party.ready_s > step.expected_s + DRIFT_S
    age_s = state.day[0].now_s - party.reviewed_s
    is_clash_near = party.clash_s < party.ready_s + NOTICE_S and age_s >= FRESH_S
    leaves_plan = step.penalty_s > 0 and not state.steps[party.step].penalty_s and age_s >= 2 * FRESH_S
    return (has_drifted or is_clash_near or leaves_plan) and may_review(state, party)


@rule
def review(state: State, party: Party) -> None:
    """Give a party its cheapest way. If none is found, it keeps the one it has.

    One that has none yet is tried again without binding those that wait for it, and then goes last.
    """
    now_s = state.day[0].now_s
    party.review_s = now_s + max(REVIEW_S, (now_s - party.asked_s) // 4)
    trouble_in_s = _trouble_in_s(state, party)
    party.clash_s, party.reviewed_s = FOREVER_S, now_s
    for attempt in range(3):
        end = cheapest_way(state, party, _last_rank(state) if attempt == 2 else PAST_RANK, trouble_in_s)
        if end != NONE:
            _adopt(state, party, state.labels[end])
        if state.steps[party.step].next != NONE:
            return
        _unbind(state, party)


@rule
def _trouble_in_s(state: State, party: Party) -> int:
    """How far ahead a review must look. A train that has lost time may meet others anywhere."""
    upcoming = state.steps[party.step].next
    if upcoming == NONE or party.ready_s > state.steps[upcoming].expected_s + DRIFT_S:
        return FOREVER_S
    return 0 if party.clash_s == FOREVER_S else party.clash_s - max(party.ready_s, state.day[0].now_s)


@rule
def _unbind(state: State, party: Party) -> None:
    for index in range(party.first, party.last + 1):
        arrives = state.steps[index].arrives
        served = NONE if arrives == NONE else state.visits[arrives].serves
        while served != NONE:
            dependency = state.dependencies[served]
            waiting = state.visits[dependency.to_visit].departure_step
            if dependency.lapses_s == FOREVER_S and waiting != NONE:
                dependency.lapses_s = state.steps[waiting].expected_s + UNORDERED_WAIT_S
            served = dependency.next_served


@rule
def _last_rank(state: State) -> int:
    last = PAST_RANK
    for index in range(len(state.steps)):
        if state.steps[index].is_taken:
            last = max(last, state.steps[index].rank)
    return last


@rule
def _withdraw(state: State, party: Party, kept: int) -> None:
    """Take a party's claims out of the queues, from those that it holds up to the step `kept`."""
    index = party.step
    while index != kept:
        step = state.steps[index]
        for claim in range(step.first_claim, step.end_claim):
            if index != party.step or state.claims[claim].held:
                dequeue(state, claim)
        step.is_taken, index = False, step.next


@rule
def _adopt(state: State, party: Party, label: Label) -> None:
    """Give the party the way that the search found, and queue it for every track on that way."""
    following, following_rank, remaining_s = NONE, LAST_RANK, 0
    if label.step != party.last:
        kept = state.steps[label.step]
        following, following_rank, remaining_s = label.step, kept.rank, kept.remaining_s
        label = state.labels[label.parent]
    _withdraw(state, party, following)
    while True:
        step = state.steps[label.step]
        remaining_s += step.least_s
        step.is_taken, step.next, step.remaining_s = True, following, remaining_s
        step.rank = _rank(label, step, following_rank) if label.depth else PAST_RANK
        for index in range(step.first_claim, step.end_claim):
            claim = state.claims[index]
            if label.depth or claim.held:
                claim.begins, claim.ends = step.rank, following_rank if claim.held else step.rank
                enqueue(state, index)
        if not label.depth:
            break
        _expect(state, step, label)
        following, following_rank, label = label.step, step.rank, state.labels[label.parent]
    if label.step != party.step:
        held = state.steps[party.step]
        step.granted_s, step.entry_s = held.granted_s, held.entry_s
        party.step = state.steps[party.previous].next = label.step


@rule
def _rank(label: Label, step: Step, following_rank: int) -> int:
    """The step's place in the order of moves: near its expected time, with room for the steps before."""
    top = min(label.high, following_rank)
    margin = max(1, min(MARGIN, (top - label.low) // (label.depth + 1)))
    wished = (label.entry_s - step.before_s) * RANKS_PER_S
    return max(label.low + 1, min(top - margin, max(wished, label.low + margin * label.depth)))


@rule
def _expect(state: State, step: Step, label: Label) -> None:
    """Note when the step is now expected, and have the dispatcher look at the trains that this affects."""
    is_news = abs(label.entry_s - step.expected_s) > DRIFT_S
    step.expected_s, step.behind, step.behind_s = label.entry_s, label.behind, label.behind_s
    if step.arrives != NONE:
        state.visits[step.arrives].arrival_step = label.step
    if step.departs != NONE:
        state.visits[step.departs].departure_step = label.step
    if is_news and label.pushed != NONE:
        _warn(state.parties[label.pushed], label.entry_s)
    if is_news and label.waits:
        _warn(state.parties[label.leader], label.entry_s)


@rule
def _warn(party: Party, clash_s: int) -> None:
    party.clash_s = min(party.clash_s, clash_s)
