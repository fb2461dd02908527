"""What may move, and how far: the bounds on each operation, and which operations are open."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from railcap.optimizer.search.ties import with_own_ties
from railcap.optimizer.tasks.shared.terms import Terms
from railcap.optimizer.tasks.shared.too_fast import shortfalls_s
from railcap.scenarios.clock import not_before
from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.graph.blocking import blocking_times, expand, overlaps
from railcap.scenarios.graph.conflicts import DEPENDENCY_KINDS, Conflict
from railcap.scenarios.graph.schedule import cancellable_parties, draft
from railcap.scenarios.graph.structure import (
    FOREVER_S,
    NONE,
    Change,
    DependencyKind,
    Flags,
    Ints,
    OperationKind,
    Operations,
    RouteGraph,
)


def limited(
    terms: Terms, in_conflict: Flags, repairs: bool = True, accepted: Collection[Conflict] = ()
) -> RouteGraph:
    """The graph within the scenario's limits. `in_conflict` marks the parties with a conflict to solve.

    With `repairs`, a run that is scheduled too fast must get its time, where the train's limits allow.
    """
    graph, settings, lacking_s = terms.graph, terms.settings, shortfalls_s(terms.graph)
    too_fast = np.unique(graph.operations.party[lacking_s > 0]).tolist()
    affected = affected_parties(terms, in_conflict, repairs)[[train.party for train in graph.trains]]
    affected |= [train.name in terms.requested for train in graph.trains]
    locked = terms.by_operation("locked", ~affected & (settings.move == "affected")) & (terms.train != NONE)
    operations = graph.operations._replace(
        min_duration_s=_with_recovery(graph.operations, np.where(locked, 0, settings.recovery_pct)),
        earliest_s=_earliest_s(terms),
        latest_s=_latest_s(terms),
        usable=_usable(terms, affected, locked),
    )
    operations = pinned(operations, locked, draft(graph).operation, operations.planned_s)
    graph = replace(graph, operations=_with_fixed_works(terms, operations))
    problems = [*_apply_time_windows(terms, graph.operations)]
    for party in too_fast:
        _, _, first, last = graph.parties[party]
        if not repairs or last not in unhindered_entries_s(graph, party):
            graph.operations.min_duration_s[first:last] -= lacking_s[first:last]
    graph = _with_short_stays_kept(graph, accepted, repairs)
    if problems := problems or [*_impossible_trains(terms, graph)]:
        raise InputError(*problems)
    return graph


def _with_short_stays_kept(graph: RouteGraph, accepted: Collection[Conflict], repairs: bool) -> RouteGraph:
    """A tie between two trains gets the draft's time where its conflict is accepted.

    Within one party no price can waive it, so there it also does where the limits leave no room for more.
    """
    ties, visits, operations = graph.dependencies, graph.visits, graph.operations
    drafted_s = visits.departure_s[ties.to_visit] - visits.arrival_s[ties.from_visit]
    gap_s, may_stay = ties.gap_s.copy(), {(conflict.kind, *conflict.trains) for conflict in accepted}
    optional = cancellable_parties(graph)
    is_stuck, tied = dict[int, bool](), cache(lambda: with_own_ties(graph))
    for row in np.flatnonzero((ties.kind != DependencyKind.ADJACENT_WORK) & (drafted_s < gap_s)).tolist():
        first, second = (graph.trains[visits.train[at[row]]] for at in (ties.from_visit, ties.to_visit))
        is_accepted = (DEPENDENCY_KINDS[ties.kind[row]], first.name, second.name) in may_stay
        if (party := first.party) != second.party:
            gap_s[row] = drafted_s[row] if is_accepted else gap_s[row]
            continue
        if party not in is_stuck and repairs and party not in optional:
            is_stuck[party] = graph.parties[party].last not in unhindered_entries_s(tied(), party)
        if drafted_s[row] >= 0 and (is_accepted or is_stuck.get(party)):
            gap_s[row] = drafted_s[row]
            if ties.kind[row] == DependencyKind.TURNAROUND:
                stands = (operations.arrives == ties.from_visit[row]) & (
                    operations.kind == OperationKind.STAND
                )
                operations.min_duration_s[stands] = drafted_s[row]
    return replace(graph, dependencies=ties._replace(gap_s=gap_s))


def affected_parties(terms: Terms, in_conflict: Flags, repairs: bool) -> Flags:
    """Those with a conflict, a possession in their way or a run to repair, and those that depend on them."""
    graph = terms.graph
    too_fast = np.isin(range(len(in_conflict)), graph.operations.party[shortfalls_s(graph) > 0])
    return terms.with_dependants(in_conflict | _meets_possession(graph) | (repairs & too_fast))


def pinned(operations: Operations, fixed: Flags, path: Ints, entry_s: Ints) -> Operations:
    """Of the `fixed` operations keep only those on `path` open, and those only at their `entry_s`."""
    on_path = np.isin(np.arange(len(fixed)), path)
    return operations._replace(
        earliest_s=np.where(fixed, entry_s, operations.earliest_s),
        latest_s=np.where(fixed, entry_s, operations.latest_s),
        usable=np.where(fixed, on_path, operations.usable),
        stop_loss_s=np.where(fixed, 0, operations.stop_loss_s),  # Given times hold all that was lost.
    )


def with_allowed_stops(terms: Terms) -> Flags:
    """The operations that are open, less the new stops that the rules forbid."""
    operations = terms.graph.operations
    is_new_stop = operations.change & Change.NEW_STOP != 0
    return operations.usable & (~is_new_stop | terms.by_station("new_stops", terms.settings.new_stops))


def unhindered_entries_s(graph: RouteGraph, party: int) -> dict[int, int]:
    """The earliest entry of each operation that a party could reach if it ran alone."""
    operations, (_, _, first, last) = graph.operations, graph.parties[party]
    entries_s = {first: int(operations.earliest_s[first])}
    for operation in range(first, last):
        if operation in entries_s:
            ready_s = entries_s[operation] + int(operations.min_duration_s[operation])
            for successor in graph.successors(operation).tolist():
                entry_s = max(ready_s, int(operations.earliest_s[successor]))
                runs = operations.usable[successor] and operations.kind[successor] != OperationKind.CANCEL
                if runs and entry_s <= operations.latest_s[successor]:
                    entries_s[successor] = min(entry_s, entries_s.get(successor, entry_s))
    return entries_s


def _meets_possession(graph: RouteGraph) -> Flags:
    """The parties whose draft uses track at a time when a possession might close it."""
    operations, claims = graph.operations, graph.claims
    spells = blocking_times(graph, draft(graph))
    works = np.flatnonzero(operations.kind == OperationKind.WORK)
    claim, owner = expand(claims.first[works], claims.first[works + 1])
    work = works[owner]
    party = np.r_[spells.party, operations.party[work]]
    pairs = overlaps(
        party,
        np.r_[spells.resource, claims.resource[claim]],
        np.r_[spells.start_s, operations.earliest_s[work]],
        np.r_[spells.end_s, operations.latest_s[work] + operations.min_duration_s[work]],
        graph.days,
    )
    with_work = np.maximum(pairs.first, pairs.second) >= len(spells.party)
    return np.isin(
        np.arange(len(graph.parties)), party[np.r_[pairs.first[with_work], pairs.second[with_work]]]
    )


def _with_recovery(operations: Operations, recovery_pct: np.ndarray) -> Ints:
    extra_s = np.ceil(operations.min_duration_s * recovery_pct / 100 - 1e-9).astype(np.int64)
    return operations.min_duration_s + np.where(operations.kind == OperationKind.RUN, extra_s, 0)


def _earliest_s(terms: Terms) -> Ints:
    """A draft may move earlier as a whole; a published timetable keeps its departures."""
    operations, settings = terms.graph.operations, terms.settings
    if settings.aim == "travel_time":
        return operations.earliest_s.copy()
    earlier_s = terms.by_operation("earlier_s", settings.earlier_s) * ~_is_requested(terms)
    earliest_s = np.maximum(operations.planned_s - earlier_s, 0)
    if settings.aim == "delay":
        earliest_s = np.maximum(earliest_s, operations.earliest_s)
    return np.where(terms.train == NONE, operations.earliest_s, earliest_s)


def _latest_s(terms: Terms) -> Ints:
    operations, settings = terms.graph.operations, terms.settings
    tolerance_s, window_s = (
        terms.by_operation(name, FOREVER_S if (value := getattr(settings, name)) is None else value)
        for name in ("tolerance_s", "departure_window_s")
    )
    event = np.maximum(operations.arrives, operations.departs)
    slack_s = np.where((event != NONE) & terms.graph.visits.planned[event], tolerance_s, FOREVER_S)
    slack_s = np.where(terms.leaves_origin(), np.minimum(slack_s, window_s), slack_s)
    bounded = (terms.train != NONE) & ~_is_requested(terms)
    return np.minimum(operations.latest_s, np.where(bounded, operations.planned_s + slack_s, FOREVER_S))


def _is_requested(terms: Terms) -> Flags:
    return np.array([train.name in terms.requested for train in terms.graph.trains])[terms.train]


def _usable(terms: Terms, affected: Flags, locked: Flags) -> Flags:
    """A train may be cancelled only if all that would be cancelled with it may be."""
    operations, cancel = terms.graph.operations, terms.settings.cancel
    cancellable = terms.by_operation("cancellable", affected & (cancel == "affected") | (cancel == "all"))
    must_run = np.isin(np.arange(len(terms.graph.parties)), operations.party[~cancellable | locked])
    must_run = terms.with_feeders(must_run)
    may_cancel = (operations.kind == OperationKind.CANCEL) & ~must_run[operations.party]
    return with_allowed_stops(terms) | may_cancel


def _with_fixed_works(terms: Terms, operations: Operations) -> Operations:
    fix, is_work = terms.settings.fix_possessions, operations.kind == OperationKind.WORK
    if fix == "no":
        return operations
    if fix == "planned":
        return pinned(operations, is_work, np.flatnonzero(operations.change == 0), operations.planned_s)
    opens_s = operations.earliest_s[[party.first for party in terms.graph.parties]][operations.party]
    return pinned(operations, is_work, np.flatnonzero(operations.earliest_s == opens_s), opens_s)


def _apply_time_windows(terms: Terms, operations: Operations) -> Iterator[Problem]:
    """Tighten the bounds in place. Where a train calls twice, a window is for its nearest call."""
    graph, scenario = terms.graph, terms.scenario
    trains = {train.name: train for train in graph.trains}
    for index, row in enumerate(scenario.time_windows):
        train = trains[row.train]
        calls = [
            visit for visit in train.visits if graph.stations[graph.visits.station[visit]] == row.station
        ]
        if not calls:
            cause = f"train {row.train} does not run through {row.station}"
            yield scenario.problem("time_windows", index, "station", cause)
            continue
        own = slice(graph.parties[train.party].first, graph.parties[train.party].last + 1)
        for event, marks in (("arrival", operations.arrives), ("departure", operations.departs)):
            planned_s = getattr(graph.visits, f"{event}_s")
            for side, bounds_s, tighter in (
                ("earliest", operations.earliest_s, np.maximum),
                ("latest", operations.latest_s, np.minimum),
            ):
                if (time_s := getattr(row, f"{side}_{event}")) is not None:
                    time_s = not_before(time_s, int(planned_s[calls[0]])) or time_s
                    visit = calls[np.argmin(abs(planned_s[calls] - time_s))]
                    tighter(bounds_s[own], time_s, out=bounds_s[own], where=marks[own] == visit)


def _impossible_trains(terms: Terms, graph: RouteGraph) -> Iterator[Problem]:
    """The trains that could not keep their limits even on an empty line."""
    rows = {row.train: index for index, row in enumerate(terms.scenario.time_windows)}
    for train in graph.trains:
        if train.name not in rows and not terms.settings.recovery_pct:
            continue
        if graph.parties[train.party].last not in unhindered_entries_s(graph, train.party):
            cause = (
                f"train {train.name} cannot keep its limits even on an empty line; "
                "see its time windows, tolerance_s, earlier_s, recovery_pct and locked"
            )
            has_row = train.name in rows
            yield (
                terms.scenario.problem("time_windows", rows[train.name], "train", cause)
                if has_row
                else Problem(cause)
            )
