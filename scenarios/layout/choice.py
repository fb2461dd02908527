"""Chooses the tracks and routes that the timetable leaves blank, station by station, to avoid conflicts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from railcap.scenarios.graph.assignment import Choice, Spell, assign, claim_spells, closure_choices
from railcap.scenarios.graph.structure import Days
from railcap.scenarios.graph.works import Work
from railcap.scenarios.layout.claims import Presence
from railcap.scenarios.layout.journey import Drawbacks, Journey
from railcap.scenarios.layout.routes import Route
from railcap.scenarios.lines.itinerary import even_entries_s

#: The routes into and out of a stay, by the number of their leg.
Option = dict[int, Route]


def choose_routes(journeys: Sequence[Journey], works: Sequence[Work], days: Days) -> None:
    """Replace the journeys' routes by others that fit the timetable as well and conflict less."""
    closures = closure_choices(works, len(journeys))
    held = {
        (party, at): _spells(journey, {at: route}, presence)
        for party, journey in enumerate(journeys)
        for at, (route, presence) in enumerate(zip(journey.routes, journey.presences(), strict=False))
    }
    stays_at = defaultdict(list)
    for party, journey in enumerate(journeys):
        for at, stay in enumerate(journey.stays):
            stays_at[stay.points[0].station].append((party, at))
    for stays in stays_at.values():
        free = [(party, options) for party, at in stays if len(options := _options(journeys[party], at)) > 1]
        choices = [Choice(party, _all_spells(journeys[party], options)) for party, options in free]
        open_legs = {(party, at) for party, options in free for at in options[0]}
        cells = {spell[0] for choice in choices for option in choice.options for spell in option}
        fixed = [
            Choice(party, [near])
            for (party, at), spells in held.items()
            if (party, at) not in open_legs and (near := [spell for spell in spells if spell[0] in cells])
        ]
        picked = assign([*choices, *fixed, *closures], days) if choices else []
        for (party, options), number in zip(free, picked, strict=False):
            if number:
                journey = journeys[party]
                journey.routes = [options[number].get(at, route) for at, route in enumerate(journey.routes)]
                presences = journey.presences()
                held |= {
                    (party, at): _spells(journey, {at: r}, presences[at]) for at, r in options[number].items()
                }


def _options(journey: Journey, at: int) -> list[Option]:
    """The ways through one stay that leave the others as they are: the present one, and then by rank."""
    present = {leg: journey.routes[leg] for leg in (at - 1, at) if 0 <= leg < len(journey.legs)}
    missing_s = _drawbacks(journey, present).missing_s
    ranked = [
        (_drawbacks(journey, option), option) for option in _ways_through(journey, at) if option != present
    ]
    ranked.sort(key=lambda entry: entry[0])
    return [present, *(option for drawbacks, option in ranked if drawbacks.missing_s <= missing_s)]


def _ways_through(journey: Journey, at: int) -> Iterator[Option]:
    inward = [r for r in journey.candidates[at - 1] if r.start == journey.routes[at - 1].start] if at else []
    if at == len(journey.legs):
        yield from ({at - 1: route} for route in inward)
        return
    onward = [route for route in journey.candidates[at] if route.end == journey.routes[at].end]
    if at == 0:
        yield from ({at: route} for route in onward)
    for first in inward:
        for second in journey.layout.leaving(first.end, onward, journey.legs[at].start.stops):
            yield {at - 1: first, at: second}


def _drawbacks(journey: Journey, option: Option) -> Drawbacks:
    total = Drawbacks()
    for at, route in option.items():
        place = option.get(at - 1, journey.routes[at - 1]).end if at else route.start
        total = total.plus(journey.drawbacks(at, place, route))
    return total


def _all_spells(journey: Journey, options: Sequence[Option]) -> list[list[Spell]]:
    presence = journey.presences()[min(options[0])]
    return [_spells(journey, option, presence) for option in options]


def _spells(journey: Journey, option: Option, presence: Presence) -> list[Spell]:
    """The blocking times on some legs in a row and at the stays before them, and at the journey's end."""
    spells = []
    for at, route in option.items():
        leg = journey.legs[at]
        presence = presence if at else journey.rules.origin(route.start, leg.start.stops)
        trip = journey.trip(at, presence, route)
        offsets_s = (*even_entries_s(trip.durations_s, leg.scheduled_s), leg.scheduled_s)
        times_s = [journey.stays[at].points[0].arrival_s, *(leg.start.departure_s + s for s in offsets_s)]
        claims = [journey.rules.staying(presence), *(passage.claims for passage in trip.passages)]
        presence = trip.arrival
        if leg is journey.legs[-1]:
            times_s.append(leg.end.departure_s)
            claims.append(journey.rules.staying(presence))
        for step, own in enumerate(claims):
            spells += claim_spells(own, *times_s[step : step + 2])
    return spells
