"""Each train's itinerary: every station it meets, and its runs between them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, pairwise

from railcap.scenarios.errors import InputError, map_checked, unknown
from railcap.scenarios.graph.structure import NONE, FastRun, StopKind
from railcap.scenarios.lines.network import Network, Way
from railcap.scenarios.lines.running import Running, RunningTimes, share_out
from railcap.scenarios.model.line import Call, TrainType
from railcap.scenarios.timetable import TimedCall, TimedTrain, least_dwell_s, timed_trains


@dataclass(eq=False)
class Point:
    """A train at a station. `row` is its place in the timetable, or NONE where it was filled in."""

    station: int
    stop: StopKind = StopKind.PASS
    arrival_s: int = 0
    departure_s: int = 0
    min_dwell_s: int = 0
    #: Whether it stops is settled: the stop is commercial or has a least time, or the train begins,
    #: ends or reverses here.
    is_settled: bool = False
    track: int | None = None
    row: int = NONE
    planned: bool = True
    visit: int = NONE

    @property
    def stops(self) -> bool:
        return self.stop != StopKind.PASS


@dataclass(eq=False)
class Leg:
    """A run over one link. `minimum_s` is its least time with the draft's stops."""

    start: Point
    end: Point
    way: Way
    running: Running
    minimum_s: int = 0
    line_track: int | None = None
    #: Seconds from departure to the entry of each block, the first included.
    entries_s: tuple[int, ...] = ()

    @property
    def technical_s(self) -> int:
        return self.running.minimum_s(self.start.stops, self.end.stops)

    @property
    def scheduled_s(self) -> int:
        return self.end.arrival_s - self.start.departure_s

    def blocks_s(self, from_stand: bool, to_stand: bool) -> tuple[int, ...]:
        """Least block times. Where the draft's minimum is not the technical one, all patterns scale alike."""
        if self.minimum_s == self.technical_s:
            return self.running.blocks_s(from_stand, to_stand)
        total_s = round(
            self.running.minimum_s(from_stand, to_stand) * self.minimum_s / max(1, self.technical_s)
        )
        return self.running.blocks_s(from_stand, to_stand, total_s)


@dataclass
class Itinerary:
    name: str
    type: TrainType
    points: list[Point]
    legs: list[Leg]
    #: Each diversion is a chain of legs that leaves the planned points and joins them again.
    diversions: list[list[Leg]] = field(default_factory=list)
    fast_runs: list[FastRun] = field(default_factory=list)


@lru_cache(maxsize=4096)
def even_entries_s(blocks_s: tuple[int, ...], scheduled_s: int) -> tuple[int, ...]:
    """When each block is entered if the supplement is spread over the run in proportion."""
    extras_s = share_out(scheduled_s - sum(blocks_s), blocks_s)
    return tuple(accumulate(map(sum, zip(blocks_s[:-1], extras_s, strict=False)), initial=0))


def itineraries(network: Network) -> list[Itinerary]:
    """Follow every train through the network, and report every train that is at fault."""
    return map_checked(_Planner(network).plan, timed_trains(network.scenario))


