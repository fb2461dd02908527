"""What the dispatcher weighs: the delay that a choice brings to a train and to those behind it."""

from railcap.sim.records import FIRST_COME, Label, State, Step
from railcap.sim.rules import rule

#: A second lost on the way counts this much even if the train makes it up before its last station.
PASSING_SHARE = 0.25
#: What it costs to hold up a train that already expects to wait for this one, beside any other.
FORESEEN_SHARE = 0.6
#: Under `first_come`, the weights of a train's own next move and of the others, against its later moves.
OWN_TURN, OTHERS = 20.0, 0.05
#: The factor on a choice that is taken only where there is no other.
LAST_RESORT = 1000.0


@rule
def lateness_s(step: Step, entry_s: int) -> int:
    """The least delay at its last station of a train that enters the step at this time."""
    return max(0, entry_s - step.on_time_s)


@rule
def own_cost(state: State, parent: Label, step: Step, unhindered_s: int, entry_s: int) -> float:
    added_s = max(0, lateness_s(step, entry_s) - lateness_s(state.steps[parent.step], parent.entry_s))
    seconds = added_s + PASSING_SHARE * (entry_s - unhindered_s) + step.penalty_s
    is_its_turn = state.day[0].rule == FIRST_COME and not parent.depth
    return seconds * own_weight(state, step) * (OWN_TURN if is_its_turn else 1.0)


@rule
def own_weight(state: State, step: Step) -> float:
    are_equal = state.day[0].rule == FIRST_COME and not state.parties[step.party].is_work
    return 1.0 if are_equal else state.causes[step.cause].weight


@rule
def push_cost(state: State, step: Step, follower: int, expected_s: int, push_s: int) -> float:
    """The cost of making another party enter the step `follower` that much later than expected."""
    other = state.steps[follower]
    added_s = lateness_s(other, expected_s + push_s) - lateness_s(other, expected_s)
    seconds = added_s + PASSING_SHARE * push_s
    party, weight = state.parties[other.party], state.causes[other.cause].weight
    if party.is_work:
        return seconds * weight * (1.0 if step.planned_s < other.planned_s else LAST_RESORT)
    if state.day[0].rule != FIRST_COME:
        return seconds * weight * (FORESEEN_SHARE if other.behind == step.party else 1.0)
    is_next = state.steps[party.step].next == follower
    came_first = is_next and party.asked_s < state.parties[step.party].asked_s
    return seconds * (LAST_RESORT if came_first else OTHERS)
