"""Trains and possessions as parties: the part of compiling that line tables and layouts share."""

from collections.abc import Callable, Iterator, Sequence

from railcap.scenarios.calendars import train_days
from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.graph.builder import GraphBuilder, Visit
from railcap.scenarios.graph.structure import Days, RouteGraph, Train
from railcap.scenarios.graph.ties import add_dependencies, workings
from railcap.scenarios.graph.works import Work, add_works
from railcap.scenarios.lines.itinerary import Itinerary, itineraries
from railcap.scenarios.lines.network import Network


class Traffic:
    """`workings` lists the trains of each party. The possessions follow them in the numbering."""

    def __init__(self, builder: GraphBuilder, network: Network, works: Sequence[Work]) -> None:
        self.builder, self.network, self.works = builder, network, works
        self.scenario = network.scenario
        self._trains = {train.name: train for train in itineraries(network)}
        self._days = train_days(self.scenario, builder.calendar)
        self.workings = [[self._trains[name] for name in names] for names in workings(self.scenario)]
        #: The least time that a train stands on its track before it forms the next.
        self.turnarounds_s = {
            row.from_train: row.min_s for row in self.scenario.turnarounds if row.holds_track
        }
        if problems := list(self._turnaround_problems()):
            raise InputError(*problems)

    def meetings(self) -> Days:
        calendar = self.builder.calendar
        masks = [self._days[working[0].name] for working in self.workings]
        is_work = [False] * len(masks) + [True] * len(self.works)
        span_s = max(train.points[-1].departure_s for train in self._trains.values())
        return calendar.meetings(masks + [calendar.mask(work.days) for work in self.works], is_work, span_s)

    def compile(self, add_operations: Callable[[int], None], route_setting_s: int) -> RouteGraph:
        """Build the graph. `add_operations` adds those of one party, given its number."""
        for party, working in enumerate(self.workings):
            for train in working:
                self._add_visits(train, party)
        add_dependencies(self.builder, self.scenario)
        for party, working in enumerate(self.workings):
            add_operations(party)
            self.builder.close_party(
                "+".join(train.name for train in working), days=self._days[working[0].name]
            )
        add_works(self.builder, self.works)
        return self.builder.build(
            stations=self.network.names,
            links=self.network.links,
            route_setting_s=route_setting_s,
            fast_runs=tuple(run for train in self._trains.values() for run in train.fast_runs),
        )

    def _add_visits(self, train: Itinerary, party: int) -> None:
        builder, first = self.builder, len(self.builder.visits)
        for point in (*train.points, *(leg.end for legs in train.diversions for leg in legs[:-1])):
            times = (point.arrival_s, point.departure_s, point.stop, point.min_dwell_s, point.planned)
            point.visit = builder.add_visit(Visit(len(builder.trains), point.station, *times))
        builder.trains.append(Train(train.name, train.type, party, range(first, first + len(train.points))))

    def _turnaround_problems(self) -> Iterator[Problem]:
        """What keeps the stock from standing on one track between its two trains."""
        for index, row in enumerate(self.scenario.turnarounds):
            end, start = self._trains[row.from_train].points[-1], self._trains[row.to_train].points[0]
            stands = end.station == start.station and end.stops and start.stops
            if row.holds_track and not (stands and self._days[row.from_train] == self._days[row.to_train]):
                need = "run on the same days as" if stands else "start from a stand at the last stop of"
                cause = (
                    f"to keep its track, {row.to_train} must {need} {row.from_train}; or set keep_track to no"
                )
                yield self.scenario.problem("turnarounds", index, "keep_track", cause)
            elif row.holds_track and None not in (end.track, start.track) and end.track != start.track:
                cause = (
                    f"{row.from_train} ends on another track than {row.to_train} starts from; set it to no"
                )
                yield self.scenario.problem("turnarounds", index, "keep_track", cause)
