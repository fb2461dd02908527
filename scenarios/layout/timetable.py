"""Writes a schedule on a layout back as timetable rows that compile to the very same schedule."""

from typing import Any

from railcap.scenarios.graph.structure import RouteGraph, Schedule, Train
from railcap.scenarios.layout.routes import Layout, Route, routes_over
from railcap.scenarios.layout.running import Profiles, Run
from railcap.scenarios.lines.itinerary import even_entries_s
from railcap.scenarios.lines.timetable import CallWriter
from railcap.scenarios.model.line import Call
from railcap.scenarios.model.scenario import Scenario


def scheduled_layout_calls(scenario: Scenario, graph: RouteGraph, schedule: Schedule) -> list[Call]:
    """A row for every station that each train meets; none for a cancelled train."""
    writer = _RouteWriter(scenario, graph, schedule)
    by_name = {train.name: index for index, train in enumerate(graph.trains)}
    return [call for name in scenario.train_names for call in writer.calls(by_name[name])]


class _RouteWriter(CallWriter):
    def __init__(self, scenario: Scenario, graph: RouteGraph, schedule: Schedule) -> None:
        super().__init__(scenario, graph, schedule)
        self.layout = Layout(scenario)
        self.profiles = Profiles(self.layout.topology)

    def _run(self, train: Train, visit: int, following: int) -> dict[str, Any]:
        operations, steps = self.graph.operations, self.block_steps[visit]
        taken = self.schedule.operation[steps]
        rivals = self._routes_between(visit, following)
        route = self._route_taken(rivals, taken.tolist())
        turned = bool(operations.length_m[taken[0]] > route.borders_m[0] + 1e-3)
        technical_s = self.profiles.least_s(
            Run(train.type, route, self._stops(visit), self._stops(following), turned)
        )
        sections_s = tuple(operations.min_duration_s[taken].tolist())
        entries_s = tuple((self.schedule.entry_s[steps] - self.departure_s[visit]).tolist())
        scheduled_s = int(self.arrival_s[following] - self.departure_s[visit])
        is_usual = sum(sections_s) == min(technical_s, scheduled_s) and not self.layout.scenario.running_times
        return {
            "line_track": self._telling_cells(rivals, route) if len(rivals) > 1 else None,
            "min_run_s": None if is_usual else sum(sections_s),
            "block_entry_s": () if entries_s == even_entries_s(sections_s, scheduled_s) else entries_s[1:],
        }

    def _routes_between(self, *visits: int) -> list[Route]:
        """All routes between the station tracks taken at two visits."""
        graph, of_track = self.graph, self.layout.cells.of_track
        start, end = (graph.stations[graph.visits.station[visit]] for visit in visits)
        tracks = [graph.operations.station_track[self.arriving[visit]] for visit in visits]
        return [
            r
            for r in self.layout.between[start, end]
            if [of_track[r.start.track], of_track[r.end.track]] == tracks
        ]

    def _route_taken(self, rivals: list[Route], taken: list[int]) -> Route:
        claims = self.graph.claims
        claimed = [set(claims.resource[claims.first[op] : claims.first[op + 1]].tolist()) for op in taken]
        fitting = [
            route
            for route in rivals
            if len(route.sections) == len(taken) and all(map(set.issuperset, claimed, route.cell_ends_m))
        ]
        return max(fitting, key=lambda route: len(route.cells))

    def _telling_cells(self, rivals: list[Route], route: Route) -> str:
        """The names of just enough cells to tell a route from its rivals."""
        cells, named = self.layout.cells.all, list[int]()
        while not named or routes_over(rivals, named) != [route]:
            left = [rival for rival in rivals if rival.cells.issuperset(named)]
            named.append(
                min(
                    route.cells,
                    key=lambda c: (sum(c in rival.cells for rival in left), -cells[c].length_m, c),
                )
            )
        return "|".join(cells[cell].name for cell in named)
