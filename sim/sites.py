"""Finds failures and speed restrictions on the route graph, by compiling their places as possessions."""

from collections.abc import Sequence

import numpy as np

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.compile import route_graph
from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.graph.structure import OperationKind, RouteGraph
from railcap.scenarios.model.line import Possession
from railcap.scenarios.model.operation import Failure, SpeedRestriction
from railcap.scenarios.model.scenario import Scenario
from railcap.sim.state import Restriction
from railcap.sim.steps import owners

#: A stand-in is planned long after the last train, so that it sways no choice of track.
_AFTERWARDS_S = 29 * DAY_S


def graph_with_failures(scenario: Scenario) -> RouteGraph:
    """The route graph, whose last parties are the failures."""
    taken = {row.possession for row in scenario.possessions}
    for index, row in enumerate(scenario.failures):
        if row.failure in taken:
            raise InputError(scenario.problem("failures", index, "failure", "a possession has this name"))
    stand_ins = [_stand_in(row.failure, row) for row in scenario.failures]
    return _compile(scenario, "failures", scenario.possessions, stand_ins, choices=True)


def speed_restrictions(scenario: Scenario, graph: RouteGraph) -> list[Restriction]:
    """A restriction binds the whole of every block section that touches its place."""
    rows = scenario.speed_restrictions
    if not rows:
        return []
    stand_ins = [_stand_in(row.restriction, row) for row in rows]
    sites = _compile(
        scenario.replace(possession_delays=()), "speed_restrictions", (), stand_ins, choices=False
    )
    numbers = {resource: number for number, resource in enumerate(graph.resources)}
    operations, claimant = graph.operations, owners(graph.claims.first)
    found = []
    for row, party in zip(rows, sites.parties[-len(rows) :], strict=True):
        claimed = sites.claims.resource[sites.claims.first[party.first] : sites.claims.first[party.last]]
        site = [numbers[sites.resources[at]] for at in claimed if sites.resources[at] in numbers]
        runs = np.unique(claimant[np.isin(graph.claims.resource, site)])
        runs = runs[operations.kind[runs] == OperationKind.RUN]
        durations_s = np.ceil(operations.length_m[runs] * 3.6 / row.speed_kmh - 1e-9).astype(np.int64)
        found.append(Restriction(runs, durations_s))
    return found


def _stand_in(name: str, row: Failure | SpeedRestriction) -> Possession:
    place = row.model_dump(include={"from_station", "to_station", "track", "cells"})
    return Possession(
        possession=name, earliest_start=_AFTERWARDS_S, latest_start=_AFTERWARDS_S, duration_min=1, **place
    )


def _compile(
    scenario: Scenario, table: str, real: Sequence[Possession], stand_ins: list[Possession], choices: bool
) -> RouteGraph:
    """Compile with the stand-ins for the rows of `table`, and let errors name the rows they came from."""
    if not stand_ins:
        return route_graph(scenario, choices)

    def at_source(problem: Problem) -> Problem:
        if problem.file != "possessions" or problem.row is None:
            return problem
        index = problem.row - 2
        source = ("possessions", index) if index < len(real) else (table, index - len(real))
        return scenario.problem(*source, problem.column, problem.cause)

    try:
        return route_graph(scenario.replace(possessions=[*real, *stand_ins]), choices)
    except InputError as error:
        raise InputError(*map(at_source, error.problems)) from None
