"""The search for the least total travel time, in which a train may leave late for nothing."""

from dataclasses import replace

import numpy as np

from railcap.optimizer.engine import solve
from railcap.optimizer.options import Options
from railcap.optimizer.solvers import choose_solver
from railcap.optimizer.staggering import staggered
from railcap.optimizer.tasks.shared.aims import joined, timing_costs
from railcap.optimizer.tasks.shared.engine_run import RETIMING_SHARE, Found, Task
from railcap.optimizer.tasks.shared.kept_orders import postponed
from railcap.optimizer.tasks.shared.retiming import retimed
from railcap.scenarios.clock import DAY_S
from railcap.scenarios.graph.schedule import cancellable_parties, from_paths, steps_of
from railcap.scenarios.graph.structure import (
    FOREVER_S,
    NONE,
    Floats,
    Ints,
    OperationKind,
    Operations,
    RouteGraph,
    Schedule,
)

#: The engine chooses among at most this many starts, spread over at most this much of a window.
_STARTS, _LONGEST_WINDOW_S, _SHORTEST_STEP_S = 30, 3 * 3600, 30
_STAGGERING_SHARE = 0.15


def fastest(task: Task, options: Options, start: Schedule) -> Found:
    """The engine picks each train's start from steps over its window; the retiming then frees the seconds.

    The search begins from staggered starts, at which the trains hardly meet. The bound is the sum
    of the trains' least running and dwell times.
    """
    staggering_s, retiming_s = _STAGGERING_SHARE * options.time_limit_s, RETIMING_SHARE * options.time_limit_s
    spread = staggered(task.graph, _LONGEST_WINDOW_S, options.seed, staggering_s)
    stepped, source = _with_start_steps(task, spread)
    searching = replace(options, time_limit_s=options.time_limit_s - staggering_s - retiming_s)
    result = solve(stepped, searching, task.rules, _with_steps(spread, stepped, source))
    schedule = task.better(_without_steps(result.schedule, source), start)
    schedule = task.better(_leaving_late(task.graph, schedule), schedule)
    if not result.interrupted:
        solver = choose_solver(options.solver)
        timed = retimed(task.graph, task.aim, schedule, schedule.entry_s, solver, retiming_s)
        schedule = task.better(schedule, _leaving_late(task.graph, timed))
    return Found(schedule, _bound(task), result.interrupted, result.timed_out)


def _leaving_late(graph: RouteGraph, schedule: Schedule) -> Schedule:
    """Move all waiting to before the departure, as far as no arrival at a last station gets later."""
    operations, taken = graph.operations, schedule.operation
    last_visits = [train.visits[-1] for train in graph.trains]
    stays = np.isin(operations.visit[taken], [NONE, *last_visits]) | (
        operations.kind[taken] == OperationKind.WORK
    )
    stays[schedule.first[[train.party for train in graph.trains]]] = False
    return postponed(graph, schedule, schedule.entry_s + np.where(stays, 0, _LONGEST_WINDOW_S))


def _least_times_s(graph: RouteGraph, sources: Ints | None = None) -> Ints:
    """The least time to each operation from the last of the `sources`, by default the parties' first."""
    operations = graph.operations
    first, successors = operations.first_successor.tolist(), operations.successors.tolist()
    durations_s = np.where(operations.usable, operations.min_duration_s, DAY_S).tolist()
    starts = {party.first for party in graph.parties} if sources is None else set(sources.tolist())
    least_s = [FOREVER_S] * len(durations_s)
    for operation, duration_s in enumerate(durations_s):
        if operation in starts:
            least_s[operation] = 0
        for successor in successors[first[operation] : first[operation + 1]]:
            least_s[successor] = min(least_s[successor], least_s[operation] + duration_s)
    return np.array(least_s)


def _bound(task: Task) -> float:
    """A train that may be cancelled counts for nothing."""
    graph, leaving = task.graph, task.aim.early
    operations, least_s = graph.operations, _least_times_s(task.graph, leaving.operation)
    optional = set(cancellable_parties(graph).tolist())
    weights = dict(
        zip(operations.departs[leaving.operation].tolist(), leaving.per_second.tolist(), strict=True)
    )
    return sum(
        weights[train.visits[0]] * int(least_s[operations.arrives == train.visits[-1]].min())
        for train in graph.trains
        if train.party not in optional
    )


