"""Chooses the lines, tracks and routes that the timetable leaves blank, so as to avoid conflicts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from railcap.scenarios.compiler.assignment import Choice, Contest, Spell, closure_choices
from railcap.scenarios.compiler.journey import Journey
from railcap.scenarios.compiler.spells import Spells
from railcap.scenarios.graph.structure import Days
from railcap.scenarios.graph.works import Work
from railcap.scenarios.running.quickest import TURN, drawbacks
from railcap.scenarios.track.network import Way
from railcap.scenarios.track.railway import Railway, Route

#: A stay that clashes may take another track, and so may those in the way of that, this many times over.
KNOCK_ON_ROUNDS = 3

#: The routes into and out of a stay. The first stay and the last have one only.
Option = tuple[Route, ...]


def choose_routes(journeys: Sequence[Journey], works: Sequence[Work], days: Days) -> None:
    """Replace the journeys' routes by others that fit the timetable as well and conflict less.

    A train keeps to one line over all of a stretch of three or more tracks, and changes it for a single
    link only where that avoids a conflict. Then the stations' tracks are chosen, station by station.
    """
    chooser = _Chooser(journeys, closure_choices(works, len(journeys)), days)
    stretches = [(party, legs) for party, journey in enumerate(journeys) for legs in journey.wide_stretches]
    chooser.choose_lanes(stretches, only_clashing=False)
    chooser.choose_lanes([(party, [at]) for party, legs in stretches for at in legs], only_clashing=True)
    stays_at = chooser.stays_at
    # A choice at one station can narrow that at the next, so their order must not be that of their rows.
    times_s = {
        s: sorted(journeys[p].stays[at].first.arrival_s for p, at in own) for s, own in stays_at.items()
    }
    for station in sorted(stays_at, key=times_s.__getitem__):
        for (party, at), option in chooser.better_options(station).items():
            journeys[party].take(dict(enumerate(option, max(0, at - 1))))


def best_tracks(
    journeys: Sequence[Journey], works: Sequence[Work], days: Days, stays: Sequence[tuple[int, int]]
) -> dict[tuple[int, int], int]:
    """The track that each of these stays, given by party and number, would get. Nothing is changed."""
    chooser, better, tracks = _Chooser(journeys, closure_choices(works, len(journeys)), days), {}, {}
    for station in {journeys[party].stays[at].first.station for party, at in stays}:
        better.update(chooser.better_options(station))
    for party, at in stays:
        route = better[party, at][0] if (party, at) in better else journeys[party].routes[max(0, at - 1)]
        tracks[party, at] = (route.end if at else route.start).track
    return tracks


class _Chooser:
    def __init__(self, journeys: Sequence[Journey], closures: list[Choice], days: Days) -> None:
        self.journeys, self.closures, self.days = journeys, closures, days
        self.railway = journeys[0].shared.railway
        self._legs_on: dict[Way, list[tuple[int, int]]] = defaultdict(list)
        self.stays_at: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for party, journey in enumerate(journeys):
            for at, leg in enumerate(journey.legs):
                self._legs_on[leg.way].append((party, at))
            for at, stay in enumerate(journey.stays):
                self.stays_at[stay.first.station].append((party, at))
        self._ranked: dict[tuple, list[Option]] = {}
        #: Whether all those options take the same time.
        self._alike: dict[tuple, bool] = {}

    def choose_lanes(self, stretches: Sequence[tuple[int, list[int]]], only_clashing: bool) -> None:
        if not stretches:
            return
        open_legs = {(party, at) for party, legs in stretches for at in legs}
        links = {self.journeys[party].legs[at].way.link for party, at in open_legs}
        spells = Spells({at for at, resource in enumerate(self.railway.resources) if resource.link in links})
        ways = [way for way in self._legs_on if way.link in links]
        others = [
            self._as_drafted(*leg, spells) for w in ways for leg in self._legs_on[w] if leg not in open_legs
        ]
        choices = [Choice(party, [self._lane_spells(party, legs, None, spells)]) for party, legs in stretches]
        troubled = Contest([*choices, *others, *self.closures], self.days).clashing()
        lanes: dict[int, list[int]] = {}
        for number, (party, legs) in enumerate(stretches if troubled else ()):
            if number in troubled or not only_clashing:
                journey = self.journeys[party]
                present = max(journey.routes[at].lane for at in legs)
                lanes[number] = list(dict.fromkeys([present, *journey.lanes(legs)]))
                choices[number] = Choice(
                    party, [self._lane_spells(party, legs, lane, spells) for lane in lanes[number]]
                )
        picked = Contest([*choices, *others, *self.closures], self.days).picks() if lanes else []
        for number, own in lanes.items():
            if picked[number]:
                party, legs = stretches[number]
                self.journeys[party].keep_to(dict.fromkeys(legs, own[picked[number]]))

    def better_options(self, station: int) -> dict[tuple[int, int], Option]:
        """For the stays at a station that should take another track, the routes into and out of it."""
        stays = self.stays_at[station]
        if not any(_has_choice(self.journeys[party], at) for party, at in stays):
            return {}
        spells = Spells(_contested_cells(self.railway, station))
        near = [
            self._as_drafted(*leg, spells)
            for w in self.railway.ways_near(station)
            for leg in self._legs_on[w]
        ]
        choices = [Choice(party, [spells.of_stay(self.journeys[party], at, None)]) for party, at in stays]
        contest = Contest([*choices, *near, *self.closures], self.days)
        options: dict[int, list[Option]] = {}
        for _ in range(KNOCK_ON_ROUNDS):
            troubled = [n for n in contest.clashing() if n < len(stays) and n not in options]
            more = {}
            for number in troubled:
                party, at = stays[number]
                options[number] = self._other_options(self.journeys[party], at)
                more[number] = [spells.of_stay(self.journeys[party], at, own) for own in options[number]]
            contest.offer(more)
            if not troubled:
                break
        picked = contest.picks() if any(options.values()) else []
        return {
            stays[number]: own[picked[number] - 1]
            for number, own in sorted(options.items())
            if own and picked[number]
        }

    def _as_drafted(self, party: int, at: int, spells: Spells) -> Choice:
        journey = self.journeys[party]
        return Choice(party, [spells.of_leg(journey.legs[at], journey.trips[at])])

    def _lane_spells(self, party: int, legs: list[int], lane: int | None, spells: Spells) -> list[Spell]:
        """Any route of a lane will do, since all run over the same blocks."""
        journey, found = self.journeys[party], []
        for at in legs:
            present, trip, candidates = journey.routes[at], journey.trips[at], journey.candidates[at]
            if lane is not None and lane != present.lane:
                own = candidates.get(lane) or candidates[max(candidates)]
                route = next(r for r in own if r.start == present.start and r.end == present.end)
                (trip,) = journey.trips_over(at, [route])
            found += spells.of_leg(journey.legs[at], trip)
        return found

    def _other_options(self, journey: Journey, at: int) -> list[Option]:
        """The other ways through one stay that leave the rest as it is, best first."""
        legs = _legs_at(journey, at)
        present = tuple(journey.routes[leg] for leg in legs)
        stands = journey.stands[legs.start : legs.stop + 1]
        candidates = [journey.candidates[leg][journey.routes[leg].lane] for leg in legs]
        key = (
            *present,
            *map(id, candidates),
            *stands,
            *(journey.legs[leg].train.type for leg in legs),
            at == 0,
        )
        if key not in self._ranked:
            others = [
                option for option in _ways_through(journey, at, present, candidates) if option != present
            ]
            self._ranked[key] = sorted(others, key=lambda option: _drawbacks(journey, at, option))
            self._alike[key] = all(
                a.shape is b.shape for option in others for a, b in zip(option, present, strict=True)
            )
        if self._alike[key]:
            return self._ranked[key]
        missing_s = _missing_s(journey, legs.start, present)
        return [
            option for option in self._ranked[key] if _missing_s(journey, legs.start, option) <= missing_s
        ]


def _legs_at(journey: Journey, at: int) -> range:
    """Those into and out of a stay."""
    return range(max(0, at - 1), min(at + 1, len(journey.legs)))


def _has_choice(journey: Journey, at: int) -> bool:
    return any(len(journey.candidates[leg][journey.routes[leg].lane]) > 1 for leg in _legs_at(journey, at))


def _contested_cells(railway: Railway, station: int) -> set[int]:
    """The station's own cells, and those in which the routes to its tracks differ."""
    network, contested = railway.network, set[int]()
    for outward in network.ways[station].values():
        alike = defaultdict(list)
        for way in (outward, network.back(outward)):
            for route in railway.routes(way):
                alike[way, route.lane, route.end if way is outward else route.start].append(route.cells)
        for group in alike.values():
            varied = frozenset.union(*group) - frozenset.intersection(*group)
            contested |= varied | {cell for cell in group[0] if railway.resources[cell].station == station}
    return contested


