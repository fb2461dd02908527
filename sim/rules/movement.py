"""What a party does when its turn comes: ask for its next step, and take it or wait."""

from railcap.scenarios.graph.structure import FOREVER_S, NONE
from railcap.sim.records import FIRST_COME, PAST_RANK, PLANNED, Claim, Party, State, Step
from railcap.sim.rules import rule
from railcap.sim.rules.attribution import charge
from railcap.sim.rules.dispatch import DRIFT_S, FRESH_S, REVIEW_S, may_review, review, wants_review
from railcap.sim.rules.gaps import expected_end_s
from railcap.sim.rules.running import apply_limits, awaited, book_arrival, entry_after_s, ready_s
from railcap.sim.rules.witness import claim_ahead, dequeue, enqueue, wake


@rule
def act(state: State, index: int) -> None:
    """Make every move that a party can make now, and set `wake_s` to when it is to act again.

    A party that is not in the witness, as a failure is until it happens, joins it first.
    """
    day, party = state.day[0], state.parties[index]
    day.subject = index if state.steps[party.first].next == NONE else NONE
    wake_s = day.now_s
    while wake_s == day.now_s:
        if day.subject != NONE:
            review(state, state.parties[day.subject])
            day.subject = NONE
        wake_s = FOREVER_S if party.step == party.last else _try_to_move(state, party)
    party.wake_s = min(wake_s, FOREVER_S)


@rule
def _try_to_move(state: State, party: Party) -> int:
    """Returns when to try again, which is now after a move or for a review."""
    now_s, current = state.day[0].now_s, state.steps[party.step]
    step = state.steps[current.next]
    party.ready_s = ready_s(state, party, current, step)
    if wants_review(state, party, step):
        state.day[0].subject = step.party
        return now_s
    if now_s < party.ready_s - step.before_s:
        return party.ready_s - step.before_s
    party.asked_s = min(party.asked_s, now_s)
    if step.is_first and party.hindered_by == NONE and party.step != party.first:
        party.hindered_by = current.cause
    if party.asked_s < now_s:
        charge(state, party, step, now_s + min(step.before_s, state.day[0].route_setting_s))
    until_s, feeder = awaited(state, step, False)
    if until_s > party.ready_s:
        if party.asked_s == now_s and awaited(state, step, True)[0] <= party.ready_s:
            return now_s + 1  # What it waits for comes in this second, and wakes it.
        party.ready_s, party.hindered_by = min(until_s, now_s + step.before_s), state.steps[feeder].cause
        if until_s > now_s + step.before_s:
            return min(until_s - step.before_s, _wait(state, party, state.steps[feeder].party))
    ahead = claim_ahead(state, step)
    if ahead != NONE:
        return _wait_behind(state, party, step, state.claims[ahead])
    free_s = _free_s(state, party, step)
    if free_s == now_s:
        _move(state, party, current, step)
    return free_s


@rule
def _wait_behind(state: State, party: Party, step: Step, claim: Claim) -> int:
    """No review is needed for a train ahead of its time, nor soon for a wait that was foreseen."""
    day, party.hindered_by = state.day[0], state.steps[claim.step].cause
    if day.now_s < step.planned_s - step.before_s:
        return step.planned_s - step.before_s
    clear_s = expected_end_s(state, claim, NONE)
    is_foreseen = day.rule != FIRST_COME and clear_s <= step.expected_s
    if day.now_s == party.asked_s and (is_foreseen or clear_s <= day.now_s):
        return day.now_s + (2 * REVIEW_S if is_foreseen else 1)
    is_fresh = day.now_s < party.reviewed_s + FRESH_S and party.clash_s > step.expected_s
    return day.now_s + REVIEW_S if is_foreseen and is_fresh else _wait(state, party, claim.party)


@rule
def _wait(state: State, party: Party, hindering: int) -> int:
    """Look for a better way for a party that is held up, then for the one in its way; else wait."""
    now_s, other = state.day[0].now_s, state.parties[hindering]
    if state.day[0].rule == PLANNED:
        return FOREVER_S
    if may_review(state, party):
        state.day[0].subject = state.steps[party.step].party
        return now_s
    if other.step != other.last and may_review(state, other):
        state.day[0].subject = hindering
        wake(state, hindering)
        return now_s
    return party.review_s if party.review_s > now_s else now_s + max(REVIEW_S, (now_s - party.asked_s) // 4)


@rule
def _free_s(state: State, party: Party, step: Step) -> int:
    """When the last of the step's resources has been released by the party that had it before."""
    free_s = state.day[0].now_s
    for index in range(step.first_claim, step.end_claim):
        resource = state.resources[state.claims[index].resource]
        if resource.free_s > free_s and state.steps[resource.last_step].party != step.party:
            free_s, party.hindered_by = resource.free_s, state.steps[resource.last_step].cause
    return free_s


@rule
def _move(state: State, party: Party, current: Step, step: Step) -> None:
    """Grant a step. That fixes when it is entered, and so when the track behind is released."""
    day, index = state.day[0], current.next
    step.granted_s, step.rank = day.now_s, PAST_RANK
    step.entry_s = entry_after_s(step, party.ready_s, day.now_s, day.route_setting_s)
    charge(state, party, step, step.entry_s)
    in_the_way = NONE if step.gate == NONE else book_arrival(state, index)
    if in_the_way != NONE:
        party.hindered_by = state.steps[in_the_way].cause
        charge(state, party, step, step.entry_s)
    party.previous, party.step = party.step, index
    party.asked_s, party.review_s, party.hindered_by = FOREVER_S, -FOREVER_S, NONE
    party.charged_s = party.extra_s = party.slow_s = 0
    if max(step.entry_s, step.planned_s) < step.expected_s - DRIFT_S:
        party.clash_s = day.now_s
    _take_and_release(state, current, step)
    _record_visits(state, party, step)
    if step.end_limit > step.first_limit:
        apply_limits(state, party, step)


@rule
def _take_and_release(state: State, left: Step, step: Step) -> None:
    for index in range(left.first_claim, left.end_claim):
        if state.claims[index].held:
            _release(state, index, step.entry_s)
    for index in range(step.first_claim, step.end_claim):
        claim = state.claims[index]
        claim.begins = PAST_RANK
        if not claim.held:
            _release(state, index, step.entry_s)
        elif claim.previous != NONE:
            dequeue(state, index)
            enqueue(state, index)


@rule
def _release(state: State, index: int, entry_s: int) -> None:
    claim = state.claims[index]
    resource = state.resources[claim.resource]
    if entry_s + claim.after_s >= resource.free_s:
        resource.free_s, resource.last_step = entry_s + claim.after_s, claim.step
    dequeue(state, index)


@rule
def _record_visits(state: State, party: Party, step: Step) -> None:
    if step.departs != NONE:
        visit = state.visits[step.departs]
        visit.departure_s, party.extra_s = step.entry_s, visit.run_s
    if step.arrives != NONE:
        visit = state.visits[step.arrives]
        visit.arrival_s, served = step.entry_s, visit.serves
        while served != NONE:
            dependency = state.dependencies[served]
            waiting = state.parties[state.steps[state.visits[dependency.to_visit].departure_step].party]
            if waiting.asked_s != FOREVER_S:
                wake(state, state.steps[waiting.step].party)
            served = dependency.next_served