class _Planner:
    def __init__(self, network: Network) -> None:
        self.network, self.scenario = network, network.scenario
        self.running = RunningTimes(network)

    def plan(self, train: TimedTrain) -> Itinerary:
        itinerary = Itinerary(train.name, train.type, [self._point(train.calls[0])], [])
        for before, call in pairwise(train.calls):
            self._extend(itinerary, before, call)
        self._settle_stops(itinerary)
        self._fill_in_times(itinerary, {call.index for call in train.calls if call.arrival_s is not None})
        for leg in itinerary.legs:
            self._settle_run(itinerary, leg)
        itinerary.diversions = list(self._diversions(itinerary))
        return itinerary

    def _fault(self, row: int, column: str, cause: str) -> InputError:
        return InputError(self.scenario.problem("timetable", row, column, cause))

    def _point(self, call: TimedCall) -> Point:
        station = self.network.index[call.row.station]
        point = Point(station, call.stop, call.arrival_s or 0, call.departure_s or 0, row=call.index)
        if call.row.track is not None:
            names = [track.track for track in self.network.tracks[station]]
            if call.row.track not in names:
                cause = (
                    f"{unknown('track', call.row.track, ())} at {call.row.station}, only {', '.join(names)}"
                )
                raise self._fault(call.index, "track", cause)
            point.track = names.index(call.row.track)
        return point

    def _legs(
        self, train: TrainType, start: Point, end: Point, path: tuple[Way, ...], planned: bool
    ) -> list[Leg]:
        points = [start, *(Point(way.end, planned=planned) for way in path[:-1]), end]
        return [
            Leg(a, b, way, self.running.over(way, train))
            for (a, b), way in zip(pairwise(points), path, strict=True)
        ]

    def _extend(self, itinerary: Itinerary, before: TimedCall, call: TimedCall) -> None:
        start, end = itinerary.points[-1], self._point(call)
        path = self.network.path(start.station, end.station)
        if path is None:
            raise self._fault(
                call.index, "station", f"no links lead from {before.row.station} to {call.row.station}"
            )
        for column in ("min_run_s", "block_entry_s"):
            if len(path) > 1 and getattr(before.row, column) not in (None, ()):
                raise self._fault(
                    before.index, column, "it needs the train's next row to be the next station"
                )
        legs = self._legs(itinerary.type, start, end, path, planned=True)
        for leg in legs if before.row.line_track else ():
            names = [str(track + 1) for track in range(self.network.links[leg.way.link].tracks)]
            if before.row.line_track not in names:
                raise self._fault(
                    before.index, "line_track", f"the link has only the tracks {', '.join(names)}"
                )
            leg.line_track = names.index(before.row.line_track)
        itinerary.legs += legs
        itinerary.points += [leg.end for leg in legs]

    def _settle_stops(self, itinerary: Itinerary) -> None:
        points = itinerary.points
        reversals = {a.end for a, b in pairwise(itinerary.legs) if a.way.link == b.way.link}
        for point in points:
            row = self._row(point)
            if point in reversals and not point.stops:
                point.stop = StopKind.TECHNICAL
            if row is None or not point.stops:
                point.is_settled = point.stops or point is points[-1]
                continue
            dwell_s = point.departure_s - point.arrival_s
            is_needed = (
                point.stop == StopKind.COMMERCIAL or point in reversals or point in (points[0], points[-1])
            )
            point.min_dwell_s = least_dwell_s(self.scenario, row, dwell_s, is_needed)
            point.is_settled = is_needed or bool(row.min_dwell_s)
            if (row.min_dwell_s or 0) > dwell_s and (dwell_s or point not in (points[0], points[-1])):
                fast = FastRun(itinerary.name, row.station, row.station, dwell_s, row.min_dwell_s or 0)
                itinerary.fast_runs.append(fast)

    def _row(self, point: Point) -> Call | None:
        return None if point.row == NONE else self.scenario.timetable[point.row]

    def _fill_in_times(self, itinerary: Itinerary, timed_rows: set[int]) -> None:
        """Share the time between two timed rows among the links in proportion to their running times."""
        timed = [at for at, point in enumerate(itinerary.points) if point.row in timed_rows]
        for first, last in pairwise(timed):
            legs = itinerary.legs[first:last]
            clock_s, technical_s = legs[0].start.departure_s, tuple(leg.technical_s for leg in legs)
            total_s = legs[-1].end.arrival_s - clock_s
            if len(legs) == 1:
                continue
            if total_s >= sum(technical_s):
                offsets_s = even_entries_s(technical_s, total_s)[1:]
            else:
                offsets_s = tuple(accumulate(share_out(total_s, technical_s)))
            for leg, offset_s in zip(legs[:-1], offsets_s, strict=False):
                leg.end.arrival_s = leg.end.departure_s = clock_s + offset_s

    def _settle_run(self, itinerary: Itinerary, leg: Leg) -> None:
        row = self._row(leg.start)
        needed_s = leg.technical_s if row is None or row.min_run_s is None else row.min_run_s
        leg.minimum_s = min(needed_s, leg.scheduled_s)
        if leg.scheduled_s < needed_s:
            start, end = self.network.names[leg.start.station], self.network.names[leg.end.station]
            itinerary.fast_runs.append(FastRun(itinerary.name, start, end, leg.scheduled_s, needed_s))
        blocks_s = leg.blocks_s(leg.start.stops, leg.end.stops)
        if row is None or not row.block_entry_s:
            leg.entries_s = even_entries_s(blocks_s, leg.scheduled_s)
            return
        leg.entries_s = (0, *row.block_entry_s)
        given_s = [b - a for a, b in pairwise((*leg.entries_s, leg.scheduled_s))]
        if len(given_s) != len(blocks_s) or any(map(int.__lt__, given_s, blocks_s)):
            cause = (
                f"it does not fit a run of {leg.scheduled_s} s over blocks that need "
                f"{' '.join(map(str, blocks_s))} s; clear the cell to spread the time evenly"
            )
            raise self._fault(leg.start.row, "block_entry_s", cause)

    def _diversions(self, itinerary: Itinerary) -> Iterator[list[Leg]]:
        stations = [point.station for point in itinerary.points] if self.scenario.diversions else []
        for index, row in enumerate(self.scenario.diversions):
            if row.type not in (None, itinerary.type.type) or row.train not in (None, itinerary.name):
                continue
            listed = [self.network.index[name] for name in (row.from_station, *row.via, row.to_station)]
            for route in (listed, listed[::-1]):
                first = stations.index(route[0]) if route[0] in stations else len(stations)
                if route[-1] not in stations[first + 1 :]:
                    continue
                last = stations.index(route[-1], first + 1)
                parts = [self.network.path(a, b) for a, b in pairwise(route)]
                if not all(parts):
                    raise InputError(
                        self.scenario.problem("diversions", index, "via", "no links lead this way")
                    )
                path = tuple(way for part in parts for way in part or ())
                skips_stop = any(p.stop == StopKind.COMMERCIAL for p in itinerary.points[first + 1 : last])
                if (row.train or not skips_stop) and list(path) != [
                    leg.way for leg in itinerary.legs[first:last]
                ]:
                    yield self._diversion(itinerary, first, last, path)

    def _diversion(self, itinerary: Itinerary, first: int, last: int, path: tuple[Way, ...]) -> list[Leg]:
        legs = self._legs(
            itinerary.type, itinerary.points[first], itinerary.points[last], path, planned=False
        )
        for leg, following in pairwise(legs):
            if leg.way.link == following.way.link:
                leg.end.stop, leg.end.is_settled = StopKind.TECHNICAL, True
        for leg in legs:
            leg.minimum_s = leg.technical_s
            leg.entries_s = even_entries_s(leg.blocks_s(leg.start.stops, leg.end.stops), leg.minimum_s)
            if not leg.end.planned:
                leg.end.arrival_s = leg.end.departure_s = leg.start.departure_s + leg.minimum_s
        return legs
