"""Collects operations one at a time and packs them into the arrays of a route graph."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from railcap.scenarios.graph.blocking import expand
from railcap.scenarios.graph.calendars import Calendar
from railcap.scenarios.graph.structure import (
    FOREVER_S,
    NONE,
    Change,
    Claims,
    Costs,
    Dependencies,
    Flags,
    Floats,
    OperationKind,
    Operations,
    Party,
    Resource,
    Restricted,
    RouteGraph,
    Slowdowns,
    StopKind,
    Train,
    Visits,
)


class Claim(NamedTuple):
    resource: int
    before_s: int
    after_s: int
    held: bool = True
    fouls: bool = False


class Operation(NamedTuple):
    """One entry of `Operations`, which documents the fields."""

    kind: int
    min_duration_s: int = 0
    earliest_s: int = -FOREVER_S
    latest_s: int = FOREVER_S
    planned_s: int = 0
    usable: bool = True
    change: int = 0
    visit: int = NONE
    arrives: int = NONE
    departs: int = NONE
    stops: bool = False
    station_track: int = NONE
    block: int = NONE
    direction: int = 0
    length_m: float = 0.0
    stop_loss_s: int = 0


class Visit(NamedTuple):
    train: int
    station: int
    arrival_s: int
    departure_s: int
    stop: int = StopKind.PASS
    min_dwell_s: int = 0
    planned: bool = True


class GraphBuilder:
    """Add a party's operations in an order in which each follows its predecessors, then close the party.

    `dependencies`, `slowdowns`, `restricted` and `costs` take plain tuples in the order of their fields.
    """

    def __init__(self, calendar: Calendar | None = None) -> None:
        self.calendar = calendar or Calendar()
        self.operations: list[Operation] = []
        self.claims: list[Sequence[Claim]] = []
        self.successors: list[list[int]] = []
        self.twins: dict[int, int] = {}
        #: These two fields stand apart, so that operations can share all others.
        self._visit: list[int] = []
        self._planned_s: list[int] = []
        self.resources: list[Resource] = []
        self.parties: list[Party] = []
        self.trains: list[Train] = []
        self.visits: list[Visit] = []
        self.dependencies: list[tuple[int, int, int, int, int]] = []
        self.slowdowns: list[tuple[int, int, int, int]] = []
        self.restricted: list[tuple[int, int, int]] = []
        self.costs: list[tuple[int, int, float, float]] = []
        self.party_days: list[int] = []

    def add_resource(self, resource: Resource) -> int:
        self.resources.append(resource)
        return len(self.resources) - 1

    def add_visit(self, visit: Visit) -> int:
        self.visits.append(visit)
        return len(self.visits) - 1

    def add(self, operation: Operation, claims: Sequence[Claim] = (), after: Iterable[int] = ()) -> int:
        index = len(self.operations)
        self.operations.append(operation)
        self.claims.append(claims)
        self.successors.append([])
        self._visit.append(operation.visit)
        self._planned_s.append(operation.planned_s)
        if after:
            self.connect(after, index)
        return index

    def add_shared(
        self,
        operations: Sequence[Operation],
        claims: Sequence[Sequence[Claim]],
        successors: Sequence[Sequence[int]],
        visit: int,
        planned_s: Sequence[int],
    ) -> int:
        """Add operations that serve many trains, here with this visit and these times. Returns the first."""
        first = len(self.operations)
        self.operations += operations
        self.claims += claims
        self.successors += [
            [first + own[0]] if len(own) == 1 else [first + n for n in own] for own in successors
        ]
        self._visit += [visit] * len(operations)
        self._planned_s += planned_s
        return first

    def connect(self, predecessors: Iterable[int], successor: int) -> None:
        for predecessor in predecessors:
            if successor not in self.successors[predecessor]:
                self.successors[predecessor].append(successor)

    def add_cancellation(self, entry: int) -> int:
        """Add the closed path by which the party that begins at `entry` does not run."""
        planned_s = self._planned_s[entry]
        skip = Operation(OperationKind.CANCEL, planned_s=planned_s, usable=False, change=Change.CANCELLED)
        return self.add(skip, after=[entry])

    def close_party(self, name: str, is_work: bool = False, days: int | None = None) -> int:
        """Make the operations added since the last party a party, which runs on the mask `days`."""
        first = self.parties[-1].last + 1 if self.parties else 0
        self.parties.append(Party(name, is_work, first, len(self.operations) - 1))
        self.party_days.append(self.calendar.every_day if days is None else days)
        return len(self.parties) - 1

    def build(self, **description: Any) -> RouteGraph:
        """Pack the graph. `description` holds the remaining fields of RouteGraph."""
        sizes = [party.last + 1 - party.first for party in self.parties]
        twin = np.full(len(self.operations), NONE, dtype=np.int64)
        twin[list(self.twins)] = list(self.twins.values())
        distinct, number = _distinct(self.operations)
        columns = {
            name: own[number] for name, own in _arrays(Operations, Operation._fields, distinct).items()
        }
        columns.update(visit=np.array(self._visit, np.int64), planned_s=np.array(self._planned_s, np.int64))
        operations = Operations(
            **columns,
            party=np.repeat(np.arange(len(sizes), dtype=np.int64), sizes),
            twin=twin,
            first_successor=_offsets(self.successors),
            successors=np.fromiter(chain.from_iterable(self.successors), dtype=np.int64),
        )
        span_s = int(operations.planned_s.max(initial=0))
        return RouteGraph(
            operations=operations,
            claims=_packed_claims(self.claims),
            visits=_columns(Visits, Visit._fields, self.visits),
            dependencies=_columns(Dependencies, Dependencies._fields, self.dependencies),
            slowdowns=_columns(Slowdowns, Slowdowns._fields, self.slowdowns),
            restricted=_columns(Restricted, Restricted._fields, self.restricted),
            costs=_columns(Costs, Costs._fields, self.costs),
            days=self.calendar.meetings(self.party_days, [p.is_work for p in self.parties], span_s),
            parties=tuple(self.parties),
            trains=tuple(self.trains),
            resources=tuple(self.resources),
            first_date=self.calendar.first_date,
            **description,
        )


def _packed_claims(claims: Sequence[Sequence[Claim]]) -> Claims:
    """Many operations share one sequence of claims, which is read once."""
    distinct, number = _distinct(claims)
    first, columns = _offsets(distinct), _arrays(Claims, Claim._fields, list(chain.from_iterable(distinct)))
    rows, _ = expand(first[number], first[number + 1])
    offsets = np.r_[0, np.cumsum(np.diff(first)[number])]
    return Claims(offsets, **{name: column[rows] for name, column in columns.items()})


def _distinct(items: Sequence[Any]) -> tuple[list[Any], np.ndarray]:
    """Each object once, and for each item which of them it is."""
    _, firsts, number = np.unique(
        np.fromiter(map(id, items), np.int64), return_index=True, return_inverse=True
    )
    return [items[at] for at in firsts.tolist()], number


def _offsets(groups: Iterable[Sequence[Any]]) -> np.ndarray:
    return np.fromiter(accumulate(map(len, groups), initial=0), dtype=np.int64)


def _columns(table: Any, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Any:
    return table(**_arrays(table, names, rows))


def _arrays(table: Any, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> dict[str, np.ndarray]:
    hints = get_type_hints(table)
    # Every value is a small whole number or a float, so one float matrix holds them all exactly.
    values = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * len(names))
    matrix = values.reshape(len(rows), len(names))
    types = {Flags: np.bool_, Floats: np.float64}
    return {name: matrix[:, at].astype(types.get(hints[name], np.int64)) for at, name in enumerate(names)}
