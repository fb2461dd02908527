"""The best path for one train through the time that other traffic leaves free.

The engine finds the earliest arrival for a given departure. A path offer needs the shortest journey over
all departures at once, so each label here stands for a range of them.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.graph.blocking import BlockingTimes, expand
from railcap.scenarios.graph.structure import FOREVER_S, Days, Ints, OperationKind, RouteGraph


class Busy(NamedTuple):
    """Spells in which other parties hold track, by resource and in the times of the train to be placed."""

    party: Ints
    resource: Ints
    start_s: Ints
    end_s: Ints


class Path(NamedTuple):
    """`buffer_s` is the least time between its blocking times and those of anything else."""

    operations: list[int]
    entries_s: list[int]
    travel_s: int
    buffer_s: int


class _Gap(NamedTuple):
    """An operation is free for entries from `from_s` to `to_s`, if it is left by `exit_s`."""

    from_s: int
    to_s: int
    exit_s: int


class _Label(NamedTuple):
    """Departing at any `d <= last_departure_s`, the train enters `operation` at `max(floor_s, d + run_s)`."""

    operation: int
    gap: _Gap
    floor_s: int
    run_s: int
    last_departure_s: int
    changes: int
    previous: "_Label | None"

    @property
    def travel_s(self) -> int:
        return max(self.run_s, self.floor_s - self.last_departure_s)


def busy_for(party: int, spells: BlockingTimes | Busy, days: Days) -> Busy:
    """The spells that a party can meet, once for each shift by whole days at which they share a day."""
    shared = days.shared[days.group[party], days.group[spells.party]]
    spell, shift = np.nonzero(shared)
    order = np.argsort(spells.resource[spell], kind="stable")
    spell, later_s = spell[order], (shift[order] - days.max_shift) * DAY_S
    return Busy(
        spells.party[spell],
        spells.resource[spell],
        spells.start_s[spell] + later_s,
        spells.end_s[spell] + later_s,
    )


def clashes(graph: RouteGraph, operations: Ints, durations_s: Ints, busy: Busy) -> tuple[Ints, ...]:
    """For each claim of the operations and each busy spell on its resource: the entries that it rules out.

    Returns the index into `operations`, the claim, the spell, and the ends of that open interval.
    """
    claims = graph.claims
    claim, at = expand(claims.first[operations], claims.first[operations + 1])
    spell, owner = expand(
        *(np.searchsorted(busy.resource, claims.resource[claim], side) for side in ("left", "right"))
    )
    claim, at = claim[owner], at[owner]
    from_s = busy.start_s[spell] - claims.after_s[claim] - claims.held[claim] * durations_s[at]
    return at, claim, spell, from_s, busy.end_s[spell] + claims.before_s[claim]


class FreePaths:
    """Searches the paths of one party around `busy`. Travel time counts from its first operation."""

    def __init__(self, graph: RouteGraph, party: int, busy: Busy) -> None:
        self.graph, self.busy = graph, busy
        _, _, self.first, self.last = graph.parties[party]
        own, operations = range(self.first, self.last + 1), graph.operations
        self.duration_s, self.earliest_s, self.latest_s, self.changes = (
            dict(zip(own, column[self.first : self.last + 1].tolist(), strict=True))
            for column in (
                operations.min_duration_s,
                operations.earliest_s,
                operations.latest_s,
                operations.change,
            )
        )
        runs = operations.usable & (operations.kind != OperationKind.CANCEL)
        self.remaining_s, self.successors = {self.last: 0}, {}
        for operation in reversed(own[:-1]):
            onward = [s for s in graph.successors(operation).tolist() if s in self.remaining_s]
            if onward and runs[operation]:
                self.successors[operation] = onward
                self.remaining_s[operation] = self.duration_s[operation] + min(
                    map(self.remaining_s.__getitem__, onward)
                )
        self._gaps: dict[int, list[_Gap]] = {}

    @property
    def unhindered_s(self) -> int:
        return self.remaining_s[self.first]

    def best(self, buffer_s: int = 0, longest_s: int = FOREVER_S, soonest: bool = False) -> Path | None:
        """The fastest path that keeps `buffer_s` and takes at most `longest_s`, or the `soonest` to arrive.

        Of equally good ones it takes that with fewest stops and track changes, and then the earliest.
        """
        everything = _Gap(-FOREVER_S, FOREVER_S, FOREVER_S)
        start = _Label(self.first, everything, self.earliest_s[self.first], 0, FOREVER_S, 0, None)
        queue, serial = [((0, 0, 0), 0, start)], count(1)
        settled: dict[tuple[int, _Gap], list[_Label]] = defaultdict(list)
        while queue:
            label = heappop(queue)[-1]
            if label.operation == self.last:
                return self._path(label)
            rivals = settled[label.operation, label.gap]
            if any(_beats(rival, label) for rival in rivals):
                continue
            rivals.append(label)
            for onward in self._extensions(label, buffer_s):
                remaining_s = self.remaining_s[onward.operation]
                travel_s, arrival_s = onward.travel_s + remaining_s, onward.floor_s + remaining_s
                if travel_s <= longest_s:
                    rank = (
                        (arrival_s, travel_s, onward.changes)
                        if soonest
                        else (travel_s, onward.changes, arrival_s)
                    )
                    heappush(queue, (rank, next(serial), onward))
        return None

    def _extensions(self, label: _Label, buffer_s: int) -> Iterator[_Label]:
        duration_s = self.duration_s[label.operation]
        run_s = label.run_s + duration_s
        for operation in self.successors[label.operation]:
            ready_s = max(label.floor_s + duration_s, self.earliest_s[operation])
            due_s = min(label.gap.exit_s - buffer_s, self.latest_s[operation])
            changes = label.changes + self.changes[operation].bit_count()
            gaps = self._gaps_of(operation)
            for gap in gaps[bisect_left(gaps, ready_s + buffer_s, key=lambda gap: gap.to_s) :]:
                floor_s, limit_s = max(ready_s, gap.from_s + buffer_s), min(due_s, gap.to_s - buffer_s)
                if floor_s > due_s:
                    break
                if floor_s <= limit_s:
                    last_departure_s = min(label.last_departure_s, limit_s - run_s)
                    yield _Label(operation, gap, floor_s, run_s, last_departure_s, changes, label)

    def _gaps_of(self, operation: int) -> list[_Gap]:
        if operation not in self._gaps:
            duration_s = self.duration_s[operation]
            _, claim, _, from_s, to_s = clashes(
                self.graph, np.array([operation]), np.array([duration_s]), self.busy
            )
            order = np.argsort(from_s)
            from_s, to_s, held = from_s[order], to_s[order], self.graph.claims.held[claim[order]]
            opens_s = np.append(-FOREVER_S, np.maximum.accumulate(to_s))
            closes_s = np.append(from_s, FOREVER_S)
            exits_s = np.append(np.where(held, from_s + duration_s, FOREVER_S), FOREVER_S)
            gaps = np.column_stack([opens_s, closes_s, np.minimum.accumulate(exits_s[::-1])[::-1]])
            self._gaps[operation] = [_Gap(*gap) for gap in gaps[opens_s <= closes_s].tolist()]
        return self._gaps[operation]

    def _path(self, goal: _Label) -> Path:
        departure_s = goal.floor_s - goal.travel_s
        labels = [goal]
        while labels[-1].previous:
            labels.append(labels[-1].previous)
        labels.reverse()
        entries_s = [max(label.floor_s, departure_s + label.run_s) for label in labels]
        margins_s = (
            min(entry_s - label.gap.from_s, label.gap.to_s - entry_s, label.gap.exit_s - exit_s)
            for label, entry_s, exit_s in zip(labels, entries_s, entries_s[1:], strict=False)
        )
        return Path([label.operation for label in labels], entries_s, goal.travel_s, min(margins_s))


def _beats(one: _Label, other: _Label) -> bool:
    """Whether `one`, which was settled first, can do all that `other` can."""
    return (
        one.floor_s <= other.floor_s
        and one.run_s <= other.run_s
        and one.last_departure_s >= other.last_departure_s
    )
