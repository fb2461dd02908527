"""Dependencies and fixed orders as claims, so that the search needs to know claims only.

A tie is a resource of its own. The party that comes first claims it from the beginning of time, and the
other until the end of time, so they can take it in one order only, and overlap by the seconds missing.
"""

from collections.abc import Collection

import numpy as np

from railcap.optimizer.options import Pair
from railcap.optimizer.search.state import CLAIM, DEPENDENCY, ENDLESS, ORDER, TICKS, TRACK, Records
from railcap.scenarios.graph.blocking import expand
from railcap.scenarios.graph.structure import NONE, Ints, RouteGraph


def claims_with_ties(graph: RouteGraph, orders: Collection[Pair], ordered: bool) -> tuple[Records, Ints]:
    """All claims in order of their operation, and the kind of each resource, the ties included."""
    track = _track_claims(graph, ordered)
    links, operations = graph.dependencies, graph.operations
    first_order = len(graph.resources) + len(links.gap_s)
    arrivals, feeds = _matches(operations.arrives, links.from_visit)
    departures, waits = _matches(operations.departs, links.to_visit)
    holder = operations.party[track["operation"]] * len(graph.resources) + track["resource"]
    pairs = _at_resources(orders, holder, len(graph.resources))
    ahead, leads = _matches(holder, pairs[:, 0] * len(graph.resources) + pairs[:, 2])
    behind, follows = _matches(holder, pairs[:, 1] * len(graph.resources) + pairs[:, 2])
    claims = np.concatenate(
        [
            track,
            _momentary(arrivals, len(graph.resources) + feeds, ENDLESS, links.gap_s[feeds] * TICKS),
            _momentary(departures, len(graph.resources) + waits, 0, ENDLESS),
            _momentary(track["operation"][ahead], first_order + leads, ENDLESS, 0),
            _momentary(track["operation"][behind], first_order + follows, 0, ENDLESS),
        ],
        dtype=CLAIM,
    )
    kinds = np.repeat([TRACK, DEPENDENCY, ORDER], [len(graph.resources), len(links.gap_s), len(pairs)])
    return claims[np.argsort(claims["operation"], kind="stable")], kinds


def _track_claims(graph: RouteGraph, ordered: bool) -> Records:
    source = graph.claims
    claims = np.zeros(len(source.resource), CLAIM)
    claims["operation"] = np.repeat(np.arange(len(source.first) - 1), np.diff(source.first))
    claims["resource"], claims["held"] = source.resource, source.held
    claims["before"] = source.before_s * TICKS
    claims["after"] = source.after_s * TICKS + (ordered & (source.after_s == 0))
    return claims


def _momentary(operation: Ints, resource: Ints, before: int, after: Ints | int) -> Records:
    claims = np.zeros(len(operation), CLAIM)
    claims["operation"], claims["resource"] = operation, resource
    claims["before"], claims["after"] = before, after
    return claims


def _matches(values: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """All pairs of an index into `values` and one into `wanted` at which the two are equal."""
    order = np.argsort(values, kind="stable") if len(wanted) else np.arange(0)
    ranks, owner = expand(*(np.searchsorted(values[order], wanted, side) for side in ("left", "right")))
    return order[ranks], owner


def _at_resources(orders: Collection[Pair], holder: Ints, resource_count: int) -> Ints:
    """The orders as rows, with one row for each common resource where an order names none."""
    held = np.unique(holder) if any(pair.resource == NONE for pair in orders) else holder[:0]

    def resources_of(party: int) -> Ints:
        first, stop = np.searchsorted(held, [party * resource_count, (party + 1) * resource_count])
        return held[first:stop] % resource_count

    rows = [
        (first, second, place)
        for first, second, resource in orders
        for place in (
            np.intersect1d(resources_of(first), resources_of(second)) if resource == NONE else [resource]
        )
    ]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)
