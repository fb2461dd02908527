"""The resources of a line: blocks, station tracks and the switch areas between them."""

from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

from railcap.scenarios.errors import InputError, unknown
from railcap.scenarios.graph.builder import GraphBuilder
from railcap.scenarios.graph.structure import Resource, ResourceKind
from railcap.scenarios.graph.works import Site
from railcap.scenarios.lines.network import Network, Way


class Line(NamedTuple):
    """One track of a link, counted from 0."""

    link: int
    track: int


class LineResources:
    """Adds a network's resources to a builder and finds them again.

    A switch area is a ladder. Each line track leads straight to one station track, and a route claims
    the switch cell of every line track that it starts from, ends at or crosses. At a flat junction
    whose lines fan out over the same station tracks, lines that swap sides share a diamond crossing.
    """

    def __init__(self, network: Network, builder: GraphBuilder) -> None:
        self.network, self._add = network, builder.add_resource
        stretches = self._stretches()
        self._blocks = {line: self._add_blocks(line, stretch) for line, stretch in stretches.items()}
        self.tracks = [self._add_tracks(station) for station in range(len(network.names))]
        self.arrival = {
            station: self._add(Resource(f"{row.station} arrivals", ResourceKind.ARRIVAL, station))
            for station, row in enumerate(network.scenario.stations)
            if row.arrival_separation_s is not None
        }
        self._straight: dict[tuple[int, Line], int] = {}
        self._cells: dict[tuple[int, int], dict[int, int]] = {}
        self._diamonds: dict[tuple[int, Line], list[int]] = defaultdict(list)
        #: The cells of the route between a line track and a station track.
        self.switches = cache(self._switches)
        for station in range(len(network.names)):
            for end in (0, 1):
                self._add_switch_area(station, end)

    def blocks(self, way: Way, track: int) -> list[int]:
        """The blocks of one line track, in the order in which a train meets them."""
        blocks = self._blocks[Line(way.link, track)]
        return blocks if way.forward else blocks[::-1]

    def straight_track(self, station: int, line: Line) -> int:
        """The station track that a line track leads straight to."""
        return self._straight[station, line]

    def _switches(self, station: int, link: int, line_track: int, track: int) -> tuple[int, ...]:
        line = Line(link, line_track)
        low, high = sorted((self._straight[station, line], track))
        cells = self._cells[station, self.network.end(station, link)]
        crossed = [cell for position, cell in cells.items() if low <= position <= high]
        return (*crossed, *self._diamonds[station, line])

    def site(self, index: int) -> Site:
        """What the possession on this row of its table closes."""
        scenario, row = self.network.scenario, self.network.scenario.possessions[index]

        def fault(column: str, cause: str) -> InputError:
            return InputError(scenario.problem("possessions", index, column, cause))

        if row.cells or row.from_station is None:
            raise fault("cells", "cells need a detailed layout; name the stations in from and to")
        start, end = (
            self.network.index[row.from_station],
            self.network.index[row.to_station or row.from_station],
        )
        if start == end:
            names = [track.track for track in self.network.tracks[start]]
            places = [{name: [resource] for name, resource in zip(names, self.tracks[start], strict=True)}]
        elif (path := self.network.path(start, end)) is None:
            raise fault("to", f"no links lead from {row.from_station} to {row.to_station}")
        else:
            places = [
                {
                    str(t + 1): self._blocks[Line(way.link, t)]
                    for t in range(self.network.links[way.link].tracks)
                }
                for way in path
            ]
        closed: list[int] = []
        beside: list[int] = []
        for tracks in places:
            if row.track is not None and row.track not in tracks:
                raise fault("track", f"{unknown('track', row.track, ())} here, only {', '.join(tracks)}")
            for name, resources in tracks.items():
                (closed if row.track in (None, name) else beside).extend(resources)
        return Site(closed, beside)

    def _stretches(self) -> dict[Line, int]:
        """Number the line tracks; single track keeps its number through a station with one track."""
        network = self.network
        lines = [Line(link, track) for link, info in enumerate(network.links) for track in range(info.tracks)]
        joined = {line: [line] for line in lines}
        for station, ways in enumerate(network.ways):
            single = [Line(way.link, 0) for way in ways.values() if network.links[way.link].tracks == 1]
            if len(network.tracks[station]) == 1 and len(single) == len(ways) == 2:
                both = joined[single[0]] + joined[single[1]]
                joined.update(dict.fromkeys(both, both))
        number = {line: index for index, line in enumerate(lines)}
        return {line: number[joined[line][0]] for line in lines}

    def _add_blocks(self, line: Line, stretch: int) -> list[int]:
        row, track = self.network.scenario.links[line.link], str(line.track + 1)
        name = f"{row.from_station}–{row.to_station} track {track} block"
        return [
            self._add(
                Resource(
                    f"{name} {block}", link=line.link, track=track, start_m=start, end_m=end, stretch=stretch
                )
            )
            for block, (start, end) in enumerate(pairwise(row.borders_m), start=1)
        ]

    def _add_tracks(self, station: int) -> list[int]:
        return [
            self._add(
                Resource(
                    f"{row.station} track {row.track}", ResourceKind.STATION_TRACK, station, track=row.track
                )
            )
            for row in self.network.tracks[station]
        ]

    def _add_switch_area(self, station: int, end: int) -> None:
        network, width = self.network, len(self.network.tracks[station])
        links = [
            self._side_by_side(way, end)
            for way in network.ways[station].values()
            if network.end(station, way.link) == end
        ]
        lines = [line for link in links for line in link]
        for group in [lines] if len(lines) <= width else links:
            for at, line in enumerate(group):
                fits = len(group) <= width
                self._straight[station, line] = (
                    (width - len(group)) // 2 + at if fits else at * width // len(group)
                )

        def add(label: str) -> int:
            name = f"{network.names[station]} end {'ab'[end]} {label}"
            return self._add(Resource(name, ResourceKind.SWITCH, station, end=end))

        positions = sorted({self._straight[station, line] for line in lines})
        self._cells[station, end] = {
            position: add(f"switch {n}") for n, position in enumerate(positions, start=1)
        }
        swapping = [
            (a, b)
            for a, b in combinations(lines, 2)
            if self._straight[station, a] > self._straight[station, b]
        ]
        for number, pair in enumerate(swapping, start=1):
            diamond = add(f"crossing {number}")
            for line in pair:
                self._diamonds[station, line].append(diamond)

    def _side_by_side(self, way: Way, end: int) -> list[Line]:
        """A link's tracks in the order of the station's, whose first serve trains from end a to end b."""
        lines = [Line(way.link, track) for track in range(self.network.links[way.link].tracks)]
        return lines if way.forward == (end == 1) else lines[::-1]
