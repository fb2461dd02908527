"""The operations of a route graph as the simulator's steps."""

import numpy as np

from railcap.scenarios.graph.schedule import draft, exits_s
from railcap.scenarios.graph.structure import (
    FOREVER_S,
    NONE,
    Change,
    Flags,
    Ints,
    OperationKind,
    ResourceKind,
    RouteGraph,
)
from railcap.sim.records import Claim, Index, Step, table

#: The seconds that the dispatcher must gain to make each change. The others are not its to make.
PENALTIES_S = {Change.TRACK: 5, Change.LINE_TRACK: 180, Change.NEW_STOP: 5, Change.DROPPED_STOP: 5}


def owners(first: Ints) -> Ints:
    """For a table in groups that begin at `first`, the group of each item."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def causes_of(graph: RouteGraph) -> Ints:
    """The train of each operation, or for a work a number after the trains'."""
    operations = graph.operations
    is_work = np.array([party.is_work for party in graph.parties], dtype=np.bool_)
    of_party = len(graph.trains) + np.cumsum(is_work) - 1
    of_party[[train.party for train in graph.trains]] = np.arange(len(graph.trains))
    train = np.r_[graph.visits.train, NONE][operations.visit]
    return np.where(train == NONE, of_party[operations.party], train)


def step_tables(graph: RouteGraph, recovery_pct: float) -> dict[str, np.ndarray]:
    """The tables `steps`, `successors` and `claims` of a State."""
    operations, count = graph.operations, len(graph.operations.party)
    least_s = operations.min_duration_s + np.rint(_supplements_s(graph) * (1 - recovery_pct / 100)).astype(
        int
    )
    on_time_s, is_open = _on_time_s(graph, least_s)
    edges = is_open[operations.successors]
    first_successor = np.r_[0, np.cumsum(edges)][operations.first_successor]
    claims, claim_columns = _claims(graph)
    cause, works = causes_of(graph), [party for party in graph.parties if party.is_work]
    early_s = np.array([train.type.early_departure_s for train in graph.trains] + [0] * len(works))[cause]
    first_visits = [train.visits[0] for train in graph.trains]
    steps = table(
        Step,
        count,
        **{name: getattr(operations, name) for name in ("party", "visit", "arrives", "departs", "planned_s")},
        **claim_columns,
        cause=cause,
        first_successor=first_successor[:-1],
        end_successor=first_successor[1:],
        first_limit=0,
        end_limit=0,
        twin=_twins(graph, is_open),
        least_s=least_s,
        short_s=_also_on_alternatives(graph, shortfalls_s(graph)),
        not_before_s=np.maximum(
            operations.earliest_s, operations.planned_s - early_s * (claim_columns["gate"] == NONE)
        ),
        on_time_s=on_time_s,
        stop_loss_s=operations.stop_loss_s,
        penalty_s=sum(seconds * (operations.change & change > 0) for change, seconds in PENALTIES_S.items()),
        is_first=np.isin(operations.arrives, first_visits) | (operations.kind == OperationKind.WORK),
        runs_through=(operations.departs != NONE)
        & (operations.kind == OperationKind.RUN)
        & ~operations.stops,
    )
    successors = table(Index, int(edges.sum()), at=operations.successors[edges])
    return {"steps": steps, "successors": successors, "claims": claims}


def shortfalls_s(graph: RouteGraph) -> Ints:
    """By operation, how much faster than it can the timetable has a train run or stop."""
    operations = graph.operations
    short_s = np.zeros(len(operations.party), dtype=np.int64)
    if graph.fast_runs and not graph.is_trusted:
        plan = draft(graph)
        short_s[plan.operation] = operations.min_duration_s[plan.operation] - (exits_s(plan) - plan.entry_s)
        # Too short a turnaround is a conflict between two trains.
        short_s[np.isin(operations.visit, [NONE, *(train.visits[-1] for train in graph.trains)])] = 0
    return short_s.clip(0)


