"""Improves a schedule round by round: price the slacks, solve the linear model, step towards its answer."""

import time
from collections.abc import Iterator

import numpy as np

from railcap.optimizer.robustify.model import best_shifts_s
from railcap.optimizer.robustify.propagation import Propagation, Samples
from railcap.optimizer.robustify.room import Room
from railcap.optimizer.solvers import Solver
from railcap.scenarios.graph.structure import Floats, Schedule

#: The changes of slack at which each arc is priced, as shares of the reach.
_CHANGES = np.array([-1, -0.25, 0, 0.25, 1, 1.01])
_FIRST_REACH_S = 120.0
_STEPS = (1.0, 0.5, 0.25, 0.1)
#: What a change of slack as large as the reach costs per second, as a share of that arc's price.
_CAUTION = 0.3
_LEAST_GAIN = 0.002


def improvements(
    schedule: Schedule, room: Room, samples: Samples, solver: Solver, rounds: int, deadline: float
) -> Iterator[Schedule]:
    """Schedules within the room, each better on the samples than the last, until `time.monotonic()` is due.

    The prices hold for one arc at a time, so the whole step may overshoot. The room is convex, and so
    any part of a step stays inside it.
    """
    propagation = Propagation(room.arcs, schedule.entry_s, samples)
    shift_s, reach_s = np.zeros(len(schedule.entry_s)), _FIRST_REACH_S
    cost = propagation.cost(room.slacks_s(shift_s))
    for _ in range(rounds):
        if (left_s := deadline - time.monotonic()) <= 0 or cost == 0:
            return
        changes_s = _CHANGES * reach_s
        slopes = _slopes(propagation.prices(room.slacks_s(shift_s), changes_s), changes_s)
        target_s = best_shifts_s(room, shift_s, changes_s, slopes, solver, left_s)
        if target_s is None:
            return
        trials = {step: shift_s + step * (target_s - shift_s) for step in _STEPS}
        new_cost, step = min((propagation.cost(room.slacks_s(s)), step) for step, s in trials.items())
        if new_cost > cost * (1 - _LEAST_GAIN):
            return
        shift_s, cost, reach_s = trials[step], new_cost, reach_s * max(step, 0.7)
        if (whole_s := room.rounded(shift_s)) is not None:
            yield schedule._replace(entry_s=schedule.entry_s + whole_s)


def _slopes(costs: Floats, changes_s: Floats) -> Floats:
    """Each segment's slope, made steeper against change the further it lies from the present slack.

    Several arcs in a row each promise to absorb the same delay, so the curves alone are too hopeful.
    """
    slopes = np.diff(costs) / np.diff(changes_s)
    distance = (changes_s[1:] + changes_s[:-1]) / 2 / -changes_s[0]
    slopes = slopes + np.abs(slopes) * _CAUTION * distance
    return np.where(np.abs(slopes) < 1e-5, 0, np.maximum.accumulate(slopes, axis=1))
