"""Writes a schedule back as timetable rows that compile to the very same schedule."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from railcap.scenarios.graph.schedule import visit_times
from railcap.scenarios.graph.structure import NONE, RouteGraph, Schedule, StopKind, Train
from railcap.scenarios.lines.itinerary import even_entries_s
from railcap.scenarios.lines.network import Network
from railcap.scenarios.lines.running import RunningTimes
from railcap.scenarios.model.line import Call
from railcap.scenarios.model.scenario import Scenario


def scheduled_calls(scenario: Scenario, graph: RouteGraph, schedule: Schedule) -> list[Call]:
    """A row for every station that each train meets; none for a cancelled train."""
    writer = CallWriter(scenario, graph, schedule)
    by_name = {train.name: index for index, train in enumerate(graph.trains)}
    return [call for name in scenario.train_names for call in writer.calls(by_name[name])]


class CallWriter:
    def __init__(self, scenario: Scenario, graph: RouteGraph, schedule: Schedule) -> None:
        self.graph, self.schedule = graph, schedule
        self.network = Network(scenario)
        self.running = RunningTimes(self.network)
        self.days = {call.train: call.days for call in scenario.timetable if call.days}
        self.arrival_s, self.departure_s, _ = visit_times(graph, schedule)
        self.visits: dict[int, list[int]] = defaultdict(list)
        self.arriving: dict[int, int] = {}
        self.block_steps: dict[int, list[int]] = defaultdict(list)
        operations = graph.operations
        for step, operation in enumerate(schedule.operation.tolist()):
            visit = int(operations.arrives[operation])
            if visit != NONE:
                self.visits[int(graph.visits.train[visit])].append(visit)
                self.arriving[visit] = operation
            if operations.block[operation] != NONE:
                self.block_steps[int(operations.visit[operation])].append(step)

    def calls(self, index: int) -> Iterator[Call]:
        train, visits = self.graph.trains[index], self.visits[index]
        for at, visit in enumerate(visits):
            values = self._stay(visit, is_first=at == 0, is_last=visit == visits[-1])
            if visit != visits[-1]:
                values |= self._run(train, visit, visits[at + 1])
            yield Call(train=train.name, type=train.type.type, days=self.days.get(train.name), **values)

    def _stops(self, visit: int) -> bool:
        return bool(self.graph.operations.stops[self.arriving[visit]])

    def _stay(self, visit: int, is_first: bool, is_last: bool) -> dict[str, Any]:
        graph, stops = self.graph, self._stops(visit)
        arrival_s, departure_s = int(self.arrival_s[visit]), int(self.departure_s[visit])
        stop = StopKind(max(graph.visits.stop[visit], StopKind.TECHNICAL)) if stops else StopKind.PASS
        is_instant = arrival_s == departure_s
        return {
            "station": graph.stations[graph.visits.station[visit]],
            "arrival": None if is_first and is_instant else arrival_s,
            "departure": None if is_last and is_instant else departure_s,
            "stop": stop.name.lower(),
            "min_dwell_s": None if is_instant else int(graph.visits.min_dwell_s[visit]),
            "track": graph.resources[graph.operations.station_track[self.arriving[visit]]].track,
        }

    def _run(self, train: Train, visit: int, following: int) -> dict[str, Any]:
        """Only what a reader would not work out the same way by itself."""
        graph, steps = self.graph, self.block_steps[visit]
        way = self.network.ways[graph.visits.station[visit]][graph.visits.station[following]]
        blocks_s = tuple(graph.operations.min_duration_s[self.schedule.operation[steps]].tolist())
        entries_s = tuple((self.schedule.entry_s[steps] - self.departure_s[visit]).tolist())
        scheduled_s = int(self.arrival_s[following] - self.departure_s[visit])
        technical_s = self.running.over(way, train.type).minimum_s(self._stops(visit), self._stops(following))
        track = graph.resources[graph.operations.block[self.schedule.operation[steps[0]]]].track
        is_usual = list(self.network.own_tracks(way)) == [int(track) - 1]
        return {
            "line_track": None if is_usual else track,
            "min_run_s": None if sum(blocks_s) == min(technical_s, scheduled_s) else sum(blocks_s),
            "block_entry_s": () if entries_s == even_entries_s(blocks_s, scheduled_s) else entries_s[1:],
        }
