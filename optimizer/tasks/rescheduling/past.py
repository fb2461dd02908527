"""What is known to have happened: from a table of reported times, or from another forecast of the day."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railcap.optimizer.tasks.shared.reach import claim_owners, reachable, with_claims
from railcap.optimizer.tasks.short_turns.tables import same_visits
from railcap.scenarios.clock import DAY_S, format_clock
from railcap.scenarios.errors import InputError, map_checked, unknown
from railcap.scenarios.graph.structure import (
    FOREVER_S,
    NONE,
    Dependencies,
    DependencyKind,
    Flags,
    Ints,
    OperationKind,
    RouteGraph,
    Schedule,
    Train,
)
from railcap.scenarios.model.scenario import Scenario

_log = logging.getLogger("railcap")

#: A train whose next report is overdue by this much is named in a warning.
_OVERDUE_S = 1800


class Past(NamedTuple):
    """By operation. Where it is not known which of several alternatives a train took, all of them count."""

    entered: Flags
    entry_s: Ints
    #: The operations entered last. A train that has ended its run has none.
    latest: Flags
    #: The operations that have not been entered yet, whatever a simulation would say.
    awaited: Flags

    @classmethod
    def unknown(cls, graph: RouteGraph) -> "Past":
        nowhere = np.zeros(len(graph.operations.party), dtype=np.bool_)
        return cls(nowhere.copy(), np.zeros_like(graph.operations.party), nowhere.copy(), nowhere.copy())

    @property
    def left(self) -> Flags:
        return self.entered & ~self.latest

    def retraced(self, graph: RouteGraph) -> RouteGraph:
        """The graph on which a simulation can follow this past, even where that broke the railway's rules.

        A train claims no track but the piece that it is on, and has no choice of what it has done.
        """
        operations, claims, ties = graph.operations, graph.claims, graph.dependencies
        owner = claim_owners(claims)
        last_entered = np.full(len(graph.parties), NONE)
        np.maximum.at(last_entered, operations.party[self.entered], np.flatnonzero(self.entered))
        is_open = (last_entered[operations.party] == NONE) | (operations.kind == OperationKind.BOUNDARY)
        is_open |= self.entered | reachable(graph, self.latest)
        waits = ~np.isin(ties.to_visit, operations.departs[self.entered])
        return replace(
            graph,
            operations=operations._replace(usable=operations.usable & is_open),
            claims=with_claims(
                claims._replace(before_s=claims.before_s * ~self.entered[owner]),
                ~self.entered[owner] | (self.latest[owner] & claims.held),
            ),
            dependencies=Dependencies(*(column[waits] for column in ties)),
            slowdowns=graph.slowdowns._replace(
                duration_s=graph.slowdowns.duration_s * ~self.left[graph.slowdowns.operation]
            ),
        )

    def awaited_until_s(self, graph: RouteGraph, now_s: int) -> Ints:
        """An awaited operation is entered from now on, and its route set after the trains on it are there."""
        claims, owner = graph.claims, claim_owners(graph.claims)
        stretch = np.array([resource.stretch for resource in graph.resources])[claims.resource]
        place = np.unique(np.where(stretch == NONE, -1 - claims.resource, stretch), return_inverse=True)[1]
        taken_s, until_s = np.full(len(place), -FOREVER_S), np.full(len(self.awaited), now_s)
        np.maximum.at(taken_s, place[self.latest[owner]], self.entry_s[owner][self.latest[owner]])
        np.maximum.at(until_s, owner, taken_s[place] + claims.before_s + 1)
        return until_s

    def imposed_on(self, schedule: Schedule) -> Schedule:
        """The schedule with the known times."""
        taken = schedule.operation
        entry_s = np.where(self.entered[taken], self.entry_s[taken], schedule.entry_s)
        starts = schedule.first[:-1]
        entry_s[starts] = np.minimum(entry_s[starts], entry_s[starts + 1])
        return schedule._replace(entry_s=entry_s)


class _Report(NamedTuple):
    """An entry of the table, by its index, at the visit that it means."""

    row: int
    visit: int
    arrival_s: int | None
    departure_s: int | None
    track: str | None


def reported_past(given: Scenario, graph: RouteGraph, now_s: int) -> Past:
    """The past by the scenario's `reported_times`. It says nothing of a train that has no row there."""
    past, rows = Past.unknown(graph), defaultdict(list)
    for index, row in enumerate(given.reported_times):
        rows[row.train].append(index)
    trains = {train.name: train for train in graph.trains}

    def reports_of(name: str) -> list[_Report]:
        if name not in trains:
            cause = f"train {name} does not run on this day"
            raise InputError(given.problem("reported_times", rows[name][0], "train", cause))
        return list(_reports(given, graph, trains[name], rows[name], now_s))

    reports = dict(zip(rows, map_checked(reports_of, rows), strict=True))
    for party in {trains[name].party for name in rows}:
        working = [report for t in graph.trains if t.party == party for report in reports.get(t.name, ())]
        _enter_working(past, given, graph, party, working, now_s)
    return past


