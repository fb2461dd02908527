"""The table of what a schedule changes in the draft."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from railcap.scenarios.clock import format_clock
from railcap.scenarios.graph.schedule import cancelled_trains, draft, steps_of, visit_times, work_step
from railcap.scenarios.graph.structure import NONE, Change, Ints, RouteGraph, Schedule, Train


class Entry(NamedTuple):
    """One change. `train` may be a possession, and `seconds` is positive for later."""

    train: str
    station: str
    change: str
    was: str = ""
    now: str = ""
    seconds: int | None = None


def changes(
    graph: RouteGraph, schedule: Schedule, requested: Collection[str] = (), further: Iterable[Entry] = ()
) -> pd.DataFrame:
    """A row for each decision, and for each time that moves, train by train. `requested` trains are new."""
    before, after = _Timetable(graph, draft(graph)), _Timetable(graph, schedule)
    cancelled = set(cancelled_trains(graph, schedule))
    differs = (
        (after.change != 0)
        | (after.arrival_s != before.arrival_s)
        | (after.departure_s != before.departure_s)
    )
    changed = set(graph.visits.train[differs].tolist())
    entries = [*_moved_works(graph, before.schedule, schedule), *further]
    for index, train in enumerate(graph.trains):
        if train.name in requested:
            entries.append(Entry(train.name, before.station(train.visits[0]), "requested"))
        if train.name in cancelled:
            entries.append(Entry(train.name, before.station(train.visits[0]), "cancelled"))
        else:
            for visit in after.visits_of(index) if index in changed else ():
                entries += _at_visit(train, visit, before, after)
    return pd.DataFrame(entries, columns=Entry._fields).astype({"seconds": "Int64"})


def final_delays_s(graph: RouteGraph, schedule: Schedule) -> Ints:
    """How late each train reaches its last station; 0 when it is early or cancelled."""
    arrival_s, _, made = visit_times(graph, schedule)
    last = [train.visits[-1] for train in graph.trains]
    return np.maximum(arrival_s[last] - graph.visits.arrival_s[last], 0) * made[last]


class _Timetable:
    """A schedule, looked up by visit."""

    def __init__(self, graph: RouteGraph, schedule: Schedule) -> None:
        self.graph, self.schedule = graph, schedule
        self.arrival_s, self.departure_s, _ = visit_times(graph, schedule)
        taken = schedule.operation.tolist()
        self.arriving: dict[int, int] = dict(
            zip(graph.operations.arrives[taken].tolist(), taken, strict=True)
        )
        self.leaving: dict[int, int] = dict(zip(graph.operations.departs[taken].tolist(), taken, strict=True))
        self.change = np.zeros(len(graph.visits.train), dtype=np.int64)
        visit = graph.operations.visit[taken]
        np.bitwise_or.at(self.change, visit[visit != NONE], graph.operations.change[taken][visit != NONE])

    def visits_of(self, train: int) -> list[int]:
        path = self.schedule.operation[steps_of(self.schedule, self.graph.trains[train].party)]
        visits = self.graph.operations.arrives[path]
        return visits[(visits != NONE) & (self.graph.visits.train[visits] == train)].tolist()

    def station(self, visit: int) -> str:
        return self.graph.stations[self.graph.visits.station[visit]]

    def track(self, visit: int) -> str:
        return self._name(self.graph.operations.station_track[self.arriving[visit]])

    def line_track(self, visit: int) -> str:
        return self._name(self.graph.operations.block[self.leaving[visit]]) if visit in self.leaving else ""

    def way_out(self, visit: int) -> str:
        block = self.graph.operations.block[self.leaving[visit]] if visit in self.leaving else NONE
        return "" if block == NONE else self.graph.place(block)

    def _name(self, resource: int) -> str:
        return "" if resource == NONE else self.graph.resources[resource].track


def _at_visit(train: Train, visit: int, before: _Timetable, after: _Timetable) -> Iterator[Entry]:
    where, change = (train.name, after.station(visit)), after.change[visit]
    if change & Change.NEW_STOP:
        yield Entry(*where, "new stop", seconds=int(after.departure_s[visit] - after.arrival_s[visit]))
    if change & Change.DROPPED_STOP:
        yield Entry(*where, "stop dropped")
    if visit not in before.arriving:
        return
    for flag, name, read in (
        (Change.TRACK, "track", _Timetable.track),
        (Change.LINE_TRACK, "line track", _Timetable.line_track),
        (Change.DIVERSION, "diversion", _Timetable.way_out),
    ):
        if change & flag:
            yield Entry(*where, name, read(before, visit), read(after, visit))
    times = {
        "arrival": (int(before.arrival_s[visit]), int(after.arrival_s[visit])),
        "departure": (int(before.departure_s[visit]), int(after.departure_s[visit])),
    }
    if visit in (train.visits[0], train.visits[-1]):
        del times["arrival" if visit == train.visits[0] else "departure"]
    elif not any(side.graph.operations.stops[side.arriving[visit]] for side in (before, after)):
        times = {"passing": times["departure"]}
    for event, (was_s, now_s) in times.items():
        if was_s != now_s:
            yield Entry(*where, event, format_clock(was_s), format_clock(now_s), now_s - was_s)


def _moved_works(graph: RouteGraph, before: Schedule, after: Schedule) -> Iterator[Entry]:
    for index, party in enumerate(graph.parties):
        for offset, event in enumerate(("possession start", "possession end") if party.is_work else ()):
            was_s, now_s = (int(s.entry_s[work_step(s, index) + offset]) for s in (before, after))
            if was_s != now_s:
                yield Entry(party.name, "", event, format_clock(was_s), format_clock(now_s), now_s - was_s)
