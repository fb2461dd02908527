"""A schedule for the rest of the day, written out as a scenario."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from railcap.optimizer.tasks.rescheduling.closures import with_closures_when_clear
from railcap.optimizer.tasks.rescheduling.disturbances import Situation
from railcap.optimizer.tasks.shared.changes import Entry
from railcap.scenarios.check import check
from railcap.scenarios.clock import not_before
from railcap.scenarios.compile import with_schedule
from railcap.scenarios.graph.schedule import exits_s, visit_times, work_step
from railcap.scenarios.graph.structure import (
    DependencyKind,
    OperationKind,
    RouteGraph,
    Schedule,
    SlowdownRule,
)
from railcap.scenarios.model.line import Possession
from railcap.scenarios.model.scenario import Scenario
from railcap.scenarios.service_day import undated


class Outcome:
    """In `scenario` each work has the times at which its track is really closed.

    A connection or turnaround whose `max_wait_s` runs out is no longer in it, but is listed in `given_up`.
    """

    def __init__(self, situation: Situation, schedule: Schedule) -> None:
        graph = situation.graph
        self.schedule = with_closures_when_clear(graph, schedule, situation.closures)
        self.given_up: list[Entry] = []
        by_step = situation.offset_s[graph.operations.party[self.schedule.operation]]
        on_own_days = self.schedule._replace(entry_s=self.schedule.entry_s - by_step)
        scenario = situation.scenario.replace(possessions=list(self._possessions(situation, on_own_days)))
        never_clear = [
            graph.parties[closure.party].name
            for closure in situation.closures
            if self.schedule.entry_s[work_step(self.schedule, closure.party)] == closure.end_s
        ]
        scenario = _as_run(scenario.without_possessions(never_clear), situation.compiled, on_own_days)
        scenario = self._without_lapsed(scenario, graph, "connections", DependencyKind.CONNECTION)
        scenario = self._without_lapsed(scenario, graph, "turnarounds", DependencyKind.TURNAROUND)
        self.scenario = self._without_idle_guests(scenario, situation)

    def _without_idle_guests(self, scenario: Scenario, situation: Situation) -> Scenario:
        """Another day's train or work stays if it is still to run, and is changed or within the horizon.

        So does a train that has passed the site of a work, since it may have been the first after it. With
        none of them left the scenario needs no dates, unless it would then run into itself overnight.
        """
        graph, nights, taken = situation.graph, situation.nights, self.schedule.operation
        entry_s, operations = self.schedule.entry_s, graph.operations
        is_changed = (operations.change[taken] != 0) | (entry_s != operations.planned_s[taken])
        is_changed &= operations.kind[taken] != OperationKind.BOUNDARY
        matters = (exits_s(self.schedule) > situation.now_s) & (is_changed | (entry_s < situation.until_s))
        kept = set(operations.party[taken[matters]].tolist())
        slowdowns = graph.slowdowns
        follows = (slowdowns.rule != SlowdownRule.DURING) & np.isin(slowdowns.operation, taken)
        kept.update(operations.party[slowdowns.operation[follows]].tolist())
        trains = {
            train.name for train in graph.trains if train.party not in kept
        } & nights.guest_trains.keys()
        works = {
            party.name for at, party in enumerate(graph.parties) if at not in kept
        } & nights.guest_works.keys()
        scenario = scenario.without_trains(trains).without_possessions(works)
        if len(trains) + len(works) < len(nights.guest_trains) + len(nights.guest_works):
            return scenario
        daily = undated(scenario)
        return scenario if any(conflict.days_later for conflict in check(daily).conflicts) else daily

    def _possessions(self, situation: Situation, schedule: Schedule) -> Iterator[Possession]:
        """A work that starts outside its windows gets its start as its window."""
        rows = situation.scenario.possessions
        starts_s = {
            party.name: int(schedule.entry_s[work_step(schedule, index)])
            for index, party in enumerate(situation.graph.parties)
            if party.is_work
        }
        in_window = {
            row.possession
            for row in rows
            if row.earliest_start
            <= starts_s[row.possession]
            <= (not_before(row.latest_start, row.earliest_start) or 0)
        }
        for row in rows:
            window = dict.fromkeys(("earliest_start", "latest_start"), starts_s[row.possession])
            yield row if row.possession in in_window else row.model_copy(update=window)

    def _without_lapsed(
        self, scenario: Scenario, graph: RouteGraph, table: str, kind: DependencyKind
    ) -> Scenario:
        ties, (arrival_s, departure_s, made) = graph.dependencies, visit_times(graph, self.schedule)
        train, own = graph.visits.train, ties.kind == kind
        lapsed = {}
        for arrives, departs, gap_s in zip(
            ties.from_visit[own], ties.to_visit[own], ties.gap_s[own], strict=True
        ):
            if made[arrives] and made[departs] and arrival_s[arrives] + gap_s > departure_s[departs]:
                pair = (graph.trains[train[arrives]].name, graph.trains[train[departs]].name)
                lapsed[(*pair, graph.stations[graph.visits.station[departs]])] = pair
        kept = []
        for row in scenario.rows(table):
            pair = (row.from_train, row.to_train)
            at = [key[2] for key in lapsed if key[:2] == pair and getattr(row, "station", key[2]) == key[2]]
            if at:
                change = "connection given up" if table == "connections" else "other stock"
                self.given_up.append(Entry(row.to_train, at[0], change, row.from_train))
            else:
                kept.append(row)
        return scenario.replace(**{table: kept})


def _as_run(scenario: Scenario, graph: RouteGraph, schedule: Schedule) -> Scenario:
    """A run that was reported faster than its least time gets that time as its least."""
    durations_s = graph.operations.min_duration_s.copy()
    np.minimum.at(durations_s, schedule.operation, exits_s(schedule) - schedule.entry_s)
    graph = replace(graph, operations=graph.operations._replace(min_duration_s=durations_s))
    return with_schedule(scenario, graph, schedule)
