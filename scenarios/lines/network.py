"""Stations and links as a network: their tracks, their ends and the ways between them."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush
from typing import NamedTuple

from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.graph.structure import LinkInfo
from railcap.scenarios.model.line import Track
from railcap.scenarios.model.scenario import Scenario


class Way(NamedTuple):
    """A link in one direction, from the station `start` to the station `end`."""

    link: int
    start: int
    end: int
    forward: bool


class Network:
    """Stations and links are known by their position in the scenario's tables."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.names = tuple(row.station for row in scenario.stations)
        self.index = {name: index for index, name in enumerate(self.names)}
        self.links = tuple(
            LinkInfo(
                self.index[row.from_station], self.index[row.to_station], row.length_km * 1000, row.tracks
            )
            for row in scenario.links
        )
        self.ways: list[dict[int, Way]] = [{} for _ in self.names]
        self.tracks: list[tuple[Track, ...]] = []
        self._paths: dict[tuple[int, int], tuple[Way, ...] | None] = {}
        if problems := [*self._connect(), *self._lay_tracks()]:
            raise InputError(*problems)
        self._ends = {key: end for station in range(len(self.names)) for key, end in self._ends_at(station)}

    def end(self, station: int, link: int) -> int:
        """At which end of a station a link arrives: 0 or 1."""
        return self._ends[station, link]

    def path(self, start: int, end: int) -> tuple[Way, ...] | None:
        """The link between two stations, or failing that the shortest way; None when there is none."""
        if end in self.ways[start]:
            return (self.ways[start][end],)
        if (start, end) not in self._paths:
            self._paths[start, end] = self._shortest(start, end)
        return self._paths[start, end]

    def own_tracks(self, way: Way) -> range:
        """The link's tracks, counted from 0, that belong to this direction. An odd middle one has both."""
        count = self.links[way.link].tracks
        return range((count + 1) // 2) if way.forward else range(count - 1, count // 2 - 1, -1)

    def _connect(self) -> Iterator[Problem]:
        for index, (start, end, _, _) in enumerate(self.links):
            if end in self.ways[start]:
                earlier = self.scenario.problem("links", self.ways[start][end].link, None, "").row
                cause = f"these stations are already linked on row {earlier}; a link serves both directions"
                yield self.scenario.problem("links", index, "to", cause)
            self.ways[start][end] = Way(index, start, end, True)
            self.ways[end][start] = Way(index, end, start, False)

    def _lay_tracks(self) -> Iterator[Problem]:
        listed = defaultdict(list)
        for track in self.scenario.tracks:
            listed[track.station].append(track)
        for index, station in enumerate(self.scenario.stations):
            tracks = listed[station.station]
            widest = max((self.links[way.link].tracks for way in self.ways[index].values()), default=0)
            count = station.tracks or len(tracks) or max(2, widest)
            if len(tracks) > count:
                cause = f"{station.station} has {count} tracks here but {len(tracks)} in the tracks table"
                yield self.scenario.problem("stations", index, "tracks", cause)
            self.tracks.append(_filled_up(station.station, tracks, count))

    def _ends_at(self, station: int) -> Iterator[tuple[tuple[int, int], int]]:
        """Links leave from end b and arrive at end a, unless told otherwise or all would share one end."""
        ends, guessed = {}, []
        for way in self.ways[station].values():
            row = self.scenario.links[way.link]
            given = row.from_end if way.forward else row.to_end
            ends[way.link] = "ab".index(given) if given else int(way.forward)
            guessed += [] if given else [way.link]
        if len(ends) > 1 and len(set(ends.values())) == 1 and guessed:
            ends[guessed[-1]] ^= 1
        return (((station, link), end) for link, end in ends.items())

    def _shortest(self, start: int, end: int) -> tuple[Way, ...] | None:
        queue: list[tuple[float, int, tuple[Way, ...]]] = [(0.0, start, ())]
        done = set()
        while queue:
            distance_m, station, path = heappop(queue)
            if station == end:
                return path
            if station not in done:
                done.add(station)
                for way in self.ways[station].values():
                    heappush(queue, (distance_m + self.links[way.link].length_m, way.end, (*path, way)))
        return None


def _filled_up(station: str, listed: list[Track], count: int) -> tuple[Track, ...]:
    """The listed tracks and as many unlisted ones, numbered from 1, as make up the count."""
    taken = {track.track for track in listed}
    free = [name for name in map(str, range(1, count + 1)) if name not in taken][
        : max(0, count - len(listed))
    ]
    tracks = [*listed, *(Track(station=station, track=name) for name in free)]
    if free and all(track.track.isdecimal() for track in tracks):
        tracks.sort(key=lambda track: int(track.track))
    return tuple(tracks)