def carried_over(
    old: RouteGraph, schedule: Schedule, new: RouteGraph, renamed: Mapping[str, str], now_s: int
) -> Past:
    """The past of a schedule, on the graph of a timetable that differs from it only in what is to come.

    `renamed` gives the old name of each train that has a new one.
    """
    past, old_keys = Past.unknown(new), _keys(old, np.arange(len(old.visits.train)))
    before = schedule.entry_s < now_s
    ran_s = {old_keys[at]: int(s) for at, s in zip(*(c[before] for c in schedule[1:]), strict=True)}
    keys = _keys(new, same_visits(old, new, renamed))
    for index, party in enumerate(new.parties):
        own = range(party.first + 1, party.last) if not party.is_work else ()
        entered = [at for at in own if keys[at] in ran_s and new.operations.visit[at] != NONE]
        if entered:
            past.entered[entered], past.entry_s[entered] = True, [ran_s[keys[at]] for at in entered]
            past.latest[[at for at in entered if keys[at] == keys[entered[-1]]]] = True
            _let_go_if_ended(past, new, index, now_s)
        past.awaited[own] = ~past.entered[own]
    return past


def _keys(graph: RouteGraph, visits: Ints) -> list[tuple]:
    """What each operation does, in terms that stay the same when its train is cut short."""
    operations = graph.operations
    visit = np.r_[visits, NONE][operations.visit]
    columns = (visit, operations.kind, operations.block, operations.station_track, operations.stops)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _reports(
    given: Scenario, graph: RouteGraph, train: Train, indices: list[int], now_s: int
) -> Iterator[_Report]:
    """A train's rows in order of time. Where it calls twice, a row is for its next call there."""
    visits, rows = graph.visits, given.reported_times

    def on_the_day_s(time_s: int | None) -> int | None:
        """After midnight, 00:10 is 24:10."""
        if time_s is None or time_s + DAY_S > now_s:
            return time_s
        return time_s + DAY_S * (time_s < int(visits.arrival_s[train.visits[0]]) - DAY_S // 2)

    def fault(index: int, column: str, cause: str) -> InputError:
        return InputError(given.problem("reported_times", index, column, cause))

    times_s = {at: (on_the_day_s(rows[at].arrival), on_the_day_s(rows[at].departure)) for at in indices}
    timed = [at for at in indices if times_s[at] != (None, None)]
    ahead, clock_s = train.visits, 0
    for index in sorted(timed, key=lambda at: max(time_s or 0 for time_s in times_s[at])):
        row = rows[index]
        visit = next((at for at in ahead if graph.stations[visits.station[at]] == row.station), None)
        if visit is None:
            since = (
                f" after {graph.stations[visits.station[ahead.start - 1]]}" if ahead != train.visits else ""
            )
            raise fault(index, "station", f"train {train.name} does not come to {row.station}{since}")
        for column, time_s in zip(("arrival", "departure"), times_s[index], strict=True):
            if time_s is not None and time_s > now_s:
                raise fault(
                    index, column, f"{format_clock(time_s)} is after the present, {format_clock(now_s)}"
                )
            if time_s is not None and time_s < clock_s:
                raise fault(
                    index, column, f"train {train.name} goes back in time from {format_clock(clock_s)}"
                )
            clock_s = time_s or clock_s
        ahead = range(visit + 1, ahead.stop)
        yield _Report(index, visit, *times_s[index], row.track)
    if not timed:
        yield _Report(indices[0], train.visits[0], None, None, None)


def _enter_working(
    past: Past, given: Scenario, graph: RouteGraph, party: int, reports: list[_Report], now_s: int
) -> None:
    """Fill in the past of one party. Between two reports it is taken to have run at an even pace."""
    operations = graph.operations
    own = operations.party == party
    for report in reports:
        if report.arrival_s is None and report.departure_s is None:
            past.awaited[(operations.arrives == report.visit) | (operations.departs == report.visit)] = True
    timed = [report for report in reports if (report.arrival_s, report.departure_s) != (None, None)]
    if not timed:
        return
    last = timed[-1]
    is_possible = own & operations.usable
    is_possible[graph.parties[party].first] = False
    for report in timed:
        is_possible &= _fits(given, graph, report, is_last=report is last)
    leaves, arrives = (is_possible & (m == last.visit) for m in (operations.departs, operations.arrives))
    has_left = (last.departure_s is not None and leaves.any()) or not (arrives & ~leaves).any()
    latest = leaves if has_left else arrives & ~leaves
    entered = latest | (is_possible & reachable(graph, latest, through=is_possible, backwards=True))
    entry_s = _times_s(graph, timed)
    past.entered[entered], past.entry_s[entered], past.latest[latest] = True, entry_s[entered], True
    events = operations.arrives if has_left else np.maximum(operations.arrives, operations.departs)
    train = graph.trains[graph.visits.train[last.visit]]
    if last.visit != train.visits[-1]:
        past.awaited[own & ~entered & (events != NONE)] = True
        _warn_if_overdue(graph, train, last.visit, int(entry_s[latest].max()), has_left, now_s)
    _let_go_if_ended(past, graph, party, now_s)


def _fits(given: Scenario, graph: RouteGraph, report: _Report, is_last: bool) -> Flags:
    """False for the ways through a station that a report rules out."""
    operations = graph.operations
    here = (operations.visit == report.visit) & (operations.station_track != NONE)
    fits = np.ones_like(here)
    if report.track is not None:
        tracks = {graph.resources[at].track: at for at in np.unique(operations.station_track[here])}
        if report.track not in tracks:
            cause = unknown("track for this train", report.track, tracks)
            raise InputError(given.problem("reported_times", report.row, "track", cause))
        fits = ~here | (operations.station_track == tracks[report.track])
    if report.arrival_s is not None and report.departure_s is not None:
        stands = report.departure_s > report.arrival_s
    else:
        stands = is_last and report.departure_s is None
    return fits & (~here | operations.stops) if stands and (here & fits & operations.stops).any() else fits


def _times_s(graph: RouteGraph, reports: list[_Report]) -> Ints:
    """When each operation was entered, for a train whose delay changed evenly from report to report."""
    operations = graph.operations
    planned_s, actual_s = np.array(list(_milestones_s(graph, reports))).T
    actual_s = np.minimum.accumulate(actual_s[::-1])[::-1]
    earlier_s = np.minimum(operations.planned_s - planned_s[0], 0)
    entry_s = np.rint(np.interp(operations.planned_s, planned_s, actual_s)).astype(np.int64) + earlier_s
    for report in reports:
        for marks, time_s in (
            (operations.arrives, report.arrival_s),
            (operations.departs, report.departure_s),
        ):
            if time_s is not None:
                entry_s[marks == report.visit] = time_s
    return np.maximum(entry_s, 0)


def _milestones_s(graph: RouteGraph, reports: list[_Report]) -> Iterator[tuple[int, int]]:
    """Planned and actual times of a working, up to its last report.

    A train has its first reported delay from its departure on, and its last one up to its end. One without a
    report is as late as its stock makes it.
    """
    visits, ties, last = graph.visits, graph.dependencies, graph.visits.train[reports[-1].visit]
    ready_s = -FOREVER_S
    for train in (train for train in graph.trains[: last + 1] if train.party == graph.trains[last].party):
        start, end = train.visits[0], train.visits[-1]
        known = [
            (int(planned_s[report.visit]), time_s)
            for report in reports
            for planned_s, time_s in (
                (visits.arrival_s, report.arrival_s),
                (visits.departure_s, report.departure_s),
            )
            if report.visit in train.visits and time_s is not None
        ]
        comes_s, leaves_s, ends_s = visits.arrival_s[start], visits.departure_s[start], visits.arrival_s[end]
        (first_s, actual_s), *_ = known or [(leaves_s, max(leaves_s, ready_s))]
        if ready_s == -FOREVER_S and comes_s < min(leaves_s, first_s):
            yield comes_s, comes_s
        if not known or leaves_s < first_s:
            known.insert(0, (leaves_s, leaves_s + actual_s - first_s))
        if known[-1][0] < ends_s and train is not graph.trains[last]:
            known.append((ends_s, ends_s + known[-1][1] - known[-1][0]))
        yield from known
        turns = (ties.kind == DependencyKind.TURNAROUND) & (ties.from_visit == end)
        ready_s = known[-1][1] + int(ties.gap_s[turns].max(initial=0))


def _let_go_if_ended(past: Past, graph: RouteGraph, party: int, now_s: int) -> None:
    """A train that has had the time to finish at its last station holds no track any more."""
    operations, last = graph.operations, graph.parties[party].last
    latest = np.flatnonzero(past.latest & (operations.party == party))
    if not past.entered[last] and all(last in graph.successors(at) for at in latest.tolist()):
        done_s = max(operations.earliest_s[last], (past.entry_s + operations.min_duration_s)[latest].max())
        past.entered[last], past.entry_s[last] = done_s <= now_s, done_s
    if past.entered[last]:
        past.latest[latest] = False


def _warn_if_overdue(
    graph: RouteGraph, train: Train, visit: int, at_s: int, has_left: bool, now_s: int
) -> None:
    visits = graph.visits
    planned_s = visits.arrival_s[visit + 1] - visits.departure_s[visit]
    if has_left and now_s - at_s - planned_s > _OVERDUE_S:
        here, following = (graph.stations[visits.station[at]] for at in (visit, visit + 1))
        _log.warning(
            f"train {train.name} was last reported at {here} at {format_clock(at_s)}, "
            f"so it is taken not to have reached {following} yet"
        )