def _also_on_alternatives(graph: RouteGraph, short_s: Ints) -> Ints:
    """Operations that replace one another have the same visit and planned time."""
    if not short_s.any():
        return short_s
    operations = graph.operations
    _, place = np.unique([operations.visit, operations.planned_s], axis=1, return_inverse=True)
    return np.bincount(place.ravel(), short_s).astype(np.int64)[place.ravel()]


def _supplements_s(graph: RouteGraph) -> Ints:
    """By how much the timetable allows more than the least running time."""
    operations = graph.operations
    reached_s = np.where(
        operations.arrives == NONE, operations.planned_s, graph.visits.arrival_s[operations.arrives]
    )
    left_s = np.full(len(reached_s), FOREVER_S)
    np.minimum.at(left_s, owners(operations.first_successor), reached_s[operations.successors])
    spare_s = np.maximum(0, left_s - operations.planned_s - operations.min_duration_s)
    return np.where((operations.kind == OperationKind.RUN) & (operations.length_m > 0), spare_s, 0)


def _on_time_s(graph: RouteGraph, least_s: Ints) -> tuple[Ints, Flags]:
    """The latest entry that still arrives on time, and whether the dispatcher may use the operation."""
    operations = graph.operations
    is_open = (operations.usable & (operations.change & ~sum(PENALTIES_S) == 0)).tolist()
    ends = np.isin(operations.arrives, [train.visits[-1] for train in graph.trains])
    ends |= operations.kind == OperationKind.WORK
    ends[[party.last for party in graph.parties]] = True
    is_end, on_time_s, durations_s = ends.tolist(), operations.planned_s.tolist(), least_s.tolist()
    first, successors = operations.first_successor.tolist(), operations.successors.tolist()
    for operation in reversed(range(len(is_open))):
        following = successors[first[operation] : first[operation + 1]]
        onward_s = [on_time_s[successor] for successor in following if is_open[successor]]
        if following and not onward_s:
            is_open[operation] = False
        elif not is_end[operation]:
            on_time_s[operation] = max(onward_s) - durations_s[operation]
    return np.array(on_time_s, dtype=np.int64), np.array(is_open, dtype=np.bool_)


def _twins(graph: RouteGraph, is_open: Flags) -> Ints:
    """A train may change to a twin that claims the same track and follows the same operations."""
    operations, claims = graph.operations, graph.claims
    marks = np.random.default_rng(0).integers(2**40, size=len(is_open) + 2 * len(graph.resources))
    signature = np.zeros(len(is_open), dtype=np.int64)
    np.add.at(signature, operations.successors, marks[owners(operations.first_successor)])
    np.add.at(signature, owners(claims.first), marks[len(is_open) + 2 * claims.resource + claims.held])
    twin = operations.twin
    return np.where((twin != NONE) & is_open[twin] & (signature[twin] == signature), twin, NONE)


def _claims(graph: RouteGraph) -> tuple[np.ndarray, dict[str, Ints]]:
    """The claims on track, and what the steps must know of them. Arrival separation becomes a gate."""
    claims, count = graph.claims, len(graph.operations.party)
    step = owners(claims.first)
    on_track = np.array([r.kind != ResourceKind.ARRIVAL for r in graph.resources], dtype=np.bool_)[
        claims.resource
    ]
    before_s, gate, separation_s = np.zeros(count, int), np.full(count, NONE), np.zeros(count, int)
    np.maximum.at(before_s, step, claims.before_s)
    gate[step[~on_track]], separation_s[step[~on_track]] = (
        claims.resource[~on_track],
        claims.after_s[~on_track],
    )
    first, party = np.r_[0, np.cumsum(on_track)][claims.first], graph.operations.party[step[on_track]]
    rows = table(
        Claim,
        len(party),
        **{name: getattr(claims, name)[on_track] for name in ("resource", "after_s", "held")},
        step=step[on_track],
        party=party,
        is_work=np.array([party.is_work for party in graph.parties], dtype=np.bool_)[party],
    )
    columns = {"before_s": before_s, "gate": gate, "separation_s": separation_s}
    return rows, columns | {"first_claim": first[:-1], "end_claim": first[1:]}
