"""Plans a day that has patterns: first the patterns, each as one, and then the rest around them."""

import time
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from railcap.optimizer.options import Options
from railcap.optimizer.periodic.events import runs_of, schedule_of
from railcap.optimizer.periodic.folding import Copy, Folding, regular_trains
from railcap.optimizer.periodic.period import Period
from railcap.optimizer.periodic.possessions import followers, touched_trains, train_names
from railcap.optimizer.periodic.unfolding import settled, trains_at, unfolded, with_usual_tracks
from railcap.optimizer.search.ties import with_own_ties
from railcap.optimizer.tasks.shared.configuration import Configuration
from railcap.optimizer.tasks.shared.engine_run import Found, Task
from railcap.optimizer.tasks.shared.limits import pinned, unhindered_entries_s
from railcap.scenarios.graph.conflicts import Conflict
from railcap.scenarios.graph.schedule import cancellable_parties, exits_s, visit_times
from railcap.scenarios.graph.structure import NONE, DependencyKind, Flags, OperationKind, RouteGraph, Schedule
from railcap.scenarios.model.scenario import Scenario

#: How much dearer it is to move a train that a possession reaches only through its stock or a connection.
_KNOCK_ON_WEIGHT = 100.0


def configured(scenario: Scenario, published: bool = False) -> Configuration:
    """The task of a scenario, with or without patterns."""
    return WholeDay(scenario, published) if scenario.patterns else Configuration(scenario, published)


class WholeDay(Configuration):
    """The trains of a pattern stay where the period puts them, except those that a possession touches.

    In a `published` timetable, or with `keeps_patterns`, that is where the draft has them.
    """

    def __init__(self, scenario: Scenario, published: bool = False, keeps_patterns: bool = False) -> None:
        self._regular: Schedule | None = None
        self._touched: set[str] = set()
        self._holds_works = False
        self._moves_patterns = not (published or keeps_patterns)
        super().__init__(scenario if self._moves_patterns else settled(scenario), published)
        self._copies = regular_trains(self.scenario)
        self._unbound = self.task
        if not self._moves_patterns:
            self._settle_on(self.draft)

    def solve(self, options: Options, start: Schedule | None = None) -> Found:
        """A pattern gives way to a single train only if a conflict would remain otherwise."""
        if not self._moves_patterns:
            return self._around_patterns(options, start or self.draft)
        if self.scenario.settings.optimize.aim != "travel_time" and self.task.objective(self.draft) == 0:
            return Found(self.draft, 0.0)
        deadline = time.monotonic() + options.time_limit_s
        found = self._plan(self._copies, options)
        left = self._unbound.open_conflicts(found.schedule)
        if any(map(self._is_with_single_train, left)) and not found.interrupted:
            singles = {name: Copy(name, 0) for name in self.scenario.train_names}
            left_s = max(deadline - time.monotonic(), options.time_limit_s / 4)
            first_task = self.task
            again = self._plan(singles | self._copies, replace(options, time_limit_s=left_s))
            if _seconds(self._unbound.open_conflicts(again.schedule)) < _seconds(left):
                return again
            self.task = first_task
        return found

    def _is_with_single_train(self, conflict: Conflict) -> bool:
        is_work = any(self.graph.parties[party].is_work for party in conflict.parties)
        return not is_work and sum(train in self._copies for train in conflict.trains) == 1

    def _plan(self, copies: Mapping[str, Copy], options: Options) -> Found:
        began = time.monotonic()
        is_all = len(copies) == len(self.graph.trains) and not self.scenario.possessions
        period = Period(Folding(with_usual_tracks(self.scenario, self.graph)[0], self.graph, copies))
        options.tell("planning the patterns in one period")
        period_s = (1 if is_all else 0.6) * options.time_limit_s - (time.monotonic() - began)
        folded = period.solve(replace(options, time_limit_s=max(period_s, options.time_limit_s / 4)))
        regular = unfolded(self.graph, copies, period.graph, folded.schedule)
        if self._among_patterns(regular) > self._among_patterns(self.draft):
            regular = self.draft
        self._settle_on(regular)
        left_s = max(began + options.time_limit_s - time.monotonic(), options.time_limit_s / 10)
        found = self._around_patterns(replace(options, time_limit_s=left_s), regular, folded.interrupted)
        scale = period.graph.days.running.max() / max(1, self.graph.days.running.max())
        unproved = max(0.0, period.task.objective(folded.schedule) - folded.bound) * scale
        return found._replace(bound=max(0.0, found.bound - unproved))

    def _among_patterns(self, schedule: Schedule) -> int:
        conflicts = self._unbound.open_conflicts(schedule)
        size = self.scenario.settings.optimize.minimize == "seconds"
        return sum(
            c.days * (c.seconds if size else 1) for c in conflicts if self._copies.keys() >= {*c.trains}
        )

    def _settle_on(self, regular: Schedule, holds_works: bool = False) -> None:
        self._regular, self._holds_works = regular, holds_works
        self._touched = touched_trains(self._unbound.graph, regular, not holds_works)
        self.task = self._task()

    def _around_patterns(self, options: Options, start: Schedule, interrupted: bool = False) -> Found:
        """A possession with a window may touch any train in it, so those are checked once it has its time."""
        assert self._regular is not None
        is_alone = len(self._copies) == len(self.graph.trains) and not self.scenario.possessions
        if (
            (is_alone or interrupted)
            and not self._may_cancel()
            and (cost := self.task.objective(start)) < np.inf
        ):
            return Found(start, cost if is_alone else 0.0, interrupted)
        found, regular = super().solve(options, start), self._regular
        works = {p: run for p, run in runs_of(found.schedule).items() if self.graph.parties[p].is_work}
        timed = schedule_of(runs_of(regular) | works)
        touched = followers(self.graph, touched_trains(self._unbound.graph, timed, False))
        if self._moved(found.schedule) - touched and works and not found.interrupted:
            self._settle_on(timed, holds_works=True)
            again = super().solve(replace(options, time_limit_s=options.time_limit_s / 2), found.schedule)
            found = again._replace(bound=found.bound)
        weighted, self.task = self.task, replace(self.task, aim=self._unbound.aim)
        surcharge = weighted.objective(found.schedule) - self.task.objective(found.schedule)
        return found._replace(bound=max(0.0, found.bound - surcharge))

    def _may_cancel(self) -> bool:
        return len(cancellable_parties(self.task.graph)) > 0

    def _moved(self, schedule: Schedule) -> set[str]:
        assert self._regular is not None
        usual_s = np.full(len(self.graph.operations.party), NONE)
        usual_s[self._regular.operation] = self._regular.entry_s
        changed = schedule.operation[usual_s[schedule.operation] != schedule.entry_s]
        return train_names(self.graph, trains_at(self.graph)[changed].tolist()) & self._copies.keys()

    def _task(self) -> Task:
        task = super()._task()
        if self._regular is None:
            return task
        graph, regular, train_of = task.graph, self._regular, trains_at(task.graph)
        reached = followers(graph, self._touched)
        stays = np.array([t.name in self._copies and t.name not in reached for t in graph.trains] + [False])
        follows = np.array(
            [t.name in self._copies.keys() & reached - self._touched for t in graph.trains] + [False]
        )
        fixed = stays[train_of] & (graph.operations.kind != OperationKind.CANCEL)
        if self._holds_works:
            fixed |= graph.operations.kind == OperationKind.WORK
        graph, is_squeezed = _held_to(graph, regular, fixed)
        late = task.aim.late
        weights = np.where(follows[train_of[late.operation]], _KNOCK_ON_WEIGHT, 1.0)
        task = replace(
            task, graph=graph, aim=task.aim._replace(late=late._replace(per_second=late.per_second * weights))
        )
        staying = train_names(graph, np.flatnonzero(stays).tolist())
        must_remain = is_squeezed or any(staying >= {*c.trains} for c in task.open_conflicts(regular))
        if must_remain and not task.rules.conflict_cost:
            task = replace(
                task, rules=replace(task.rules, conflict_cost=self._conflict_cost(graph, task.aim))
            )
        return task


