"""Solves a few parties exactly in a slice of time, around the others as they are."""

import numpy as np

from railcap.optimizer.exact.bound import MAX_OPERATIONS
from railcap.optimizer.exact.lazy import Effort, solve_part
from railcap.optimizer.exact.part import Part, cost_of, meeting, parties_of, taken_by
from railcap.optimizer.search.state import TICKS, Records, State
from railcap.scenarios.graph.blocking import expand
from railcap.scenarios.graph.structure import Floats, Ints

_MAX_PARTIES = 4
#: Routes are free for this long before and after the moment chosen.
_SLICE = 1800 * TICKS
#: Parties are neighbours when they enter one resource within this time.
_NEAR = 900 * TICKS


def improve_neighbourhood(
    state: State, steps: Records, costs: Floats, effort: Effort, rng: np.random.Generator
) -> Records | None:
    """A schedule in which some parties cost less than their `costs` in `steps`, if one is found."""
    excess = np.minimum(costs - state.parties["floor"], 1e12).clip(0) ** 0.5
    if not excess.any():
        return None
    seed = int(rng.choice(len(costs), p=excess / excess.sum()))
    taken = taken_by(state, steps, range(len(costs)))
    moment = _moment_of_waiting(steps, taken[state.operations["party"][taken] == seed], rng)
    neighbours = _neighbours(state, steps, taken[abs(steps["time"][taken] - moment) <= _SLICE], seed)
    free = [seed, *rng.permutation(neighbours)[: rng.integers(1, _MAX_PARTIES)].tolist()]
    is_open = _open_in_slice(state, steps, taken, free, moment)
    if is_open.sum() > MAX_OPERATIONS:
        return None
    held = taken[~np.isin(state.operations["party"][taken], free)]
    found = solve_part(Part(state, free, costs[free].sum(), steps, held, is_open), effort).steps
    if found is None or cost_of(state, found, free) >= costs[free].sum():
        return None
    return found


def _moment_of_waiting(steps: Records, path: Ints, rng: np.random.Generator) -> int:
    times = steps["time"][path]
    waits = np.diff(times, append=times[-1]) - steps["duration"][path] + 1.0
    return int(rng.choice(times, p=waits / waits.sum()))


def _neighbours(state: State, steps: Records, taken: Ints, seed: int) -> Ints:
    claim, step = expand(state.operations["first_claim"][taken], state.operations["stop_claim"][taken])
    entry = steps["time"][taken[step]]
    couples = parties_of(state, meeting(state, claim, entry, entry + _NEAR)[:, :2])
    return np.setdiff1d(couples[(couples == seed).any(axis=1)], [seed])


def _open_in_slice(state: State, steps: Records, taken: Ints, free: list[int], moment: int) -> np.ndarray:
    """The free parties' present paths, and all their operations between the ends of the slice."""
    is_open = np.zeros(len(state.operations), np.bool_)
    for party in free:
        path = taken[state.operations["party"][taken] == party]
        first, last = np.searchsorted(steps["time"][path], [moment - _SLICE, moment + _SLICE])
        is_open[path] = is_open[path[max(first - 1, 0)] : path[min(last, len(path) - 1)]] = True
    return is_open
