"""Rules between two parties, read off the draft: conflicts that may stay, and orders that must."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from railcap.optimizer.options import Pair
from railcap.scenarios.errors import InputError, Problem, unknown
from railcap.scenarios.graph.blocking import BlockingTimes, blocking_times, overlaps
from railcap.scenarios.graph.conflicts import Conflict
from railcap.scenarios.graph.schedule import draft
from railcap.scenarios.graph.structure import NONE, Ints, ResourceKind, RouteGraph
from railcap.scenarios.model.scenario import Scenario


def parties_of(conflict: Conflict) -> tuple[int, int]:
    return min(conflict.parties), max(conflict.parties)


def published_conflicts(
    graph: RouteGraph,
    conflicts: Sequence[Conflict],
    published: bool | Callable[[Conflict], bool],
    requested: Collection[str],
) -> list[Conflict]:
    """Those that may stay in a `published` timetable: all between its own trains, or those that it tells."""
    if callable(published):
        return list(filter(published, conflicts))
    parties = {train.party for train in graph.trains if published and train.name not in requested}
    return [conflict for conflict in conflicts if parties.issuperset(conflict.parties)]


def named_conflicts(scenario: Scenario, graph: RouteGraph, conflicts: Sequence[Conflict]) -> list[Conflict]:
    """Those of the draft's conflicts that the table `accepted_conflicts` names."""
    if problems := list(_unknown_names(scenario, graph)):
        raise InputError(*problems)
    named = {(frozenset((row.train, row.other)), _ends(row.place)) for row in scenario.accepted_conflicts}
    return [c for c in conflicts if any((frozenset(c.trains), _ends(at)) in named for at in (None, c.place))]


def overlapping_resources(graph: RouteGraph, conflicts: Sequence[Conflict]) -> dict[Conflict, list[Pair]]:
    """What each of the draft's conflicts consists of. An overlap belongs to its pair's nearest conflict."""
    spells = blocking_times(graph, draft(graph))
    found = overlaps(spells.party, spells.resource, spells.start_s, spells.end_s, graph.days)
    parts = {conflict: [Pair(*parties_of(conflict), conflict.resource)] for conflict in conflicts}
    by_parties = defaultdict(list)
    for conflict in conflicts:
        by_parties[parties_of(conflict)].append(conflict)
    for first, second in zip(found.first, found.second, strict=True):
        pair = Pair(int(spells.party[first]), int(spells.party[second]), int(spells.resource[first]))
        if own := by_parties[pair[:2]]:
            parts[own[np.argmin([abs(c.time_s - spells.start_s[first]) for c in own])]].append(pair)
    return parts


def draft_orders(graph: RouteGraph, conflicts: Sequence[Conflict]) -> list[Pair]:
    """The order of the trains on each line track. Two trains have none where they are in conflict."""
    spells = blocking_times(graph, draft(graph))
    unordered: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for pairs in overlapping_resources(graph, conflicts).values():
        for pair in pairs:
            for link in _links_at(graph, pair.resource):
                unordered[link].add(pair[:2])
    is_train = ~np.array([party.is_work for party in graph.parties])[spells.party]
    return [
        pair
        for index, resource in enumerate(graph.resources)
        if resource.kind == ResourceKind.BLOCK and resource.start_m == 0
        for pair in _orders_on(
            graph, spells, np.flatnonzero(is_train & (spells.resource == index)), unordered[resource.link]
        )
    ]


def _orders_on(
    graph: RouteGraph, spells: BlockingTimes, own: Ints, unordered: set[tuple[int, int]]
) -> Iterator[Pair]:
    """The pairs among the spells on one resource whose order does not follow from other pairs."""
    own = own[np.bincount(spells.party[own])[spells.party[own]] == 1]
    party, days = spells.party[own], graph.days
    before = spells.end_s[own, None] <= spells.start_s[own]
    before &= days.shared[..., days.max_shift][np.ix_(days.group[party], days.group[party])] > 0
    for pair in unordered:
        both = np.flatnonzero(np.isin(party, pair))
        before[np.ix_(both, both)] = False
    weights = before.astype(np.float32)
    for first, second in np.argwhere(before & (weights @ weights == 0)):
        yield Pair(int(party[first]), int(party[second]), int(spells.resource[own[0]]))


def _links_at(graph: RouteGraph, resource: int) -> list[int]:
    where = graph.resources[resource]
    if where.station == NONE or not graph.links:
        return [where.link]
    return [index for index, link in enumerate(graph.links) if where.station in link[:2]]


def _ends(place: str | None) -> frozenset[str]:
    """A place, whichever way round a link is written and with whichever dash."""
    return frozenset(part.strip() for part in (place or "").replace("–", "-").split("-"))


def _unknown_names(scenario: Scenario, graph: RouteGraph) -> Iterator[Problem]:
    if not scenario.accepted_conflicts:
        return
    others = {*scenario.train_names, *(row.possession for row in scenario.possessions)}
    places = {_ends(place): place for place in map(graph.place, range(len(graph.resources)))}
    for index, row in enumerate(scenario.accepted_conflicts):
        if row.other not in others:
            yield scenario.problem(
                "accepted_conflicts", index, "other", unknown("train or possession", row.other, others)
            )
        if row.place and _ends(row.place) not in places:
            yield scenario.problem(
                "accepted_conflicts", index, "place", unknown("place", row.place, places.values())
            )
