"""Improves a schedule: price the slacks, solve the linear model, step towards its answer, and again."""

import time

import numpy as np

from railcap.optimizer.robustify.model import best_shifts_s
from railcap.optimizer.robustify.propagation import Propagation, Samples
from railcap.optimizer.robustify.room import Room
from railcap.optimizer.solvers import Solver
from railcap.scenarios.graph.structure import Floats, Ints

#: The changes of slack at which each arc is priced, as shares of the reach.
_CHANGES = np.array([-1, -0.25, 0, 0.25, 1, 1.01])
_FIRST_REACH_S = 120.0
#: How many linear models are solved on one set of samples.
_MODELS = 3
_STEPS = (1.0, 0.5, 0.25, 0.1)
#: What a change of slack as large as the reach costs per second, as a share of that arc's price.
_CAUTION = 0.3
_LEAST_GAIN = 0.002


def improved(room: Room, shift_s: Ints, samples: Samples, solver: Solver, deadline: float) -> Ints:
    """Shifts within the room that cost less on the samples, which were observed with `shift_s`.

    The prices hold for one arc at a time, so the whole step may overshoot. The room is convex, and so
    any part of a step stays inside it. The search ends early when `time.monotonic()` passes the deadline.
    """
    arcs = room.arcs._replace(slack_s=room.slacks_s(shift_s))
    propagation = Propagation(arcs, room.time_s + shift_s, samples)
    exact_s, reach_s = shift_s.astype(float), _FIRST_REACH_S
    cost = propagation.cost(room.slacks_s(exact_s))
    for _ in range(_MODELS):
        if (left_s := deadline - time.monotonic()) <= 0 or cost == 0:
            break
        changes_s = _CHANGES * reach_s
        slopes = _slopes(propagation.prices(room.slacks_s(exact_s), changes_s), changes_s)
        target_s = best_shifts_s(room, exact_s, changes_s, slopes, solver, left_s)
        if target_s is None:
            break
        trials = {step: exact_s + step * (target_s - exact_s) for step in _STEPS}
        new_cost, step = min((propagation.cost(room.slacks_s(s)), step) for step, s in trials.items())
        if new_cost > cost * (1 - _LEAST_GAIN):
            break
        exact_s, cost, reach_s = trials[step], new_cost, reach_s * max(step, 0.7)
        if (whole_s := room.rounded(exact_s)) is not None:
            shift_s = whole_s
    return shift_s


def _slopes(costs: Floats, changes_s: Floats) -> Floats:
    """Each segment's slope, made steeper against change the further it lies from the present slack.

    Several arcs in a row each promise to absorb the same delay, so the curves alone are too hopeful.
    """
    slopes = np.diff(costs) / np.diff(changes_s)
    distance = (changes_s[1:] + changes_s[:-1]) / 2 / -changes_s[0]
    slopes = slopes + np.abs(slopes) * _CAUTION * distance
    return np.where(np.abs(slopes) < 1e-5, 0, np.maximum.accumulate(slopes, axis=1))
