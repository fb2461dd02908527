"""The conflict checker."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from railcap.scenarios.clock import DAY_S
from railcap.scenarios.graph.bans import forbids_meeting
from railcap.scenarios.graph.blocking import blocking_times, overlaps
from railcap.scenarios.graph.schedule import exits_s, slowdowns_by_case, steps_of, visit_times
from railcap.scenarios.graph.structure import NONE, Days, DependencyKind, ResourceKind, RouteGraph, Schedule

ConflictKind = Literal[
    "following",
    "opposing",
    "station track",
    "crossing routes",
    "possession",
    "track too short",
    "arrival separation",
    "meeting ban",
    "overtaking ban",
    "connection",
    "turnaround",
    "portion",
    "adjacent works",
    "speed restriction",
]

DEPENDENCY_KINDS: dict[int, ConflictKind] = {
    DependencyKind.CONNECTION: "connection",
    DependencyKind.TURNAROUND: "turnaround",
    DependencyKind.SPLIT: "portion",
    DependencyKind.JOIN: "portion",
    DependencyKind.ADJACENT_WORK: "adjacent works",
}
_RESOURCE_KINDS: dict[int, ConflictKind] = {
    ResourceKind.STATION_TRACK: "station track",
    ResourceKind.BERTH: "station track",
    ResourceKind.COUPLING: "portion",
    ResourceKind.SWITCH: "crossing routes",
    ResourceKind.ARRIVAL: "arrival separation",
}


@dataclass(frozen=True)
class Conflict:
    """Two trains, or a train and a possession, that cannot both do as the timetable says.

    `time_s` is when it begins, on the service day of the first of `trains`, and `days` is the number
    of days on which it occurs. `parties` and `resource` index the route graph. The second party
    belongs to the service day `days_later` after that of the first.
    """

    kind: ConflictKind
    trains: tuple[str, str]
    place: str
    time_s: int
    seconds: int
    days: int
    parties: tuple[int, int]
    resource: int
    days_later: int = 0


def find_conflicts(graph: RouteGraph, schedule: Schedule) -> list[Conflict]:
    """All conflicts of a schedule, in order of time."""
    found = [
        *_TrackConflicts(graph, schedule).find(),
        *_broken_dependencies(graph, schedule),
        *_ignored_slowdowns(graph, schedule),
    ]
    return sorted(found, key=lambda conflict: (conflict.time_s, conflict.trains, conflict.place))


class _Overlap(NamedTuple):
    """Two spells on one resource; those of the `other` party count `offset_s` later."""

    own: int
    other: int
    offset_s: int
    seconds: int
    days: int


class _TrackConflicts:
    """Joins overlaps on adjoining resources into conflicts, and tells their kind."""

    def __init__(self, graph: RouteGraph, schedule: Schedule) -> None:
        self.graph, self.schedule = graph, schedule
        self.spells = blocking_times(graph, schedule)
        self.block = graph.operations.block[schedule.operation].tolist()
        self.direction = graph.operations.direction[schedule.operation]

    def find(self) -> Iterator[Conflict]:
        spells = self.spells
        pairs = overlaps(spells.party, spells.resource, spells.start_s, spells.end_s, self.graph.days)
        by_parties = defaultdict(list)
        for own, other, shift, seconds, days in zip(*(column.tolist() for column in pairs), strict=True):
            if self.graph.parties[spells.party[own]].is_work:
                own, other, shift = other, own, -shift
            key = (spells.party[own], spells.party[other], shift)
            by_parties[key].append(_Overlap(own, other, shift * self.graph.days.shift_s, seconds, days))
        for found in by_parties.values():
            yield from map(self._conflict, self._joined(list(self._adjoining(found))))

    def _adjoining(self, found: list[_Overlap]) -> Iterator[list[_Overlap]]:
        """Group overlaps that lie in the same or consecutive steps of the first party."""
        group: list[_Overlap] = []
        reach = 0
        for overlap in sorted(found, key=lambda overlap: self.spells.first_step[overlap.own]):
            if group and self.spells.first_step[overlap.own] > reach + 1:
                yield group
                group = []
            group.append(overlap)
            reach = max(reach, self.spells.last_step[overlap.own])
        yield group

    def _joined(self, groups: list[list[_Overlap]]) -> list[list[_Overlap]]:
        """Join also those in consecutive steps of the second train, so that their order does not matter."""
        spells = self.spells
        if len(groups) == 1 or self.graph.parties[spells.party[groups[0][0].other]].is_work:
            return groups
        steps = sorted(
            (spells.first_step[overlap.other], spells.last_step[overlap.other], at)
            for at, group in enumerate(groups)
            for overlap in group
        )
        label, reach, before = list(range(len(groups))), -2, 0
        for first, last, at in steps:
            if first <= reach + 1:
                label = [label[before] if own == label[at] else own for own in label]
            reach, before = max(reach, last), at
        joined: dict[int, list[_Overlap]] = defaultdict(list)
        for own, group in zip(label, groups, strict=True):
            joined[own] += group
        return list(joined.values())

    def _conflict(self, group: list[_Overlap]) -> Conflict:
        spells, graph = self.spells, self.graph
        kinds = [self._kind(overlap) for overlap in group]
        seconds = [
            max(overlap.seconds, self._stretch_overlap_s(overlap)) if kind == "opposing" else overlap.seconds
            for overlap, kind in zip(group, kinds, strict=True)
        ]

        def rank(at: int) -> tuple[bool, bool, bool, int, bool, int]:
            # Trains that share a track share its switches too, and break any ban there, so those
            # name a conflict only alone.
            kind = kinds[at]
            causes = (kind == "track too short", kind != "crossing routes", not kind.endswith(" ban"))
            return *causes, seconds[at], kind != "station track", group[at].seconds

        worst = max(range(len(group)), key=rank)
        own, other = group[worst].own, group[worst].other
        names = [graph.name_at(self.schedule.operation[spells.first_step[spell]]) for spell in (own, other)]
        return Conflict(
            kind=kinds[worst],
            trains=(names[0], names[1]),
            place=graph.place(spells.resource[own]),
            time_s=int(max(spells.start_s[own], spells.start_s[other] + group[worst].offset_s)),
            seconds=max(seconds),
            days=group[worst].days,
            parties=(int(spells.party[own]), int(spells.party[other])),
            resource=int(spells.resource[own]),
            days_later=group[worst].offset_s // graph.days.shift_s,
        )

    def _kind(self, overlap: _Overlap) -> ConflictKind:
        spells, both = self.spells, [overlap.own, overlap.other]
        if self.graph.parties[spells.party[overlap.other]].is_work:
            return "possession"
        if self._meets_tail(overlap.own, overlap.other, overlap.offset_s) or self._meets_tail(
            overlap.other, overlap.own, -overlap.offset_s
        ):
            return "track too short"
        resource = self.graph.resources[spells.resource[overlap.own]]
        if resource.kind == ResourceKind.BAN:
            return "meeting ban" if forbids_meeting(resource) else "overtaking ban"
        kind = _RESOURCE_KINDS.get(resource.kind)
        return kind or ("opposing" if self.direction[spells.first_step[both]].prod() < 0 else "following")

    def _meets_tail(self, standing: int, moving: int, offset_s: int) -> bool:
        """Whether one spell is the tail of a standing train, and the other outlasts that train's arrival."""
        arrival_s = self.schedule.entry_s[self.spells.first_step[standing]]
        return bool(self.spells.fouls[standing] and self.spells.end_s[moving] + offset_s > arrival_s)

    def _stretch_overlap_s(self, overlap: _Overlap) -> int:
        """For how long two opposing trains are both on the part of the stretch that both use."""
        own, other = self._passage(overlap.own), self._passage(overlap.other)
        common = own.keys() & other.keys()
        if not common:
            return 0
        starts_s, ends_s = [], []
        for passage, offset_s in ((own, 0), (other, overlap.offset_s)):
            spells = [passage[resource] for resource in common]
            starts_s.append(self.spells.start_s[spells].min() + offset_s)
            ends_s.append(self.spells.end_s[spells].max() + offset_s)
        return int(min(ends_s) - max(starts_s))

    def _passage(self, spell: int) -> dict[int, int]:
        """By block, the spells of the one passage through a stretch that `spell` is part of."""
        spells, resources = self.spells, self.graph.resources
        stretch, party = resources[spells.resource[spell]].stretch, spells.party[spell]
        if stretch == NONE:
            return {}
        path, here = steps_of(self.schedule, party), int(spells.first_step[spell])
        steps: set[int] = set()
        for way in (range(here, path.stop), range(here, path.start, -1)):
            seen = set()
            for step in way:
                block = self.block[step]
                if block == NONE:
                    continue
                if resources[block].stretch != stretch or block in seen:
                    break
                seen.add(block)
                steps.add(step)
        own = range(*np.searchsorted(spells.party, [party, party + 1]))
        on_stretch = (s for s in own if spells.first_step[s] in steps)
        return {spells.resource[s]: s for s in on_stretch if resources[spells.resource[s]].stretch == stretch}


