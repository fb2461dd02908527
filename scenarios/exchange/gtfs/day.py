"""The trains of one day: trips made into journeys, with their names, types and ties."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import Any

from railcap.scenarios.clock import DAY_S, format_clock
from railcap.scenarios.exchange.gtfs.feed import Feed, whole
from railcap.scenarios.exchange.gtfs.stops import Stops
from railcap.scenarios.exchange.gtfs.trips import LONGEST_DAYS, Route, Trip
from railcap.scenarios.exchange.journeys import Halt, Journey, free_name
from railcap.scenarios.model.line import Connection, Turnaround

#: The least time to turn a train around, and to change trains, where the timetable allows as much.
TURNAROUND_S, CHANGE_S = 300, 120
#: Stock that waits longer is taken to leave for a siding.
LONGEST_LAYOVER_S = 3600
#: A feed with more routes than this gets one train type for each category.
_MOST_TYPES = 60


@dataclass(frozen=True)
class Origin:
    """The trip that a journey was made from, how many days earlier it started, and its own two ends."""

    trip: Trip
    days_ago: int
    first: Halt
    last: Halt


def journeys_of_day(trips: Sequence[Trip], ran: Callable[[Trip, int], bool]) -> dict[Journey, Origin]:
    """The trips that `ran` 0 days ago, and the earlier ones that are still under way, from negative times."""
    starts = [
        (trip, days_ago, shift_s)
        for trip in trips
        for shift_s in [start_s - trip.halts[0].departure_s for start_s in trip.starts_s] or [0]
        for days_ago in range(min(LONGEST_DAYS, max(0, trip.halts[-1].arrival_s + shift_s - 1) // DAY_S) + 1)
        if ran(trip, days_ago)
    ]
    names = _names({(trip, days_ago) for trip, days_ago, _ in starts})
    types = _type_names({trip.route for trip, _, _ in starts})
    found, taken = {}, set[str]()
    for trip, days_ago, shift_s in sorted(starts, key=lambda start: start[1]):
        name = names[trip, days_ago]
        if trip.starts_s:
            name += f" {format_clock(trip.halts[0].departure_s + shift_s).removesuffix(':00')}"
        moved_s = shift_s - days_ago * DAY_S
        halts = [
            replace(h, arrival_s=h.arrival_s + moved_s, departure_s=h.departure_s + moved_s)
            for h in trip.halts
        ]
        taken.add(name := free_name(f"{name} (day -{days_ago})" if days_ago else name, taken))
        journey = Journey(name, types[trip.route], halts)
        found[journey] = Origin(trip, days_ago, halts[0], halts[-1])
    return found


def known_types(origins: Mapping[Journey, Origin]) -> dict[str, dict[str, Any]]:
    return {j.type: {"category": o.trip.route.category} for j, o in origins.items() if o.trip.route.category}


def without_coupled(journeys: Iterable[Journey]) -> tuple[list[Journey], int]:
    """Feeds list each portion of a train as a trip. Cut from each what it shares with a longer one.

    Returns the journeys that are left, and how many were shortened.
    """
    journeys, shortened = list(journeys), 0
    seen: set[tuple[str, int, str, int]] = set()
    for journey in sorted(journeys, key=lambda each: -len(each.halts)):
        runs = [(a.station, a.departure_s, b.station, b.arrival_s) for a, b in pairwise(journey.halts)]
        head, tail = (len(list(takewhile(seen.__contains__, order))) for order in (runs, runs[::-1]))
        if head == len(runs):
            journey.halts = []
        elif max(head, tail) > 1:
            journey.halts = journey.halts[head if head > 1 else 0 : -tail if tail > 1 else None]
            shortened += 1
        seen.update(runs)
    return [journey for journey in journeys if journey.halts], shortened


def turnarounds(origins: Mapping[Journey, Origin], kept: Mapping[str, Journey]) -> Iterator[Turnaround]:
    """Each trip of a block forms the next, where the end of one and the start of the other are both kept."""
    blocks = defaultdict(list)
    for journey, origin in origins.items():
        if origin.trip.block and not origin.trip.starts_s:
            blocks[origin.trip.block, origin.days_ago].append((journey.name, origin))
    for block in blocks.values():
        for (arriving, a), (leaving, b) in pairwise(
            sorted(block, key=lambda entry: entry[1].first.departure_s)
        ):
            if arriving not in kept or leaving not in kept:
                continue
            gap_s = b.first.departure_s - a.last.arrival_s
            if gap_s >= 0 and kept[arriving].halts[-1] is a.last and kept[leaving].halts[0] is b.first:
                stays = a.last.station == b.first.station and gap_s <= LONGEST_LAYOVER_S
                yield Turnaround(
                    from_train=arriving, to_train=leaving, min_s=min(gap_s, TURNAROUND_S), keep_track=stays
                )


def connections(
    feed: Feed, stops: Stops, origins: Mapping[Journey, Origin], kept: Mapping[str, Journey]
) -> list[Connection]:
    """The timed transfers between two named trips, for which the second is expected to wait."""
    trains = {
        o.trip.id: kept[j.name]
        for j, o in origins.items()
        if j.name in kept and not (o.days_ago or o.trip.starts_s)
    }
    optional = ["from_stop_id", "from_trip_id", "to_trip_id", "min_transfer_time"]
    found = {}
    for row in feed.records("transfers", ["transfer_type"], optional, only={"1"}):
        feeder, onward = trains.get(row["from_trip_id"]), trains.get(row["to_trip_id"])
        if not (feeder and onward and (station := row.parsed("from_stop_id", stops.station))):
            continue
        pairs = [
            (leaving.departure_s - arriving.arrival_s, from_call, to_call)
            for from_call, arriving in _calls_at(station, feeder.halts[1:])
            for to_call, leaving in _calls_at(station, onward.halts[:-1])
        ]
        gap_s, from_call, to_call = min(pairs, key=lambda pair: abs(pair[0]), default=(-1, None, None))
        if feeder is not onward and gap_s >= 0:
            given_s = row.parsed("min_transfer_time", whole)
            found[feeder, onward, station] = Connection(
                from_train=feeder.name,
                to_train=onward.name,
                station=station,
                min_s=min(gap_s, CHANGE_S if given_s is None else given_s),
                from_call=from_call,
                to_call=to_call,
            )
    feed.raise_problems()
    return list(found.values())


def _calls_at(station: str, halts: Iterable[Halt]) -> list[tuple[int | None, Halt]]:
    """The halts at a station, numbered from 1 if there are several."""
    here = [halt for halt in halts if halt.station == station]
    return [(number if len(here) > 1 else None, halt) for number, halt in enumerate(here, start=1)]


def _names(runs: Collection[tuple[Trip, int]]) -> dict[tuple[Trip, int], str]:
    """A train is called by its short name where that is its number, and otherwise by its trip's id."""
    uses = Counter((trip.short_name, days_ago) for trip, days_ago in runs)
    names = {
        (t, ago): t.short_name if t.short_name and uses[t.short_name, ago] == 1 else t.id for t, ago in runs
    }
    numbered = sum(count == 1 for count in uses.values())
    is_distinct = len({(name, ago) for (_, ago), name in names.items()}) == len(runs)
    return names if is_distinct and 2 * numbered >= len(runs) else {run: run[0].id for run in runs}


def _type_names(routes: Collection[Route]) -> dict[Route, str]:
    if len({route.names[0] for route in routes}) <= _MOST_TYPES:
        return {route: route.names[0] for route in routes}
    return {route: route.category or route.mode for route in routes}
