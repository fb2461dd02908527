"""One day without random delays, on a route graph that already holds what is known to go wrong."""

from railcap.scenarios.errors import NoAnswerError
from railcap.scenarios.graph.schedule import from_paths
from railcap.scenarios.graph.structure import RouteGraph, Schedule
from railcap.sim.model import Railway, choose_engine
from railcap.sim.records import Arrays


def forecast(graph: RouteGraph, rule: str = "priority", recovery_pct: float = 100.0) -> Schedule:
    """The path that each party takes under a dispatch rule, and when it enters each operation."""
    railway = Railway.of(graph, rule, choose_engine(None, rule, len(graph.operations.party)), recovery_pct)
    state = railway.copy()
    railway.run(state)
    paths = paths_taken(state)
    if stuck := [
        party.name for party, path in zip(graph.parties, paths, strict=True) if path[-1] != party.last
    ]:
        raise NoAnswerError(f"the forecast jammed: {', '.join(stuck)} did not arrive")
    entries_s = [state.steps["entry_s"][path].tolist() for path in paths]
    for path, times_s in zip(paths, entries_s, strict=True):
        times_s[0] = min(times_s[1], int(graph.operations.planned_s[path[0]]))
    return from_paths(paths, entries_s)


def paths_taken(state: Arrays) -> list[list[int]]:
    """Each party's steps, as far as it came."""
    following = state.steps["next"].tolist()
    paths = []
    for first, reached in zip(state.parties["first"].tolist(), state.parties["step"].tolist(), strict=True):
        path = [first]
        while path[-1] != reached:
            path.append(following[path[-1]])
        paths.append(path)
    return paths
