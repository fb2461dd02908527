"""The routes that lead from a station track to one at the next station."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush

from railcap.scenarios.layout.cells import Cells
from railcap.scenarios.layout.sections import Section, Sections
from railcap.scenarios.layout.topology import Heading, Place, Topology
from railcap.scenarios.model.scenario import Scenario

#: Of the routes between two places, only this many are kept: the quickest.
MOST_ROUTES = 12
#: Routes are ranked as if a piece with no speed limit had this one.
_USUAL_KMH = 160.0


@dataclass(frozen=True, eq=False)
class Route:
    start: Place
    end: Place
    sections: tuple[Section, ...]
    #: How far from the start each section ends.
    borders_m: tuple[float, ...]
    #: For each section, how far from the start each of its cells ends, in the order of running.
    cell_ends_m: tuple[dict[int, float], ...]
    cells: frozenset[int]

    @property
    def length_m(self) -> float:
        return self.borders_m[-1]

    @cached_property
    def spans_m(self) -> dict[int, tuple[float, float]]:
        """How far from the start each cell begins and ends."""
        spans_m: dict[int, tuple[float, float]] = {}
        start_m = 0.0
        for cell, end_m in (entry for section in self.cell_ends_m for entry in section.items()):
            spans_m[cell] = (spans_m.get(cell, (start_m,))[0], end_m)
            start_m = end_m
        return spans_m


class Layout:
    """A scenario's track: its topology, cells and sections, and the routes `between` its stations."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.topology = Topology(scenario)
        self.cells = Cells(self.topology)
        self.sections = Sections(self.topology)
        self.tracks = self.topology.tracks
        self.between: dict[tuple[str, str], list[Route]] = defaultdict(list)
        # Routes over the same cells differ in nothing that a timetable could name.
        seen = set()
        for place in self.topology.places.values():
            for route in self._routes_from(place):
                start, end = self.tracks[route.start.track].station, self.tracks[route.end.track].station
                if start != end and (key := (place.track, route.end.track, route.cells)) not in seen:
                    seen.add(key)
                    self.between[start, end].append(route)

    def allows(self, place: Place, stands: bool) -> bool:
        return not (stands and self.tracks[place.track].is_main)

    def leaving(self, place: Place, routes: Sequence[Route], may_turn: bool) -> list[Route]:
        """Those of `routes` that a train can take once it has come to `place`."""
        starts = (place, self.sections.turned(place) if may_turn else None)
        return [route for route in routes if route.start in starts]

    def _routes_from(self, start: Place) -> Iterator[Route]:
        """A search for the k shortest paths. A path is its closed sections, and the one under way."""
        queue: list[tuple[float, tuple[Section, ...], Section]] = [(0.0, (), ())]
        reached: Counter[Heading] = Counter()
        while queue:
            cost, closed, current = heappop(queue)
            last = current[-1] if current else closed[-1][-1] if closed else start.heading
            reached[last] += 1
            if reached[last] > MOST_ROUTES:
                continue
            if closed and last in self.topology.places:
                yield self._route(start, closed)
                continue
            used = {heading.piece for section in (*closed, current) for heading in section}
            for step in self.sections.listed.get(last) or [(h,) for h in self.topology.onward[last]]:
                if used.isdisjoint(heading.piece for heading in step):
                    total = cost + sum(map(self._cost, step))
                    if step[-1] in self.sections.borders:
                        heappush(queue, (total, (*closed, current + step), ()))
                    else:
                        heappush(queue, (total, closed, current + step))

    def _cost(self, heading: Heading) -> float:
        row = self.topology.pieces[heading.piece]
        return row.length_m / (row.speed_kmh or _USUAL_KMH)

    def _route(self, start: Place, sections: tuple[Section, ...]) -> Route:
        position_m, borders_m, cell_ends_m = 0.0, [], []
        for section in sections:
            ends_m = {}
            for heading in section:
                if (switch := self.cells.at_node.get(self.topology.end_node(heading.reverse))) is not None:
                    ends_m[switch] = position_m
                position_m += self.topology.pieces[heading.piece].length_m
                ends_m[self.cells.of_piece[heading.piece]] = position_m
            borders_m.append(position_m)
            cell_ends_m.append(ends_m)
        end, cells = self.topology.places[sections[-1][-1]], frozenset().union(*cell_ends_m)
        return Route(start, end, sections, tuple(borders_m), tuple(cell_ends_m), cells)


def routes_over(routes: Sequence[Route], cells: Collection[int]) -> list[Route]:
    """For each pair of station tracks, the route with fewest cells of those that run over all of `cells`."""
    plainest: dict[tuple[int, int], Route] = {}
    for route in sorted(routes, key=lambda route: len(route.cells)):
        if route.cells.issuperset(cells):
            plainest.setdefault((route.start.track, route.end.track), route)
    return list(plainest.values())