def _start_steps(task: Task, spread: Schedule) -> dict[int, tuple[Ints, Floats]]:
    """By a party's first operation: its starts, and what each costs for being before the last."""
    graph, leaving = task.graph, task.aim.early
    operations, least_s, steps = graph.operations, _least_times_s(graph), {}
    for row in np.unique(operations.party[leaving.operation], return_index=True)[1]:
        departure = leaving.operation[row]
        first = graph.parties[operations.party[departure]].first
        opens_s = max(operations.earliest_s[first], operations.earliest_s[departure] - least_s[departure])
        onward = graph.successors(first)
        is_run = operations.usable[onward] & (operations.kind[onward] != OperationKind.CANCEL)
        due_s = min(operations.latest_s[first], operations.latest_s[onward[is_run]].max(initial=-FOREVER_S))
        closes_s = min(operations.latest_s[departure] - least_s[departure], due_s)
        opens_s = max(operations.earliest_s[first], min(opens_s, closes_s))
        window_s = int(np.clip(closes_s - opens_s, 0, _LONGEST_WINDOW_S))
        offsets_s = np.linspace(0, window_s, min(_STARTS, window_s // _SHORTEST_STEP_S) + 1).astype(np.int64)
        spread_s = spread.entry_s[spread.first[operations.party[departure]]]
        offsets_s = np.union1d(offsets_s, np.clip([spread_s - opens_s], 0, window_s))
        steps[first] = (opens_s + offsets_s, leaving.per_second[row] * (offsets_s[-1] - offsets_s))
    return steps


def _with_start_steps(task: Task, spread: Schedule) -> tuple[RouteGraph, Ints]:
    """Copy each train's first operation for each start. Returns also what each operation is a copy of."""
    graph, steps = task.priced(), _start_steps(task, spread)
    copies = np.ones(len(graph.operations.party), dtype=np.int64)
    copies[list(steps)] += [len(starts_s) for starts_s, _ in steps.values()]
    source, moved = np.repeat(np.arange(len(copies)), copies), np.cumsum(copies) - copies
    is_step = np.r_[False, np.diff(source) == 0]
    successors = [
        np.arange(new + 1, new + copies[old])
        if old in steps and not is_step[new]
        else moved[graph.successors(old)]
        for new, old in enumerate(source.tolist())
    ]
    *columns, _, _ = graph.operations
    operations = Operations._make(
        [
            *(column[source] for column in columns),
            np.cumsum([0, *map(len, successors)]),
            np.concatenate(successors),
        ]
    )
    operations.twin[:] = np.where(operations.twin == NONE, NONE, moved[operations.twin])
    price = np.zeros(len(source))
    operations.earliest_s[is_step], price[is_step] = map(np.concatenate, zip(*steps.values(), strict=True))
    costs = graph.costs._replace(operation=moved[graph.costs.operation])
    stepped = replace(
        graph,
        operations=operations,
        claims=graph.claims._replace(first=graph.claims.first[np.r_[source, -1]]),
        slowdowns=graph.slowdowns._replace(operation=moved[graph.slowdowns.operation]),
        costs=joined(costs, timing_costs(is_step, -FOREVER_S, 0.0, price)),
        parties=tuple(p._replace(first=int(moved[p.first]), last=int(moved[p.last])) for p in graph.parties),
    )
    return stepped, source


def _with_steps(schedule: Schedule, stepped: RouteGraph, source: Ints) -> Schedule:
    """The schedule in the stepped graph, each train taking the last step that opens by its start."""
    paths, entries_s = [], []
    for number, party in enumerate(stepped.parties):
        own = steps_of(schedule, number)
        path, times_s = (
            np.searchsorted(source, schedule.operation[own]).tolist(),
            schedule.entry_s[own].tolist(),
        )
        if (steps := np.flatnonzero(source == source[party.first])[1:]).size:
            opened = np.searchsorted(stepped.operations.earliest_s[steps], times_s[0], side="right")
            path.insert(1, steps[max(0, opened - 1)])
            times_s.insert(1, times_s[0])
        paths.append(path)
        entries_s.append(times_s)
    return from_paths(paths, entries_s)


def _without_steps(schedule: Schedule, source: Ints) -> Schedule:
    operation = source[schedule.operation]
    kept = np.r_[True, np.diff(operation) != 0]
    return Schedule(np.r_[0, np.cumsum(kept)][schedule.first], operation[kept], schedule.entry_s[kept])
