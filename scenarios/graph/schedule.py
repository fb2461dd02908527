"""Making schedules, and reading times off them."""

from collections.abc import Iterator, Sequence

import numpy as np

from railcap.scenarios.graph.structure import (
    NONE,
    Flags,
    Ints,
    OperationKind,
    RouteGraph,
    Schedule,
    SlowdownRule,
)
from railcap.scenarios.graph.work_days import Case, slowdown_cases


def from_paths(paths: Sequence[Sequence[int]], entries_s: Sequence[Sequence[int]]) -> Schedule:
    """Pack one path and its entry times per party."""
    return Schedule(
        first=np.cumsum([0, *map(len, paths)], dtype=np.int64),
        operation=np.array([operation for path in paths for operation in path], dtype=np.int64),
        entry_s=np.array([time for times in entries_s for time in times], dtype=np.int64),
    )


def draft(graph: RouteGraph) -> Schedule:
    """The timetable as written: each party's path without a change, at its planned times."""
    operations = graph.operations
    if (plain := _plain_draft(graph)) is not None:
        return plain
    unchanged = (operations.change == 0).tolist()
    first, successors = operations.first_successor.tolist(), operations.successors.tolist()
    paths = []
    for party in graph.parties:
        following = {party.last: NONE}
        for operation in range(party.last - 1, party.first - 1, -1):
            if unchanged[operation]:
                for successor in successors[first[operation] : first[operation + 1]]:
                    if successor in following:
                        following.setdefault(operation, successor)
        path = [party.first]
        while path[-1] != party.last:
            path.append(following[path[-1]])
        paths.append(path)
    return from_paths(paths, [operations.planned_s[path].tolist() for path in paths])


def _plain_draft(graph: RouteGraph) -> Schedule | None:
    """Where each unchanged operation leads straight to the next, as without choices, no search is needed."""
    operations = graph.operations
    taken = np.flatnonzero(operations.change == 0)
    firsts, lasts = np.array([(party.first, party.last) for party in graph.parties]).reshape(-1, 2).T
    inner = np.flatnonzero(np.isin(taken, lasts, invert=True))
    at = operations.first_successor[taken[inner]]
    if not len(lasts) or operations.change[np.r_[firsts, lasts]].any():
        return None
    if (at == operations.first_successor[taken[inner] + 1]).any():
        return None
    if (operations.successors[at] != taken[inner + 1]).any():
        return None
    return Schedule(np.r_[np.searchsorted(taken, firsts), len(taken)], taken, operations.planned_s[taken])


def steps_of(schedule: Schedule, party: int) -> slice:
    """Where a party stands in the schedule's arrays. An index into them is called a step."""
    return slice(int(schedule.first[party]), int(schedule.first[party + 1]))


def exits_s(schedule: Schedule) -> Ints:
    """When each step ends. A party's last step ends as it is entered."""
    exits = np.roll(schedule.entry_s, -1)
    last = schedule.first[1:] - 1
    exits[last] = schedule.entry_s[last]
    return exits


def visit_times(graph: RouteGraph, schedule: Schedule) -> tuple[Ints, Ints, Flags]:
    """Arrival and departure at each visit, and whether the visit takes place."""
    count = len(graph.visits.train)
    arrival_s, made = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.bool_)
    arrives = graph.operations.arrives[schedule.operation]
    arrival_s[arrives[arrives != NONE]] = schedule.entry_s[arrives != NONE]
    made[arrives[arrives != NONE]] = True
    departure_s = arrival_s.copy()
    departs = graph.operations.departs[schedule.operation]
    departure_s[departs[departs != NONE]] = schedule.entry_s[departs != NONE]
    return arrival_s, departure_s, made


def cancellable_parties(graph: RouteGraph) -> Ints:
    operations = graph.operations
    return operations.party[(operations.kind == OperationKind.CANCEL) & operations.usable]


def cancelled_trains(graph: RouteGraph, schedule: Schedule) -> list[str]:
    cancels = schedule.operation[graph.operations.kind[schedule.operation] == OperationKind.CANCEL]
    parties = set(graph.operations.party[cancels].tolist())
    return [train.name for train in graph.trains if train.party in parties]


