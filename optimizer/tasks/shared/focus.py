"""In a country's timetable, only the trains near the trouble get a choice of tracks, routes and stops.

With all choices of all trains, its graph takes minutes to compile.
"""

from collections.abc import Callable, Collection

import numpy as np

from railcap.optimizer.tasks.shared.limits import affected_parties
from railcap.optimizer.tasks.shared.pairs import published_conflicts
from railcap.optimizer.tasks.shared.terms import Terms
from railcap.scenarios.compile import graph_with_few_choices, route_graph
from railcap.scenarios.graph.blocking import blocking_times
from railcap.scenarios.graph.conflicts import Conflict, find_conflicts
from railcap.scenarios.graph.schedule import draft
from railcap.scenarios.graph.structure import NONE, Ints, OperationKind, RouteGraph
from railcap.scenarios.model.scenario import Scenario

#: A timetable of more rows is large.
LARGE_ROWS = 25_000


def graph_for(
    scenario: Scenario, published: bool | Callable[[Conflict], bool], requested: Collection[str]
) -> tuple[RouteGraph, Collection[int]]:
    """The graph to plan on, and the parties that it gives no other tracks, routes or stops."""
    settings = scenario.settings.optimize
    changes_all = settings.aim == "travel_time" or settings.recovery_pct or scenario.patterns
    if len(scenario.timetable) <= LARGE_ROWS or changes_all:
        return route_graph(scenario), ()

    def as_drafted(graph: RouteGraph) -> set[int]:
        named = {*requested, *(row.train for row in scenario.time_windows)}
        troubled = [train.party for train in graph.trains if train.name in named]
        conflicts = find_conflicts(graph, draft(graph))
        unsolved = set(conflicts).difference(published_conflicts(graph, conflicts, published, requested))
        troubled += [party for conflict in unsolved for party in conflict.parties]
        in_conflict = np.isin(range(len(graph.parties)), troubled)
        has_choices = affected_parties(Terms(scenario, graph, set(requested)), in_conflict, not published)
        has_choices[_passing_works(graph)] = True
        return set(np.flatnonzero(~has_choices).tolist())

    return graph_with_few_choices(scenario, as_drafted)


def movable_trains(limited: RouteGraph, parties: Collection[int]) -> int:
    """How many trains of these parties the limits leave free to change."""
    operations = limited.operations
    is_free = (operations.kind == OperationKind.RUN) & (operations.latest_s > operations.earliest_s)
    free = set(operations.party[is_free & operations.usable].tolist())
    return sum(train.party in free and train.party in parties for train in limited.trains)


def _passing_works(graph: RouteGraph) -> Ints:
    """The parties that use a link or a station with a possession, on any track and at any time."""
    spells = blocking_times(graph, draft(graph))
    is_work = np.array([party.is_work for party in graph.parties])[spells.party]
    places = np.array([(resource.link, resource.station) for resource in graph.resources])[spells.resource]
    is_near = [np.isin(column, column[is_work & (column != NONE)]) for column in places.T]
    return np.unique(spells.party[np.any(is_near, axis=0)])
