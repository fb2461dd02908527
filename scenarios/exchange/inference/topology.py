"""Which stations are neighbours, and how far apart, from the stopping patterns of the trains."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heapify, heappop, heappush
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import networkx as nx

from railcap.scenarios.exchange.journeys import Journey, crow_km
from railcap.scenarios.model.line import Station

Pair = tuple[str, str]

#: Track is this much longer than the straight line between two neighbouring stations.
WINDING = 1.05
#: The mean speed that turns a running time into a distance, where nothing better is known.
GUESSED_KMH = 60
SHORTEST_KM = 0.1
#: How much longer than a run the way through other stations may be, by the source of the run's length.
_DETOUR = {"given": 1.1, "coordinates": 1.5, "times": 2.0}
#: The same where some train calls at both ends and in between, which shows that the way is a line.
_SHOWN_DETOUR = {"given": 1.1, "coordinates": 3.0, "times": 3.0}
#: A straight line that would need a higher mean speed comes from wrong coordinates.
_IMPOSSIBLE_KMH = 350
#: A run that would be this fast over other stations, and twice as fast as their trains, has its own line.
_HIGH_SPEED_KMH = 180
#: A station lies on the way when it adds this share of its distance from the nearer end, or less.
_ON_THE_WAY = 0.06


class Hop(NamedTuple):
    """Two stations that some train serves one after the other. `source` says where `km` comes from."""

    km: float
    ends: Pair
    seconds: float
    source: str
    is_link: bool = False


@dataclass
class _Evidence:
    kms: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    is_link: bool = False


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


def infer_links(journeys: Sequence[Journey], stations: Mapping[str, Station]) -> nx.Graph:
    """The network, with `km`, `seconds` and `source` on each link.

    Hops are taken shortest first. One becomes a link unless the links so far already lead its way.
    """
    network = nx.Graph()
    network.add_nodes_from(halt.station for journey in journeys for halt in journey.halts)
    patterns = defaultdict(set)
    for number, pattern in enumerate({tuple(halt.station for halt in j.halts) for j in journeys}):
        for station in pattern:
            patterns[station].add(number)
    hops = list(_hops(journeys, stations))
    heapify(hops)
    while hops:
        hop = heappop(hops)
        if network.has_edge(*hop.ends) or (not hop.is_link and _has_way(network, hop, patterns)):
            continue
        if not hop.is_link and (rest := _rest_beyond_neighbour(network, hop, stations)):
            heappush(hops, rest)
        else:
            network.add_edge(*hop.ends, km=round(hop.km, 3), seconds=hop.seconds, source=hop.source)
    return network


def describe_lengths(network: nx.Graph) -> str:
    counts = Counter(source for *_, source in network.edges(data="source"))
    words = {
        "given": "the source's distances",
        "coordinates": f"coordinates (the straight line plus {WINDING - 1:.0%})",
        "times": f"running times at {GUESSED_KMH} km/h, which is only a guess",
    }
    parts = "; ".join(f"{counts[source]} from {words[source]}" for source in words if counts[source])
    return f"Links follow from the stopping patterns. Their lengths: {parts}."


def _hops(journeys: Iterable[Journey], stations: Mapping[str, Station]) -> Iterator[Hop]:
    found: dict[Pair, _Evidence] = defaultdict(_Evidence)
    for journey in journeys:
        for a, b in pairwise(journey.halts):
            evidence = found[pair(a.station, b.station)]
            evidence.is_link |= journey.is_complete
            if a.km is not None and b.km is not None and b.km > a.km:
                evidence.kms.append(b.km - a.km)
        for run in journey.timed_runs():
            each_s = (run[-1].arrival_s - run[0].departure_s) / (len(run) - 1)
            for a, b in pairwise(run):
                found[pair(a.station, b.station)].seconds.append(each_s)
    for ends, evidence in found.items():
        seconds = max(1.0, median(evidence.seconds or [60]))
        straight_km = crow_km(stations[ends[0]], stations[ends[1]])
        if evidence.kms:
            km, source = median(evidence.kms), "given"
        elif straight_km and (not evidence.seconds or straight_km * 3600 / (seconds + 60) < _IMPOSSIBLE_KMH):
            km, source = straight_km * WINDING, "coordinates"
        else:
            km, source = seconds * GUESSED_KMH / 3600, "times"
        yield Hop(max(km, SHORTEST_KM), ends, seconds, source, evidence.is_link)


def _has_way(network: nx.Graph, hop: Hop, patterns: Mapping[str, set[int]]) -> bool:
    start, end = hop.ends
    slack_km = 3 * SHORTEST_KM
    try:
        cutoff_km = hop.km * _SHOWN_DETOUR[hop.source] + slack_km
        km, way = nx.single_source_dijkstra(network, start, end, cutoff_km, weight="km")
    except nx.NetworkXNoPath:
        return False
    stopping_s = nx.path_weight(network, way, "seconds")
    if km * 3600 / hop.seconds > _HIGH_SPEED_KMH and 2 * hop.seconds < stopping_s and hop.seconds > 600:
        return False
    at_both = patterns[start] & patterns[end]
    is_shown = any(at_both & patterns[station] for station in way[1:-1])
    return is_shown or km <= hop.km * _DETOUR[hop.source] + slack_km


def _rest_beyond_neighbour(network: nx.Graph, hop: Hop, stations: Mapping[str, Station]) -> Hop | None:
    """Where trains skip different stations, no train shows that two of them are neighbours; the map does."""
    for start, end in (hop.ends, hop.ends[::-1]):
        for neighbour, link in network[start].items():
            a, b, c = stations[start], stations[neighbour], stations[end]
            near, far, whole = crow_km(a, b), crow_km(b, c), crow_km(a, c)
            is_between = near and far and whole and near + far - whole <= _ON_THE_WAY * min(near, far)
            if is_between and (km := hop.km - link["km"]) >= SHORTEST_KM:
                return Hop(km, pair(neighbour, end), hop.seconds * km / hop.km, hop.source)
    return None