def _broken_dependencies(graph: RouteGraph, schedule: Schedule) -> Iterator[Conflict]:
    links, operations = graph.dependencies, graph.operations
    arrival_s, departure_s, made = visit_times(graph, schedule)
    short_s = arrival_s[links.from_visit] + links.gap_s - departure_s[links.to_visit]
    for index in np.flatnonzero((short_s > 0) & made[links.from_visit] & made[links.to_visit]):
        ends = [
            schedule.operation[np.argmax(operations.arrives[schedule.operation] == visit)]
            for visit in (links.from_visit[index], links.to_visit[index])
        ]
        feeder, waiter = (int(operations.party[end]) for end in ends)
        resource = int(operations.station_track[ends[1]])
        if resource == NONE:
            resource = int(graph.claims.resource[graph.claims.first[ends[1]]])
        days_later = (
            -round(links.gap_s[index] / DAY_S) if links.kind[index] == DependencyKind.CONNECTION else 0
        )
        yield Conflict(
            kind=DEPENDENCY_KINDS[links.kind[index]],
            trains=(graph.name_at(ends[0]), graph.name_at(ends[1])),
            place=graph.place(resource),
            time_s=int(departure_s[links.to_visit[index]]) + days_later * DAY_S,
            seconds=int(short_s[index]),
            days=_days_met(graph.days, feeder, waiter, days_later),
            parties=(feeder, waiter),
            resource=resource,
            days_later=days_later,
        )