def _held_to(graph: RouteGraph, regular: Schedule, fixed: Flags) -> tuple[RouteGraph, bool]:
    """The graph with the `fixed` operations at their `regular` times, and whether a single train is squeezed.

    What stays keeps even a run that is too fast, which `check` goes on listing. So does a single train whose
    stock has no time to form the next train that stays.
    """
    entry_s, least_s = graph.operations.planned_s.copy(), graph.operations.min_duration_s.copy()
    path, party = regular.operation, graph.operations.party[regular.operation]
    entry_s[path], given_s = regular.entry_s, exits_s(regular) - regular.entry_s
    operations = pinned(graph.operations._replace(min_duration_s=least_s), fixed, path, entry_s)
    graph, is_free = replace(graph, operations=operations), ~fixed[path] & (trains_at(graph)[path] != NONE)
    starts = regular.first[:-1][fixed[path[regular.first[:-1] + 1]]]
    np.minimum.at(operations.earliest_s, path[starts], regular.entry_s[starts])
    stays = fixed[path] & ~np.roll(is_free, -1)
    np.minimum.at(least_s, path[stays], given_s[stays])
    held, tied = np.unique(party[stays]).tolist(), with_own_ties(graph)
    mixed = held if tied is not graph else np.intersect1d(held, party[is_free]).tolist()
    stuck = np.isin(party, [p for p in mixed if graph.parties[p].last not in unhindered_entries_s(tied, p)])
    np.minimum.at(least_s, path[stuck], given_s[stuck])
    ties, (arrival_s, departure_s, _) = graph.dependencies, visit_times(graph, regular)
    waiter, feeder = (np.isin(end, operations.visit[path[stuck]]) for end in (ties.to_visit, ties.from_visit))
    is_own = waiter & feeder & (ties.kind == DependencyKind.CONNECTION)
    gap_s = np.minimum(ties.gap_s, departure_s[ties.to_visit] - arrival_s[ties.from_visit])
    ties = ties._replace(gap_s=np.where(is_own, gap_s, ties.gap_s))
    return replace(graph, dependencies=ties), bool(stuck.any())


def _seconds(conflicts: Collection[Conflict]) -> int:
    return sum(conflict.days * conflict.seconds for conflict in conflicts)