def work_step(schedule: Schedule, party: int) -> int:
    """The step in which a possession's work is done: the one between its boundaries."""
    return int(schedule.first[party]) + 1


def slowdowns_in_force(graph: RouteGraph, schedule: Schedule) -> list[tuple[int, int]]:
    """The slowdowns that apply on any day of this schedule, each with the step it applies to."""
    found = {
        pair
        for case, steps in slowdowns_by_case(graph, schedule)
        for pair in zip(case.rows.tolist(), steps.tolist(), strict=True)
    }
    return sorted(found)


def slowdowns_by_case(graph: RouteGraph, schedule: Schedule) -> Iterator[tuple[Case, Ints]]:
    """Each case with only those of its rows that apply, and the steps they apply to.

    The trains after a work are counted by when they enter their first operation in its places.
    """
    slowdowns, exit_s = graph.slowdowns, exits_s(schedule)
    step_of = np.full(len(graph.operations.party), NONE)
    step_of[schedule.operation] = np.arange(len(schedule.operation))
    for case in slowdown_cases(graph):
        start_s, end_s = schedule.entry_s[work_step(schedule, case.work) :][:2]
        operation, rule = slowdowns.operation[case.rows], slowdowns.rule[case.rows]
        step = step_of[operation]
        entry_s, during = schedule.entry_s[step] + case.offsets_s, rule == SlowdownRule.DURING
        applies = (step != NONE) & during & (entry_s < end_s) & (exit_s[step] + case.offsets_s > start_s)
        later = np.flatnonzero((step != NONE) & ~during & (entry_s >= end_s))
        # One number for each train on each day.
        train = (graph.visits.train[graph.operations.visit[operation]] + len(graph.trains) * case.offsets_s)[
            later
        ]
        order = dict.fromkeys(train[np.argsort(entry_s[later], kind="stable")].tolist())
        for turn, slowed in zip((SlowdownRule.FIRST_AFTER, SlowdownRule.SECOND_AFTER), order, strict=False):
            applies[later] |= (rule[later] == turn) & (train == slowed)
        yield case._replace(rows=case.rows[applies], offsets_s=case.offsets_s[applies]), step[applies]


def broken_rules(graph: RouteGraph, schedule: Schedule) -> list[str]:
    """What keeps a schedule from being a path within the graph's bounds and least durations."""
    operations, taken = graph.operations, schedule.operation
    inner = np.ones(len(taken), dtype=np.bool_)
    inner[schedule.first[1:] - 1] = False
    step_of = np.full(len(operations.party), NONE)
    step_of[taken] = np.arange(len(taken))
    step = np.repeat(step_of, np.diff(operations.first_successor))
    is_followed = np.zeros(len(taken), dtype=np.bool_)
    is_followed[step[(step != NONE) & (operations.successors == np.roll(taken, -1)[step])]] = True
    wrong_end = np.zeros(len(taken), dtype=np.bool_)
    wrong_end[schedule.first[:-1]] = taken[schedule.first[:-1]] != [party.first for party in graph.parties]
    wrong_end[~inner] |= taken[~inner] != [party.last for party in graph.parties]
    faults = {
        "is not the party's first or last": wrong_end,
        "is closed": ~operations.usable[taken],
        "is entered too early": schedule.entry_s < operations.earliest_s[taken],
        "is entered too late": schedule.entry_s > operations.latest_s[taken],
        "is left too soon": inner & (exits_s(schedule) - schedule.entry_s < operations.min_duration_s[taken]),
        "is not followed by a successor": inner & ~is_followed,
    }
    return [
        f"operation {op} of {graph.name_at(op)} {fault}" for fault, at in faults.items() for op in taken[at]
    ]


def cost(graph: RouteGraph, schedule: Schedule) -> float:
    """The sum of the graph's cost terms."""
    entry_s = np.full(len(graph.operations.party), -np.inf)
    entry_s[schedule.operation] = schedule.entry_s
    late_s = entry_s[graph.costs.operation] - graph.costs.threshold_s
    due = late_s >= 0
    return float((graph.costs.per_second[due] * late_s[due] + graph.costs.fixed[due]).sum())
