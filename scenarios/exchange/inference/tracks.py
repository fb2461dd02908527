"""How many tracks and blocks a railway must have for its timetable to be possible."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from railcap.scenarios.exchange.inference.topology import Pair, pair
from railcap.scenarios.exchange.journeys import Journey

#: Published times are rounded, so trains that overlap by no more than this may meet where one stops.
ROUNDING_S = 60
#: A section with this many trains in a day is double track wherever they meet.
BUSY_TRAINS = 100
#: Block length by the shortest interval between two trains in one direction.
BLOCK_KM_BY_HEADWAY_S = ((150, 0.5), (300, 0.8), (1800, 1.5), (math.inf, 5.0))
#: A section ends where the number of trains changes by this factor.
_TRAFFIC_STEP = 1.5
#: A station is a terminus when this many trains begin or end there.
_TERMINUS_TRAINS = 4
_MOST_STATION_TRACKS, _MOST_BLOCKS = 200, 2000


class Use(NamedTuple):
    """A train on a link or in a station. `side` is the station from which it comes."""

    start_s: int
    end_s: int
    side: str | None
    mask: int
    #: On a link: whether it starts from a stand, and whether it stops at the end.
    stands: tuple[bool, bool] = (True, True)


@dataclass
class _Traffic:
    """What happens on one link."""

    uses: list[Use] = field(default_factory=list)
    open_meetings: int = 0
    station_meetings: int = 0
    open_overtakings: int = 0
    overtakings: int = 0

    def count(self) -> None:
        for a, b in _overlapping(self.uses):
            if a.side != b.side:
                is_open = a.end_s - b.start_s > ROUNDING_S or not (a.stands[1] or b.stands[0])
                self.open_meetings += is_open
                self.station_meetings += not is_open
            elif b.end_s < a.end_s:
                self.overtakings += 1
                self.open_overtakings += min(b.start_s - a.start_s, a.end_s - b.end_s) > ROUNDING_S

    @property
    def headway_s(self) -> float:
        ordered = sorted(self.uses, key=lambda use: (use.side, use.start_s))
        gaps_s = (b.start_s - a.start_s for a, b in pairwise(ordered) if a.side == b.side and a.mask & b.mask)
        return min(gaps_s, default=math.inf)

    @property
    def trains(self) -> int:
        """On the day of the train that has most company."""
        masks = Counter(use.mask for use in self.uses)
        return max((sum(n for other, n in masks.items() if other & m & -m) for m in masks), default=0)


def lay_tracks(
    network: nx.Graph, journeys: Sequence[Journey], turns: Iterable[tuple[Journey, Journey]]
) -> None:
    """Set `tracks` and `blocks` on each link and `tracks` on each station. `turns` keep their track."""
    traffic = {pair(*ends): _Traffic() for ends in network.edges}
    for journey in journeys:
        for a, b in pairwise(journey.halts):
            use = Use(
                a.departure_s, b.arrival_s, a.station, journey.mask, (a.stop != "pass", b.stop != "pass")
            )
            traffic[pair(a.station, b.station)].uses.append(use)
    for link in traffic.values():
        link.count()
    stays = _stays(journeys, turns)
    for section in _sections(network, traffic):
        _lay_section(network, {ends: traffic[ends] for ends in section}, stays)
    ends = Counter(halt.station for j in journeys for halt in (j.halts[0], j.halts[-1]))
    for station in network:
        is_overtaken_near = any(traffic[pair(station, other)].overtakings for other in network[station])
        is_node = ends[station] >= _TERMINUS_TRAINS or network.degree(station) > 2 or is_overtaken_near
        network.nodes[station]["tracks"] = _station_tracks(network, station, stays[station], is_node)


def describe_tracks(network: nx.Graph) -> list[str]:
    kms: Counter[int] = Counter()
    for *_, link in network.edges(data=True):
        kms[link["tracks"]] += link["km"]
    names = {1: "single", 2: "double", 4: "quadruple"}
    lengths = ", ".join(f"{km:,.0f} km {names[tracks]}" for tracks, km in sorted(kms.items()))
    shortest_km, longest_km = BLOCK_KM_BY_HEADWAY_S[0][1], BLOCK_KM_BY_HEADWAY_S[-1][1]
    return [
        f"Track: {lengths}. It is double where opposing trains meet between stations or traffic is dense.",
        "Every station has at least two tracks of any length, so trains can cross at each; termini, "
        "junctions and places of overtaking have more.",
        f"Blocks are {shortest_km:g} to {longest_km:g} km long: shortest where trains follow closely.",
    ]


def _overlapping(uses: Iterable[Use], margin_s: int = 0) -> Iterator[tuple[Use, Use]]:
    """Pairs that overlap on a day they share, the earlier one first."""
    present: list[Use] = []
    for use in sorted(uses, key=lambda each: each[:2]):
        present = [other for other in present if other.end_s + margin_s > use.start_s]
        yield from ((other, use) for other in present if other.mask & use.mask)
        present.append(use)


def _stays(journeys: Iterable[Journey], turns: Iterable[tuple[Journey, Journey]]) -> dict[str, list[Use]]:
    formed_by = dict(turns)
    formed = set(formed_by.values())
    stays = defaultdict(list)
    for journey in journeys:
        sides = [None, *(halt.station for halt in journey.halts)]
        for side, halt in list(zip(sides, journey.halts, strict=False))[journey in formed :]:
            leaving = (
                formed_by[journey].halts[0] if halt is journey.halts[-1] and journey in formed_by else halt
            )
            stays[halt.station].append(Use(halt.arrival_s, leaving.departure_s, side, journey.mask))
    return stays


def _sections(network: nx.Graph, traffic: Mapping[Pair, _Traffic]) -> Iterator[set[Pair]]:
    """Chains of links with no junction and about the same traffic."""
    joined = nx.empty_graph(traffic)
    for station in network:
        links = [pair(station, other) for other in network[station]]
        counts = sorted(len(traffic[link].uses) for link in links)
        if len(links) == 2 and counts[1] < _TRAFFIC_STEP * counts[0]:
            joined.add_edge(*links)
    return nx.connected_components(joined)


def _lay_section(network: nx.Graph, section: Mapping[Pair, _Traffic], stays: Mapping[str, list[Use]]) -> None:
    """On double track most meetings fall between stations; on single track all fall in them."""
    inner = [station for station, links in Counter(s for ends in section for s in ends).items() if links > 1]
    in_stations = sum(link.station_meetings for link in section.values()) + sum(
        a.side != b.side and None not in (a.side, b.side) for s in inner for a, b in _overlapping(stays[s])
    )
    in_the_open = sum(link.open_meetings for link in section.values())
    is_double = 2 * in_the_open > in_stations
    headway_s = min(link.headway_s for link in section.values())
    block_km = next(km for longest_s, km in BLOCK_KM_BY_HEADWAY_S if headway_s <= longest_s)
    for ends, link in section.items():
        is_two_way = len({use.side for use in link.uses}) > 1
        tracks = 2 if is_two_way and (is_double or link.open_meetings or link.trains >= BUSY_TRAINS) else 1
        network.edges[ends]["tracks"] = 4 if tracks == 2 and link.open_overtakings else tracks
        network.edges[ends]["blocks"] = min(_MOST_BLOCKS, math.ceil(network.edges[ends]["km"] / block_km))


def _station_tracks(network: nx.Graph, station: str, stays: list[Use], is_node: bool) -> int:
    """As many as its trains or its lines need, and at a node one more for each direction."""
    widest = max(link["tracks"] for link in network[station].values())
    together = list(_overlapping(stays, ROUNDING_S))
    most = 1 + max(Counter(id(later) for _, later in together).values(), default=0)
    is_overtaken = any(a.side == b.side and b.end_s < a.end_s for a, b in together)
    spare = min(widest, 2) if is_node or is_overtaken else 0
    return min(_MOST_STATION_TRACKS, max(most + is_node, max(widest, 2) + spare))
