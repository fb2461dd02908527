"""What the timetable's rows demand of a train's way through a layout."""

from railcap.scenarios.errors import InputError, unknown
from railcap.scenarios.graph.structure import NONE, StopKind
from railcap.scenarios.layout.routes import Layout, Route, routes_over
from railcap.scenarios.lines.itinerary import Itinerary, Leg, Point, even_entries_s
from railcap.scenarios.lines.network import Network
from railcap.scenarios.lines.tracks import Stay
from railcap.scenarios.model.line import Call
from railcap.scenarios.timetable import least_dwell_s


class Terms:
    """`network` is the layout's outline, by which the trains' itineraries were made."""

    def __init__(self, layout: Layout, network: Network) -> None:
        self.layout, self.network, self.scenario = layout, network, layout.scenario
        self._timed = {(row.type, row.from_station, row.to_station) for row in self.scenario.running_times}
        #: For each station, the layout's number for each of the outline's tracks.
        self._tracks = [
            [number for number, track in enumerate(layout.tracks) if track.station == station]
            for station in network.names
        ]

    def ends(self, leg: Leg) -> tuple[str, str]:
        return self.network.names[leg.start.station], self.network.names[leg.end.station]

    def open_tracks(self, stay: Stay, stands: bool) -> set[int]:
        """No train stops on a main track. Passengers need a long enough platform, where there is any."""
        station = stay.points[0].station
        rows = dict(zip(self._tracks[station], self.network.tracks[station], strict=True))
        tracks = {track for track in rows if not (stands and self.layout.tracks[track].is_main)}
        for point, leg in zip(stay.points, stay.legs, strict=False):
            train = leg.running.train
            if stands and point.stop == StopKind.COMMERCIAL and not train.is_freight:
                platforms = {track for track in tracks if rows[track].platform}
                fit = {
                    t for t in platforms if (rows[t].platform_length_m or train.length_m) >= train.length_m
                }
                tracks = fit or platforms or tracks
        return tracks

    def drafted_routes(self, train: Itinerary, start: Stay, end: Stay) -> list[Route]:
        """The routes between two stays that keep to the tracks and cells that the timetable names."""
        leg = start.legs[-1]
        starts, ends = self._drafted_tracks(start), self._drafted_tracks(end)
        routes = [
            r for r in self.layout.between[self.ends(leg)] if r.start.track in starts and r.end.track in ends
        ]
        if not routes:
            cause = "no route leads from {} to {} between the tracks that it may use".format(*self.ends(leg))
            raise self.fault(train, leg.start, "station", cause)
        row = self._row(leg.start)
        if row is None or row.line_track is None:
            return routes
        names = [name.strip() for name in row.line_track.split("|")]
        if missing := [name for name in names if name not in self.layout.cells.index]:
            raise self.fault(
                train, leg.start, "line_track", unknown("cell", missing[0], self.layout.cells.index)
            )
        if not (routes := routes_over(routes, [self.layout.cells.index[name] for name in names])):
            cause = f"none of its routes to {self.ends(leg)[1]} runs over {', '.join(names)}"
            raise self.fault(train, leg.start, "line_track", cause)
        return routes

    def given_minimum_s(self, leg: Leg) -> int | None:
        """The least time of a leg where the timetable or the running_times table gives one."""
        row = self._row(leg.start)
        for column in ("min_run_s", "block_entry_s") if row and leg.end.row == NONE else ():
            if getattr(row, column) not in (None, ()):
                cause = "it needs the train's next row to be the next station"
                raise InputError(self.scenario.problem("timetable", leg.start.row, column, cause))
        if row and row.min_run_s is not None:
            return row.min_run_s
        return leg.technical_s if (leg.running.train.type, *self.ends(leg)) in self._timed else None

    def entries_s(self, leg: Leg, sections_s: tuple[int, ...]) -> tuple[int, ...]:
        """Seconds from departure to the entry of each section."""
        row = self._row(leg.start)
        if row is None or not row.block_entry_s:
            return even_entries_s(sections_s, leg.scheduled_s)
        entries_s = (0, *row.block_entry_s)
        exits_s = (*row.block_entry_s, leg.scheduled_s)
        if len(entries_s) != len(sections_s) or any(
            entry_s + least_s > exit_s
            for entry_s, least_s, exit_s in zip(entries_s, sections_s, exits_s, strict=True)
        ):
            cause = (
                f"it does not fit a run of {leg.scheduled_s} s over sections that need "
                f"{' '.join(map(str, sections_s))} s; clear the cell to spread the time evenly"
            )
            raise InputError(self.scenario.problem("timetable", leg.start.row, "block_entry_s", cause))
        return entries_s

    def require_stop(self, point: Point) -> None:
        """A stop at which the train turns around is needed, whatever its kind."""
        if not point.is_settled and (row := self._row(point)):
            point.is_settled = True
            point.min_dwell_s = least_dwell_s(self.scenario, row, point.departure_s - point.arrival_s, True)

    def fault(self, train: Itinerary, point: Point, column: str, cause: str) -> InputError:
        """A fault on the row of a point, or on the last row before one that was filled in."""
        row = next(p.row for p in train.points[train.points.index(point) :: -1] if p.row != NONE)
        return InputError(self.scenario.problem("timetable", row, column, f"train {train.name}: {cause}"))

    def _row(self, point: Point) -> Call | None:
        return None if point.row == NONE else self.scenario.timetable[point.row]

    def _drafted_tracks(self, stay: Stay) -> set[int]:
        stands = stay.points[0].stops
        for point in reversed(stay.points):
            if point.track is not None:
                track = self._tracks[point.station][point.track]
                if stands and self.layout.tracks[track].is_main:
                    cause = f"track {self.layout.tracks[track].name} is a main track, on which no train stops"
                    raise InputError(self.scenario.problem("timetable", point.row, "track", cause))
                return {track}
        return self.open_tracks(stay, stands)
