"""What importers derive from a layout: the links between its stations, and unhindered running times."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from railcap.scenarios.layout.claims import ClaimRules
from railcap.scenarios.layout.journey import Journey
from railcap.scenarios.layout.outline import outline
from railcap.scenarios.layout.routes import Layout, Route
from railcap.scenarios.layout.running import Profiles
from railcap.scenarios.layout.terms import Terms
from railcap.scenarios.lines.itinerary import itineraries
from railcap.scenarios.model.line import Call, Link
from railcap.scenarios.model.scenario import Scenario


def derived_links(scenario: Scenario) -> list[Link]:
    """A link for each two stations that a route joins without running through a third."""
    layout, links = Layout(scenario), []
    names = [row.station for row in scenario.stations]
    for at, start in enumerate(names):
        for end in names[at + 1 :]:
            routes = [
                route
                for route in (*layout.between[start, end], *layout.between[end, start])
                if {layout.cells.all[cell].station for cell in route.cells} <= {start, end, None}
            ]
            if routes:
                length_km = max(
                    0.001, round(min(_middle_to_middle_m(layout, route) for route in routes) / 1000, 3)
                )
                tracks = _separate_lines(layout, routes)
                links.append(Link(from_station=start, to_station=end, length_km=length_km, tracks=tracks))
    return links


def _middle_to_middle_m(layout: Layout, route: Route) -> float:
    return (
        route.length_m
        + (layout.tracks[route.start.track].length_m - layout.tracks[route.end.track].length_m) / 2
    )


def _separate_lines(layout: Layout, routes: Sequence[Route]) -> int:
    """How many of the routes can be found that share no cell of the open line."""
    used: set[int] = set()
    count = 0
    for line in sorted(
        ({c for c in route.cells if not layout.cells.all[c].station} for route in routes), key=len
    ):
        if line and used.isdisjoint(line):
            used |= line
            count += 1
    return min(max(count, 1), 12)


def unhindered_calls(scenario: Scenario) -> Iterator[Call]:
    """The timetable with its first times and its dwells kept, and each run at its least time.

    Stations that a train passes get a row too.
    """
    layout = Layout(scenario)
    profiles = Profiles(layout.topology)
    network = outline(layout, profiles)
    rules, terms = ClaimRules(layout, profiles), Terms(layout, network)
    for train in itineraries(network):
        journey = Journey(rules, terms, [train])
        journey.settle()
        dwells_s = [point.departure_s - point.arrival_s for point in train.points]
        steps_s = (leg.minimum_s + dwell_s for leg, dwell_s in zip(train.legs, dwells_s, strict=False))
        arrivals_s = accumulate(steps_s, initial=train.points[0].arrival_s)
        for point, arrival_s, dwell_s in zip(train.points, arrivals_s, dwells_s, strict=True):
            yield Call.model_validate(
                {
                    "train": train.name,
                    "type": train.type.type,
                    "station": network.names[point.station],
                    "arrival": arrival_s,
                    "departure": arrival_s + dwell_s,
                    "stop": point.stop.name,
                    "min_dwell_s": point.min_dwell_s if point.stops else None,
                }
            )
