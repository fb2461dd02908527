"""Turns a journey into operations, with a branch for every track, route, stop and diversion open to it."""

from collections import defaultdict
from collections.abc import Mapping
from math import inf

from railcap.scenarios.compiler.branches import Arrival, Departure, Ends, LegBranches
from railcap.scenarios.compiler.itinerary import Leg, Point, Stay, stays
from railcap.scenarios.compiler.journey import Journey
from railcap.scenarios.graph.builder import Claim, GraphBuilder, Operation
from railcap.scenarios.graph.structure import FOREVER_S, NONE, Change, OperationKind, StopKind
from railcap.scenarios.model.line import TrainType
from railcap.scenarios.signalling.claims import AtStation
from railcap.scenarios.track.railway import Place

#: Each way in which a train can come to a stay, or leave it, with the operations that lead there.
Arrivals = dict[Arrival, list[int]]
Departures = dict[Departure, list[int]]

_RUN, _STAND, _BOUNDARY = int(OperationKind.RUN), int(OperationKind.STAND), int(OperationKind.BOUNDARY)
_TRACK, _NEW_STOP, _DROPPED_STOP = int(Change.TRACK), int(Change.NEW_STOP), int(Change.DROPPED_STOP)


class JourneyOperations:
    """Works back from the last stay to learn what can reach it, and then forward from stay to stay.

    `gates` holds the resource of each station that keeps its arrivals apart.
    """

    def __init__(
        self, builder: GraphBuilder, branches: LegBranches, gates: Mapping[int, int], journey: Journey
    ) -> None:
        self.builder, self.branches, self.gates, self.journey = builder, branches, gates, journey
        self.rules, self.railway, self.choices = branches.rules, branches.railway, branches.choices
        places = (journey.routes[0].start, *(route.end for route in journey.routes))
        self._drafted = {stay.first: place.track for stay, place in zip(journey.stays, places, strict=True)}
        self._diversions: dict[Point, list[list[Leg]]] = defaultdict(list)
        for legs in (legs for train in journey.working for legs in train.diversions) if self.choices else ():
            self._diversions[legs[0].start].append(legs)
        self._ends: dict[Point, Ends] = {}
        self._arriving: dict[Point, Arrivals] = defaultdict(lambda: defaultdict(list))

    def add(self, turnarounds_s: Mapping[str, int], may_cancel: bool) -> None:
        """`turnarounds_s` is the least time that each train stands before it forms the next."""
        journey = self.journey
        self._find_ends()
        dwells_s = {train.points[-1]: turnarounds_s[train.name] for train in journey.working[:-1]}
        start = journey.stays[0].first
        entry = self.builder.add(Operation(_BOUNDARY, earliest_s=start.arrival_s, planned_s=start.arrival_s))
        for place in self._ends[start].speeds_ms:
            origin = self.rules.origin(journey.before_start(place), start.stops)
            self._arriving[start][Arrival(origin, None)].append(entry)
        for stay, leg in zip(journey.stays, journey.legs, strict=False):
            departures = self._stay(stay, dwells_s.get(stay.first, stay.first.min_dwell_s))
            self._leg(stay, leg, departures)
            for legs in self._diversions.get(leg.start, ()):
                self._leg(stay, legs[0], departures, Change.DIVERSION.value)
                for inner, onward in zip(stays(legs)[1:], legs[1:], strict=False):
                    self._leg(inner, onward, self._stay(inner, inner.first.min_dwell_s))
        self._finish(journey.stays[-1], entry, may_cancel)

    def _open_tracks(self, stay: Stay, stands: bool) -> tuple[int, ...]:
        """A new stop needs a second track to be of use."""
        point = stay.first
        drafted = (self._drafted[point],) if point in self._drafted and stands == point.stops else ()
        is_fixed = point.is_settled or (not point.stops and len(self.railway.tracks[point.station]) == 1)
        if not self.choices or (is_fixed and stands != point.stops):
            return drafted
        tracks = self.journey.shared.terms.open_tracks(stay, stands)
        return tracks if not drafted or drafted[0] in tracks else drafted + tracks

    def _find_ends(self) -> None:
        *others, last = self.journey.stays
        speed_ms, tracks = 0.0 if last.first.stops else inf, self._open_tracks(last, last.first.stops)
        self._ends[last.first] = self.branches.ends(
            (Place(t, end), speed_ms) for t in tracks for end in (0, 1)
        )
        for stay in reversed(others):
            for legs in self._diversions.get(stay.last, ()):
                for inner in stays(legs)[-2:0:-1]:
                    self._ends[inner.first] = self._ends_at(inner)
            self._ends[stay.first] = self._ends_at(stay)

    def _onward_legs(self, stay: Stay) -> list[Leg]:
        diverted = [legs[0] for legs in self._diversions.get(stay.last, ())]
        return [stay.onward, *diverted] if stay.onward else []

    def _ends_at(self, stay: Stay) -> Ends:
        tracks = (self._open_tracks(stay, True), self._open_tracks(stay, False))
        each = [
            self.branches.ends_before(leg, self._ends[leg.end], *tracks) for leg in self._onward_legs(stay)
        ]
        if len(each) == 1:
            return each[0]
        return self.branches.ends(
            (place, s) for ends in each for place, own in ends.speeds_ms.items() for s in own
        )

    def _stay(self, stay: Stay, dwell_s: int) -> Departures:
        """Add the stands of a stay. One that reverses the train against the draft takes the time for that."""
        point = stay.first
        departures: Departures = defaultdict(list)
        starts: set[Place] | None = None
        stands: dict[tuple, int] = {}
        for arrival, after in self._arriving.pop(point, {}).items():
            train = arrival.train
            if not train.stands:
                departures[Departure(arrival, (train.place,))] += after
                continue
            if starts is None:
                legs = self._onward_legs(stay)
                starts = set().union(*(self.branches.starts(leg, self._ends[leg.end]) for leg in legs))
            for places, least_s in self._ways_to_leave(stay, train.place, starts, dwell_s):
                departure = Departure(Arrival(train.after_stop(), None), places)
                if stay.inward is None and point.departure_s == point.arrival_s:
                    departures[departure] += after
                    continue
                key = (departure, train.entrance, train.approach_s, train.stop_loss_s)
                if key not in stands:
                    stands[key] = self._stand(stay, train, least_s)
                    departures[departure].append(stands[key])
                self.builder.connect(after, stands[key])
        return departures

    def _ways_to_leave(
        self, stay: Stay, place: Place, starts: set[Place], dwell_s: int
    ) -> list[tuple[tuple[Place, ...], int]]:
        if stay.first.has_turned:
            place = self.journey.before_start(place)
        ahead = (place,) if place in starts else ()
        turned = self.railway.turned(place) if stay.inward else None
        if stay.inward is None or turned is None or turned not in starts:
            return [(ahead, dwell_s)] if ahead else []
        if stay.first.reverses or stay.first is not stay.last:
            return [((*ahead, turned), dwell_s)]
        reversing = ((turned,), max(dwell_s, stay.inward.train.least_reversal_s))
        return [(ahead, dwell_s), reversing] if ahead else [reversing]

    def _station_change(self, point: Point, track: int, stands: bool) -> int:
        change = 0 if self._drafted.get(point, track) == track else _TRACK
        if stands != point.stops:
            change |= _NEW_STOP if stands else _DROPPED_STOP
        return change

    def _separation(self, point: Point, train: TrainType) -> tuple[Claim, ...]:
        """The train that comes first decides how long the next must wait."""
        if point.station not in self.gates:
            return ()
        usual_s = self.railway.scenario.stations[point.station].arrival_separation_s
        separation_s = usual_s if train.arrival_separation_s is None else train.arrival_separation_s
        return (Claim(self.gates[point.station], 0, separation_s, held=False),) if separation_s else ()

    def _stand(self, stay: Stay, train: AtStation, dwell_s: int) -> int:
        point = stay.first
        stand = Operation(
            _STAND,
            min_duration_s=dwell_s,
            planned_s=point.arrival_s,
            change=self._station_change(point, train.place.track, True),
            visit=point.visit,
            arrives=point.visit,
            stops=True,
            station_track=train.place.track,
            stop_loss_s=train.stop_loss_s,
        )
        separation = self._separation(point, stay.inward.train) if stay.inward else ()
        return self.builder.add(stand, self.rules.staying(train) + separation)

    def _leaving(
        self, stay: Stay, run: Operation, track: int, from_stand: bool, change: int = 0
    ) -> Operation:
        """A run as the one that leaves a station. Where no stand comes before it, it arrives there too."""
        point = stay.last
        has_stood = from_stand and (stay.inward is not None or point.departure_s > point.arrival_s)
        return Operation(
            _RUN,
            run.min_duration_s,
            earliest_s=point.departure_s if point.stop == StopKind.COMMERCIAL else -FOREVER_S,
            planned_s=point.departure_s,
            change=run.change | change | (0 if has_stood else self._station_change(point, track, from_stand)),
            visit=point.visit,
            arrives=NONE if has_stood and point is stay.first else point.visit,
            departs=point.visit,
            stops=from_stand,
            station_track=track,
            block=run.block,
            direction=run.direction,
            length_m=run.length_m,
            stop_loss_s=run.stop_loss_s,
        )

    def _leg(self, stay: Stay, leg: Leg, departures: Departures, change: int = 0) -> None:
        builder, start, arriving = self.builder, leg.start, self._arriving[leg.end]
        runs = self.branches.of(
            leg, tuple(departures), self._ends[leg.end], bool(change) or not start.planned
        )
        times_s = [start.departure_s + leg.entries_s[section] for section in runs.drafted]
        first = builder.add_shared(runs.operations, runs.claims, runs.successors, start.visit, times_s)
        for at, step in runs.leaving:
            run = runs.operations[at]
            builder.operations[first + at] = self._leaving(stay, run, step.track, step.from_stand, change)
            if not step.from_stand:
                builder.claims[first + at] = runs.claims[at] + self._separation(start, leg.train)
        for at, arrival in runs.arriving:
            arriving[arrival].append(first + at)
        for at, restriction, duration_s in runs.slowed:
            self._slow_down(first + at, restriction, duration_s)
        for after, numbers in zip(departures.values(), runs.firsts, strict=True):
            for number in numbers:
                builder.connect(after, first + number)
        for one, other in runs.twins:
            builder.twins.update({first + one: first + other, first + other: first + one})

    def _slow_down(self, operation: int, restriction: int, duration_s: int) -> None:
        work, rule, _ = self.rules.restrictions[restriction]
        if work == NONE:
            self.builder.restricted.append((rule, operation, duration_s))
        else:
            self.builder.slowdowns.append((work, rule, operation, duration_s))

    def _finish(self, stay: Stay, entry: int, may_cancel: bool) -> None:
        point, ends = stay.first, dict[tuple, int]()
        for (train, _), after in self._arriving.pop(point).items():
            claims = self.rules.staying(train) if train.stands else self.rules.leaving_model(train)
            if (key := (claims, train.stop_loss_s)) not in ends and train.stands:
                ends[key] = self._stand(stay, train, point.min_dwell_s)
            elif key not in ends:
                passing = self._leaving(
                    stay, Operation(_RUN, stop_loss_s=train.stop_loss_s), train.place.track, False
                )
                ends[key] = self.builder.add(
                    passing, claims + self._separation(point, self.journey.legs[-1].train)
                )
            self.builder.connect(after, ends[key])
        cancellation = [self.builder.add_cancellation(entry)] if may_cancel else []
        last = Operation(
            _BOUNDARY,
            earliest_s=point.departure_s if point.departure_s > point.arrival_s else -FOREVER_S,
            planned_s=point.departure_s,
            departs=point.visit if point.stops else NONE,
        )
        self.builder.add(last, after=[*ends.values(), *cancellation])
