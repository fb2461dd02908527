"""A party's journey through a layout: the tracks and routes open to it, and those that its draft takes."""

from collections.abc import Sequence
from typing import NamedTuple

from railcap.scenarios.graph.structure import FastRun
from railcap.scenarios.layout.claims import ClaimRules, Presence, Trip
from railcap.scenarios.layout.routes import Route
from railcap.scenarios.layout.running import Run
from railcap.scenarios.layout.terms import Terms
from railcap.scenarios.layout.topology import Place
from railcap.scenarios.lines.itinerary import Itinerary
from railcap.scenarios.lines.tracks import stays


class Drawbacks(NamedTuple):
    """What speaks against a choice of routes, worst first."""

    missing_s: int = 0
    short_tracks: int = 0
    turns: int = 0
    running_s: int = 0

    def plus(self, other: "Drawbacks") -> "Drawbacks":
        return Drawbacks(*(own + more for own, more in zip(self, other, strict=True)))


class Journey:
    """`routes[at]` is the draft's route over `legs[at]`, which leads from `stays[at]` to the next stay.

    At first these are the quickest routes that agree with the timetable.
    """

    def __init__(self, rules: ClaimRules, terms: Terms, working: Sequence[Itinerary]) -> None:
        self.rules, self.terms, self.layout, self.working = rules, terms, rules.layout, working
        self.stays = list(stays(working))
        self.legs = [leg for train in working for leg in train.legs]
        self._trains = [train for train in working for _ in train.legs]
        self._given_s = [terms.given_minimum_s(leg) for leg in self.legs]
        #: For each leg, the routes that agree with the timetable.
        self.candidates = [
            terms.drafted_routes(train, *self.stays[at : at + 2]) for at, train in enumerate(self._trains)
        ]
        self.routes = self._quickest()

    def drawbacks(self, at: int, place: Place, route: Route) -> Drawbacks:
        """Those of taking `route` over a leg, having come to `place`."""
        leg, run = self.legs[at], self._run(at, place, route)
        running_s = self.rules.profiles.least_s(run)
        stands_on = [route.start] * (run.from_stand and at == 0) + [route.end] * run.to_stand
        return Drawbacks(
            missing_s=max(0, running_s - leg.scheduled_s) if self._given_s[at] is None else 0,
            short_tracks=sum(self.layout.tracks[p.track].length_m < run.train.length_m for p in stands_on),
            turns=run.turned,
            running_s=running_s,
        )

    def scale(self, at: int, place: Place, route: Route) -> float:
        """The least time of a leg as a multiple of the layout's own, if the draft takes `route`."""
        run = self._run(at, place, route)
        return min(self.legs[at].scheduled_s, self._needed_s(at, run)) / self.rules.profiles.least_s(run)

    def trip(self, at: int, presence: Presence, route: Route) -> Trip:
        """The run over a leg, if the draft takes `route`."""
        scale = self.scale(at, presence.place, route)
        return self.rules.trip(self._trains[at].type, presence, route, self.legs[at].end.stops, scale)

    def presences(self) -> list[Presence]:
        """How the draft comes to each stay."""
        found = [self.rules.origin(self.routes[0].start, self.legs[0].start.stops)]
        for at, route in enumerate(self.routes):
            found.append(self.trip(at, found[-1], route).arrival)
        return found

    def settle(self) -> None:
        """Take `routes` as final: time the legs' sections, and note the runs that are too fast."""
        for train in self.working:
            train.fast_runs = [run for run in train.fast_runs if run.from_station == run.to_station]
        for at, (presence, route) in enumerate(zip(self.presences(), self.routes, strict=False)):
            leg, train, run = self.legs[at], self._trains[at], self._run(at, presence.place, route)
            sections_s = self.trip(at, presence, route).durations_s
            leg.minimum_s, leg.entries_s = sum(sections_s), self.terms.entries_s(leg, sections_s)
            if (needed_s := self._needed_s(at, run)) > leg.scheduled_s:
                train.fast_runs.append(FastRun(train.name, *self.terms.ends(leg), leg.scheduled_s, needed_s))
            if run.turned:
                self.terms.require_stop(leg.start)

    def _run(self, at: int, place: Place, route: Route) -> Run:
        leg = self.legs[at]
        return Run(self._trains[at].type, route, leg.start.stops, leg.end.stops, turned=place != route.start)

    def _needed_s(self, at: int, run: Run) -> int:
        given_s = self._given_s[at]
        return self.rules.profiles.least_s(run) if given_s is None else given_s

    def _quickest(self) -> list[Route]:
        best: dict[Place, tuple[Drawbacks, list[Route]]] = {
            r.start: (Drawbacks(), []) for r in self.candidates[0]
        }
        for at, leg in enumerate(self.legs):
            reached: dict[Place, tuple[Drawbacks, list[Route]]] = {}
            for place, (so_far, taken) in best.items():
                for route in self.layout.leaving(place, self.candidates[at], at > 0 and leg.start.stops):
                    total = so_far.plus(self.drawbacks(at, place, route))
                    if route.end not in reached or total < reached[route.end][0]:
                        reached[route.end] = (total, [*taken, route])
            if not reached:
                start, end = self.terms.ends(leg)
                hint = "" if leg.start.stops else "; if it turns around there, give it a stop"
                cause = f"from the tracks that it can reach at {start}, it has no route to {end}{hint}"
                raise self.terms.fault(self._trains[at], leg.start, "station", cause)
            best = reached
        return min(best.values(), key=lambda found: found[0])[1]
