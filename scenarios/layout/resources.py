"""A layout's cells as resources: where each lies among the stations and links, and what works close."""

from collections import defaultdict
from collections.abc import Iterator

from railcap.scenarios.errors import InputError, unknown
from railcap.scenarios.graph.structure import NONE, Resource, ResourceKind
from railcap.scenarios.graph.works import Site
from railcap.scenarios.layout.routes import Layout, Route
from railcap.scenarios.lines.network import Network, Way


class LayoutResources:
    """`all` holds a resource for each cell. A cell that several links share counts to the shortest."""

    def __init__(self, layout: Layout, network: Network) -> None:
        self.layout, self.network = layout, network
        self.all = [
            Resource(
                cell.name,
                ResourceKind.SWITCH if cell.is_switch or cell.station else ResourceKind.BLOCK,
                NONE if cell.station is None else network.index[cell.station],
            )
            for cell in layout.cells.all
        ]
        for track, cell in zip(layout.tracks, layout.cells.of_track, strict=True):
            station = network.index[track.station]
            self.all[cell] = Resource(
                self.all[cell].name, ResourceKind.STATION_TRACK, station, track=track.name
            )
        self._users: dict[int, set[Route]] = defaultdict(set)
        ways = [way for station in network.ways for way in station.values()]
        for way in sorted(
            ways, key=lambda way: (network.links[way.link].length_m, way.link, not way.forward)
        ):
            for route in self.routes(way):
                self._locate(route, way)
        self._number_stretches()

    def routes(self, way: Way) -> list[Route]:
        return self.layout.between[self.network.names[way.start], self.network.names[way.end]]

    def block(self, route: Route, section: int, link: int) -> int:
        """The cell that names a section: its longest on the route's link, or else its longest."""
        cells = self.layout.cells.all
        return max(route.cell_ends_m[section], key=lambda c: (self.all[c].link == link, cells[c].length_m))

    def site(self, index: int) -> Site:
        """What the possession on this row of its table closes."""
        closed = set(self._closed(index))
        return Site(closed, {other for cell in closed for other in self._beside(cell)} - closed)

    def _locate(self, route: Route, way: Way) -> None:
        """The cells between the stations are spread over the link's length in proportion."""
        for cell in route.cells:
            self._users[cell].add(route)
            where = self.all[cell]
            if (
                where.kind == ResourceKind.SWITCH
                and where.end == NONE
                and where.station in (way.start, way.end)
            ):
                self.all[cell] = where._replace(end=self.network.end(where.station, way.link))
        spans_m = {cell: span_m for cell, span_m in route.spans_m.items() if self.all[cell].station == NONE}
        first_m, last_m = min(spans_m.values(), default=(0, 0))[0], max(spans_m.values(), default=(0, 0))[1]
        link_m = self.network.links[way.link].length_m
        for cell, span_m in spans_m.items():
            if self.all[cell].link == NONE:
                shares = [(at_m - first_m) / (last_m - first_m or 1) for at_m in span_m]
                low, high = sorted(link_m * (share if way.forward else 1 - share) for share in shares)
                self.all[cell] = self.all[cell]._replace(link=way.link, start_m=low, end_m=high)

    def _number_stretches(self) -> None:
        """Line cells that the same routes use are one stretch. It runs on through one-track stations."""
        users = {
            cell: frozenset(routes) for cell, routes in self._users.items() if self.all[cell].link != NONE
        }
        stretches = {routes: routes for routes in users.values()}
        for station, ways in enumerate(self.network.ways):
            links = {way.link for way in ways.values()}
            beside = {routes for cell, routes in users.items() if self.all[cell].link in links}
            if len(self.network.tracks[station]) == 1 and len(beside) == len(links) == 2:
                joined = {stretches[routes] for routes in beside}
                stretches |= dict.fromkeys(
                    (r for r in stretches if stretches[r] in joined), frozenset().union(*joined)
                )
        numbers: dict[frozenset[Route], int] = {}
        tracks: dict[int, dict[int, str]] = defaultdict(dict)
        for cell, routes in users.items():
            stretch, on_link = (
                numbers.setdefault(stretches[routes], len(numbers)),
                tracks[self.all[cell].link],
            )
            track = on_link.setdefault(stretch, str(len(on_link) + 1))
            self.all[cell] = self.all[cell]._replace(stretch=stretch, track=track)

    def _closed(self, index: int) -> Iterator[int]:
        scenario, cells = self.layout.scenario, self.layout.cells
        row = scenario.possessions[index]

        def fault(column: str, cause: str) -> InputError:
            return InputError(scenario.problem("possessions", index, column, cause))

        if row.cells or row.from_station is None:
            if row.track:
                raise fault("track", "cells already say what is closed; leave track blank")
            for name in row.cells:
                if name not in cells.index:
                    raise fault("cells", unknown("cell", name, cells.index))
                yield cells.index[name]
        elif row.to_station in (None, row.from_station):
            here = zip(self.layout.tracks, cells.of_track, strict=True)
            tracks = {track.name: cell for track, cell in here if track.station == row.from_station}
            if not tracks or row.track not in (None, *tracks):
                raise fault("track", f"{row.from_station} has the tracks: {', '.join(tracks) or 'none'}")
            yield from (cell for name, cell in tracks.items() if row.track in (None, name))
        elif row.track:
            raise fault("track", "in a layout, name the cells to close one track of a line")
        elif line := list(self._line_cells(row.from_station, row.to_station or row.from_station)):
            yield from line
        else:
            raise fault("to", f"no open line leads from {row.from_station} to {row.to_station}")

    def _line_cells(self, start: str, end: str) -> Iterator[int]:
        for way in self.network.path(self.network.index[start], self.network.index[end]) or ():
            for route in (*self.routes(way), *self.routes(self.network.ways[way.end][way.start])):
                yield from (cell for cell in route.cells if self.all[cell].station == NONE)

    def _beside(self, cell: int) -> list[int]:
        """As listed; or else the cells abreast of it on the line, or those of its kind in the station."""
        listed, own = self.layout.scenario.cells, self.all[cell]
        if cell < len(listed) and listed[cell].beside:
            return [self.layout.cells.index[name] for name in listed[cell].beside]
        if own.station != NONE:
            alike = (own.station, own.kind, own.end)
            near = [
                at for at, other in enumerate(self.all) if (other.station, other.kind, other.end) == alike
            ]
        else:
            near = [
                at
                for at, other in enumerate(self.all)
                if other.link == own.link != NONE
                and other.start_m < own.end_m - 1e-3
                and own.start_m < other.end_m - 1e-3
            ]
        return [other for other in near if self._users[other] - self._users[cell]]