def _ignored_slowdowns(graph: RouteGraph, schedule: Schedule) -> Iterator[Conflict]:
    """One conflict per train and possession; its seconds are the running time that is missing."""
    duration_s = exits_s(schedule) - schedule.entry_s
    missing: dict[tuple[str, int, int], dict[int, int]] = defaultdict(dict)
    days: Counter[tuple[str, int, int]] = Counter()
    for case, steps in slowdowns_by_case(graph, schedule):
        shorts_s, met = graph.slowdowns.duration_s[case.rows] - duration_s[steps], set()
        for step, offset_s, short_s in np.column_stack([steps, case.offsets_s, shorts_s])[
            shorts_s > 0
        ].tolist():
            met.add(key := (graph.name_at(schedule.operation[step]), case.work, -offset_s // DAY_S))
            missing[key][step] = max(short_s, missing[key].get(step, 0))
        days.update(dict.fromkeys(met, int(case.days.sum())))
    for (train, work, days_later), by_step in missing.items():
        operation = schedule.operation[min(by_step)]
        party, resource = int(graph.operations.party[operation]), int(graph.operations.block[operation])
        yield Conflict(
            kind="speed restriction",
            trains=(train, graph.parties[work].name),
            place=graph.place(resource),
            time_s=int(schedule.entry_s[min(by_step)]),
            seconds=sum(by_step.values()),
            days=days[train, work, days_later],
            parties=(party, work),
            resource=resource,
            days_later=days_later,
        )


def _days_met(days: Days, first: int, second: int, days_later: int) -> int:
    """On how many days two tied parties run. A tie binds even those that never do."""
    shared = days.shared[days.group[first], days.group[second]]
    met = shared[days.max_shift + days_later] if abs(days_later) <= days.max_shift else 0
    return int(met or min(days.running[first], days.running[second]))
