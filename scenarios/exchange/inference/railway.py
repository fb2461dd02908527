"""The tables of an inferred railway, with stations and links in the order in which they lie."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx

from railcap.scenarios.exchange.inference.speeds import SUPPLEMENT, train_types
from railcap.scenarios.exchange.inference.topology import Pair, describe_lengths, pair
from railcap.scenarios.exchange.inference.tracks import describe_tracks, lay_tracks
from railcap.scenarios.exchange.journeys import Journey, timetable_rows
from railcap.scenarios.model.line import End, Link, Station

#: The longest link that the format allows.
_LONGEST_KM = 5000


def railway_tables(
    whole: nx.Graph,
    journeys: Sequence[Journey],
    stations: Mapping[str, Station],
    known_types: Mapping[str, Mapping[str, Any]],
    turns: Iterable[tuple[Journey, Journey]] = (),
) -> tuple[dict[str, Any], list[str]]:
    """The four required tables for the links that completed journeys use, and what was assumed."""
    network = nx.Graph()
    network.add_edges_from(
        (a.station, b.station, whole.edges[a.station, b.station])
        for j in journeys
        for a, b in pairwise(j.halts)
    )
    types = train_types(network, journeys, known_types)
    lay_tracks(network, journeys, turns)
    links = list(_in_line_order(network))
    ends = _junction_ends(network, links, journeys)
    tables = {
        "stations": [
            stations[name].model_copy(update={"tracks": network.nodes[name]["tracks"]})
            for name in dict.fromkeys(name for link in links for name in link)
        ],
        "links": [_link(a, b, network.edges[a, b], ends) for a, b in links],
        "train_types": types,
        "timetable": timetable_rows(journeys),
    }
    speeds = (
        "Line speeds are those that the faster trains need. Unless the source gives them, train lengths are "
        f"typical ones, and top speed and acceleration are fitted to leave about {SUPPLEMENT:.0%} of "
        "supplement. How fast delays die away depends on this."
    )
    return tables, [describe_lengths(network), *describe_tracks(network), speeds]


def _link(start: str, end: str, link: Mapping[str, Any], ends: Mapping[Pair, End]) -> Link:
    return Link(
        from_station=start,
        to_station=end,
        length_km=min(link["km"], _LONGEST_KM),
        tracks=link["tracks"],
        blocks=link["blocks"],
        speed_kmh=link["kmh"],
        from_end=ends.get((start, end)),
        to_end=ends.get((end, start)),
    )


def _in_line_order(network: nx.Graph) -> Iterator[Pair]:
    """Walk each part of the network from one of its far ends."""
    seen: set[str] = set()
    for station in network:
        if station not in seen:
            distances_km = nx.single_source_dijkstra_path_length(network, station, weight="km")
            seen.update(distances_km)
            from_far_end = nx.single_source_dijkstra_path_length(
                network, max(distances_km, key=distances_km.get), weight="km"
            )
            yield from nx.edge_dfs(network, max(from_far_end, key=from_far_end.get))


def _junction_ends(network: nx.Graph, links: Sequence[Pair], journeys: Iterable[Journey]) -> dict[Pair, End]:
    """For a junction and a neighbour, the end at which their link lies, so that most trains run through."""
    through: dict[str, Counter[Pair]] = defaultdict(Counter)
    for journey in journeys:
        for a, b, c in zip(journey.halts, journey.halts[1:], journey.halts[2:], strict=False):
            through[b.station][pair(a.station, c.station)] += 1
    arriving = {end: start for start, end in reversed(links)}
    ends: dict[Pair, End] = {}
    for station in (name for name in network if network.degree(name) > 2):
        moves = nx.empty_graph(network[station])
        moves.add_weighted_edges_from((*move, trains) for move, trains in through[station].items())
        opposite = nx.maximum_spanning_tree(moves)
        colours = nx.bipartite.color(opposite)
        end_a = colours.get(arriving.get(station), 1)
        ends |= {(station, other): "a" if colour == end_a else "b" for other, colour in colours.items()}
    return ends
