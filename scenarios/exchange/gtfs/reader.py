"""Makes a scenario of one day of a GTFS feed."""

import datetime
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import networkx as nx

from railcap.scenarios.errors import InputError
from railcap.scenarios.exchange.gtfs import day
from railcap.scenarios.exchange.gtfs.feed import Feed
from railcap.scenarios.exchange.gtfs.services import Services
from railcap.scenarios.exchange.gtfs.stops import Stops
from railcap.scenarios.exchange.gtfs.trips import (
    LONGEST_DAYS,
    Route,
    Trip,
    chosen_routes,
    read_halts,
    read_routes,
    read_trips,
)
from railcap.scenarios.exchange.inference.railway import railway_tables
from railcap.scenarios.exchange.inference.times import DWELL_S, check_dwell, complete, from_midnight, pieces
from railcap.scenarios.exchange.inference.topology import infer_links, pair
from railcap.scenarios.exchange.journeys import Imported, Journey
from railcap.scenarios.files.atomic import PathLike
from railcap.scenarios.files.cells import parse_date
from railcap.scenarios.model.scenario import Scenario, Settings


def import_gtfs(
    feed: PathLike,
    *,
    date: datetime.date | str | None = None,
    routes: Sequence[str] = (),
    corridor: Sequence[str] = (),
    dwell_s: int = DWELL_S,
) -> Imported:
    """Make a scenario of one day of a GTFS feed, which is a folder or a zip archive.

    With no `date` it takes a typical weekday. `routes` keeps only the routes with these names or ids.
    `corridor` keeps only the line through these stations, with the part of every train that runs on it.
    A stop that the feed gives no dwell gets `dwell_s`. A feed says nothing of tracks, signals or
    rolling stock: the result's `assumptions` say what stands in for them.
    """
    check_dwell(dwell_s)
    if isinstance(corridor, str) or len(corridor) == 1:
        raise InputError("a corridor needs a station at each of its two ends")
    try:
        wanted = parse_date(date) if isinstance(date, str) else date
    except ValueError as error:
        raise InputError(str(error)) from None
    with ExitStack() as stack:
        reader = _Reader(Feed(Path(feed), stack), wanted, [routes] if isinstance(routes, str) else routes)
        return reader.imported(corridor, dwell_s)


def _why_left_out(trip: Trip, chosen: set[Route]) -> str:
    if trip.route in chosen:
        return "fewer than two stations"
    return "other routes" if trip.route.mode == "rail" else trip.route.mode


class _Reader:
    def __init__(self, feed: Feed, date: datetime.date | None, route_names: Sequence[str]) -> None:
        self.feed, self.stops = feed, Stops(feed)
        routes = read_routes(feed)
        chosen = chosen_routes(routes.values(), route_names)
        trips = read_trips(feed, routes).values()
        services = Services(feed, {trip.service for trip in trips})
        self.date = services.choose(date, Counter(trip.service for trip in trips if trip.route in chosen))
        today = self.date.toordinal()
        running = [services.running(today - days_ago) for days_ago in range(LONGEST_DAYS + 1)]
        recent = set().union(*running)
        own = {trip.id: trip for trip in trips if trip.route in chosen and trip.service in recent}
        read_halts(feed, own, self.stops)
        self.left_out = Counter(
            _why_left_out(trip, chosen)
            for trip in trips
            if trip.service in running[0] and len(trip.halts) < 2
        )
        self.left_out["in no calendar"] = sum(
            t.service in services.undated and t.route in chosen for t in trips
        )
        whole = [trip for trip in own.values() if len(trip.halts) > 1]
        self.origins = day.journeys_of_day(whole, lambda trip, days_ago: trip.service in running[days_ago])
        typical = f"No date was given, so this is {self.date:%A} {self.date}, a typical day of the feed."
        self.said = [] if date else [typical]

    def imported(self, corridor: Sequence[str], dwell_s: int) -> Imported:
        network = infer_links(list(self.origins), self.stops.stations)
        journeys = self._journeys(network, corridor, dwell_s)
        kept = {journey.name: journey for journey in journeys}
        turnarounds = list(day.turnarounds(self.origins, kept))
        turns = [(kept[row.from_train], kept[row.to_train]) for row in turnarounds if row.keep_track]
        tables, said = railway_tables(
            network, journeys, self.stops.stations, day.known_types(self.origins), turns
        )
        if turnarounds:
            said.append(
                f"Blocks gave {len(turnarounds)} turnarounds, which need {day.TURNAROUND_S} s or their "
                "scheduled time. Stock keeps its track for up to "
                f"{day.LONGEST_LAYOVER_S // 60} min."
            )
        name = self.feed.path.resolve().stem
        settings = Settings(
            name=f"{name} {self.date}",
            description=f"{self.date:%A} {self.date} of the GTFS feed {name}. "
            "Tracks, signals, speeds and rolling stock are assumed.",
        )
        connections = day.connections(self.feed, self.stops, self.origins, kept)
        scenario = Scenario(
            settings=settings, turnarounds=tuple(turnarounds), connections=tuple(connections), **tables
        )
        return Imported(scenario, (*self.said, *said), dict(+self.left_out), self.date)

    def _journeys(self, network: nx.Graph, corridor: Sequence[str], dwell_s: int) -> list[Journey]:
        journeys, shortened = day.without_coupled(self.origins)
        self.left_out["coupled to another"] = len(self.origins) - len(journeys)
        coupled = f"{shortened} trips that begin or end coupled to another were cut to their own part."
        sentences = [coupled if shortened else None, complete(journeys, network, dwell_s)]
        self.said += [f"Before the corridor was cut out: {s}" if corridor else s for s in sentences if s]
        journeys = [piece for journey in journeys for piece in from_midnight(journey)]
        if corridor:
            journeys = list(self._in_corridor(journeys, network, corridor))
        if not journeys:
            raise InputError(f"no train of {self.date} runs between two stations of what was chosen")
        earlier = {journey.name for journey, origin in self.origins.items() if origin.days_ago}
        if count := sum(journey.name in earlier for journey in journeys):
            self.said.append(f"{count} trains of earlier days, marked like (day -1), are cut at midnight.")
        return sorted(journeys, key=lambda journey: journey.halts[0].departure_s)

    def _in_corridor(
        self, journeys: list[Journey], network: nx.Graph, names: Sequence[str]
    ) -> Iterator[Journey]:
        links = set()
        for start, end in pairwise(self.stops.find(name, network) for name in names):
            if not nx.has_path(network, start, end):
                raise InputError(f"the trains of {self.date} do not link {start} with {end}")
            links |= {pair(*link) for link in pairwise(nx.shortest_path(network, start, end, weight="km"))}
        for journey in journeys:
            inside = [pair(a.station, b.station) in links for a, b in pairwise(journey.halts)]
            self.left_out["outside the corridor"] += not any(inside)
            yield from pieces(journey, inside)
