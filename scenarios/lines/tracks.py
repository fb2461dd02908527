"""Chooses the line tracks and station tracks that the timetable leaves blank."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from railcap.scenarios.graph.assignment import Choice, Spell, assign, claim_spells, clashing, closure_choices
from railcap.scenarios.graph.structure import Days
from railcap.scenarios.graph.works import Work
from railcap.scenarios.lines.claims import Arrival, ClaimRules
from railcap.scenarios.lines.itinerary import Itinerary, Leg, Point
from railcap.scenarios.lines.resources import Line


@dataclass
class Stay:
    """A party's time in a station: one point, or two when one train turns around to form another."""

    inward: Leg | None
    onward: Leg | None

    @cached_property
    def points(self) -> list[Point]:
        return [
            point for point in (self.inward and self.inward.end, self.onward and self.onward.start) if point
        ]

    @cached_property
    def legs(self) -> list[Leg]:
        return [leg for leg in (self.inward, self.onward) if leg]


def stays(working: Sequence[Itinerary]) -> Iterator[Stay]:
    legs = [None, *(leg for itinerary in working for leg in itinerary.legs), None]
    return map(Stay, legs, legs[1:])


def open_tracks(rules: ClaimRules, stay: Stay) -> list[int]:
    """The station tracks that suit a stay."""
    ends = [(leg, leg.end if leg is stay.inward else leg.start) for leg in stay.legs]
    each = [rules.usable_tracks(point, leg.running.train) for leg, point in ends]
    return [track for track in each[0] if track in each[-1]] or each[-1]


def choose_tracks(
    rules: ClaimRules, workings: Sequence[Sequence[Itinerary]], works: Sequence[Work], days: Days
) -> None:
    """Fill in `line_track` of every leg, and then `track` of every point."""
    closures = closure_choices(works, len(workings))

    def pick(items: list, place_of: Callable, options_of: Callable, spells_of: Callable) -> list[tuple]:
        options = [options_of(rules, item) for _, item in items]
        spells = [[spells_of(rules, item, own[0])] for (_, item), own in zip(items, options, strict=True)]
        choices = [*map(Choice, (party for party, _ in items), spells), *closures]
        # In most places everyone can have their first choice, so the others need not be worked out.
        crowded = {place_of(items[at][1]) for at in clashing(choices, days) if at < len(items)}
        for (_, item), own, known in zip(items, options, spells, strict=True):
            if place_of(item) in crowded:
                known += [spells_of(rules, item, option) for option in own[1:]]
        picked = assign(choices, days) if crowded else [0] * len(items)
        return [(item, own[at]) for (_, item), own, at in zip(items, options, picked, strict=False)]

    legs = [(party, leg) for party, working in enumerate(workings) for train in working for leg in train.legs]
    several = [(party, leg) for party, leg in legs if rules.network.links[leg.way.link].tracks > 2]
    for leg, line_track in pick(several, lambda leg: leg.way.link, _line_options, _line_spells):
        leg.line_track = line_track
    for _, leg in legs:
        leg.line_track = _line_options(rules, leg)[0]
    all_stays = [(party, stay) for party, working in enumerate(workings) for stay in stays(working)]
    for stay, track in pick(all_stays, lambda stay: stay.points[0].station, _track_options, _track_spells):
        for point in stay.points:
            point.track = track


def _line_options(rules: ClaimRules, leg: Leg) -> Sequence[int]:
    return rules.network.own_tracks(leg.way) if leg.line_track is None else [leg.line_track]


def _track_options(rules: ClaimRules, stay: Stay) -> list[int]:
    """Tracks that hold the train come first, and of those the ones that it reaches over fewest switches."""
    if given := [point.track for point in stay.points if point.track is not None]:
        return given[-1:]
    point, train = stay.points[0], stay.legs[0].running.train
    straight = [
        rules.resources.straight_track(point.station, Line(leg.way.link, leg.line_track or 0))
        for leg in stay.legs
    ]

    def rank(track: int) -> tuple[bool, int]:
        return point.stops and not rules.holds(point.station, track, train), sum(
            abs(track - s) for s in straight
        )

    return sorted(open_tracks(rules, stay), key=rank)


def _draft_blocks_s(leg: Leg) -> tuple[int, ...]:
    return leg.blocks_s(leg.start.stops, leg.end.stops)


def _line_spells(rules: ClaimRules, leg: Leg, line_track: int) -> list[Spell]:
    blocks, blocks_s = rules.resources.blocks(leg.way, line_track), _draft_blocks_s(leg)
    approaches_s = (0 if leg.start.stops else blocks_s[0], *blocks_s)
    times_s = [leg.start.departure_s + offset_s for offset_s in (*leg.entries_s, leg.scheduled_s)]
    claims = [
        rules.block(leg, b, approaches_s[at], leg.end.stops and b == blocks[-1])
        for at, b in enumerate(blocks)
    ]
    return [
        spell for at, claim in enumerate(claims) for spell in claim_spells([claim], *times_s[at : at + 2])
    ]


def _track_spells(rules: ClaimRules, stay: Stay, track: int) -> list[Spell]:
    inward, onward = stay.inward, stay.onward
    point, arrival_s, departure_s = stay.points[0], stay.points[0].arrival_s, stay.points[-1].departure_s
    arrival = Arrival(inward, inward.line_track or 0, _draft_blocks_s(inward)[-1]) if inward else None
    if not point.stops:
        approach_s = arrival.last_block_s if arrival else _draft_blocks_s(stay.legs[0])[0]
        claims = rules.passing(
            point, track, approach_s, arrival, (onward, onward.line_track or 0) if onward else None
        )
        return claim_spells(claims, arrival_s, arrival_s)
    claims = rules.standing(point, track, arrival) if arrival else rules.waiting(point, track)
    leaving = rules.starting(track, onward, onward.line_track or 0) if onward else []
    return claim_spells(claims, arrival_s, departure_s) + claim_spells(leaving, departure_s, departure_s)