def _ways_through(
    journey: Journey, at: int, present: Option, candidates: Sequence[Sequence[Route]]
) -> Iterator[Option]:
    inward = [route for route in candidates[0] if route.start == present[0].start]
    onward = [route for route in candidates[-1] if route.end == present[-1].end]
    if len(present) == 1:
        yield from ((route,) for route in (inward if at else onward))
        return
    stay = journey.stays[at]
    may_turn = present[0].end != present[1].start or stay.first is not stay.last
    for first in inward:
        yield from ((first, second) for second in journey.shared.railway.leaving(first.end, onward, may_turn))


def _drawbacks(journey: Journey, at: int, option: Option) -> int:
    total = TURN if option[0].end != option[-1].start and len(option) > 1 else 0
    for leg, route in enumerate(option, max(0, at - 1)):
        stands = journey.stands[leg : leg + 2]
        total += drawbacks(journey.shared.runs, journey.legs[leg].train, route, stands, at == 0)
    return total


def _missing_s(journey: Journey, first: int, option: Option) -> float:
    """By how much these routes are too slow for the timetable."""
    missing_s = 0.0
    for at, route in enumerate(option, first):
        leg = journey.legs[at]
        running_s = journey.shared.runs.alone_s(leg.train, route.shape, *journey.stands[at : at + 2])
        missing_s += max(0, running_s - leg.scheduled_s) if leg.given_s is None else 0
    return missing_s
