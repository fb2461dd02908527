"""Turns a journey into operations, with a branch for every track, route and stop that is open to it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from railcap.scenarios.graph.builder import GraphBuilder, Operation
from railcap.scenarios.graph.structure import FOREVER_S, NONE, Change, OperationKind, StopKind
from railcap.scenarios.layout.claims import Passage, Presence
from railcap.scenarios.layout.journey import Journey
from railcap.scenarios.layout.resources import LayoutResources
from railcap.scenarios.layout.routes import Route
from railcap.scenarios.layout.topology import Place
from railcap.scenarios.lines.itinerary import Point

#: Each way in which a train can be at a stay, with the operations that lead to it.
Heads = dict[Presence, list[int]]


class _Step(NamedTuple):
    """All that sets one run through a section apart from another. A route's last step has an `arrival`."""

    operation: Operation
    passage: Passage
    arrival: Presence | None


class JourneyOperations:
    """Works forward from stay to stay. Without `choices`, it adds the draft's path alone."""

    def __init__(
        self, builder: GraphBuilder, resources: LayoutResources, journey: Journey, choices: bool
    ) -> None:
        self.builder, self.resources, self.journey, self.choices = builder, resources, journey, choices
        self.rules, self.layout = journey.rules, journey.layout
        self.drafted = [journey.routes[0].start, *(route.end for route in journey.routes)]
        self.viable = self._viable()

    def add(self, turnarounds_s: dict[str, int]) -> None:
        """`turnarounds_s` is the least time that each train stands before it forms the next."""
        journey = self.journey
        dwells_s = {train.points[-1]: turnarounds_s[train.name] for train in journey.working[:-1]}
        start_s = journey.legs[0].start.arrival_s
        entry = self.builder.add(Operation(OperationKind.BOUNDARY, earliest_s=start_s, planned_s=start_s))
        heads: Heads = {self.rules.origin(*state): [entry] for state in sorted(self.viable[0])}
        for at, stay in enumerate(journey.stays):
            point = stay.points[0]
            if at or point.departure_s > point.arrival_s:
                dwell_s = dwells_s.get(point, point.min_dwell_s)
                heads |= {p: [self._stand(at, p, dwell_s, after)] for p, after in heads.items() if p.stands}
            if stay.onward:
                heads = self._add_leg(at, heads)
        self._finish(heads, entry)

    def _routes(self, at: int, place: Place, stands: bool) -> list[Route]:
        journey, leg = self.journey, self.journey.legs[at]
        routes = self.layout.between[journey.terms.ends(leg)] if self.choices else [journey.routes[at]]
        return self.layout.leaving(place, routes, may_turn=at > 0 and stands and leg.start.is_settled)

    def _viable(self) -> list[set[tuple[Place, bool]]]:
        """For each stay, where the train may be and whether it stands, so that it can reach its last stay."""
        viable: list[set[tuple[Place, bool]]] = []
        for at, stay in reversed(list(enumerate(self.journey.stays))):
            point = stay.points[0]
            states = {(self.drafted[at], point.stops)}
            is_fixed = point.is_settled or at == 0
            for stands in ((point.stops,) if is_fixed else (True, False)) if self.choices else ():
                tracks = self.journey.terms.open_tracks(stay, stands)
                states |= {
                    (place, stands) for place in self.layout.topology.places.values() if place.track in tracks
                }
            if viable:
                ends = {place for place, _ in viable[-1]}
                states = {state for state in states if any(r.end in ends for r in self._routes(at, *state))}
            viable.append(states)
        return viable[::-1]

    def _at_station(self, at: int, point: Point, presence: Presence, kind: OperationKind) -> Operation:
        """What an operation that stands at a station or leaves it says about that station."""
        change = Change.TRACK.value if presence.place.track != self.drafted[at].track else 0
        if presence.stands != point.stops:
            change |= Change.NEW_STOP.value if presence.stands else Change.DROPPED_STOP.value
        return Operation(
            kind,
            change=change,
            visit=point.visit,
            arrives=point.visit,
            stops=presence.stands,
            station_track=self.layout.cells.of_track[presence.place.track],
        )

    def _stand(self, at: int, presence: Presence, dwell_s: int, after: list[int]) -> int:
        point = self.journey.stays[at].points[0]
        stand = self._at_station(at, point, presence, OperationKind.STAND)
        stand = stand._replace(min_duration_s=dwell_s, planned_s=point.arrival_s)
        return self.builder.add(stand, self.rules.staying(presence), after)

    def _leaving(self, at: int, presence: Presence, after: list[int]) -> Operation:
        points = self.journey.stays[at].points
        point = points[-1]
        leaving = self._at_station(at, point, presence, OperationKind.RUN)._replace(
            earliest_s=point.departure_s if point.stop == StopKind.COMMERCIAL else -FOREVER_S,
            planned_s=point.departure_s,
            departs=point.visit,
        )
        if self.builder.operations[after[0]].kind != OperationKind.STAND:
            return leaving
        return leaving._replace(change=0, arrives=NONE if point is points[0] else point.visit)

    def _finish(self, heads: Heads, entry: int) -> None:
        at, point = len(self.journey.legs), self.journey.legs[-1].end
        ends = [
            after[0]
            if p.stands
            else self.builder.add(self._leaving(at, p, after), self.rules.staying(p), after)
            for p, after in heads.items()
        ]
        if self.choices:
            ends.append(self.builder.add_cancellation(entry))
        last = Operation(
            OperationKind.BOUNDARY,
            earliest_s=point.departure_s if point.departure_s > point.arrival_s else -FOREVER_S,
            planned_s=point.departure_s,
            departs=point.visit if point.stops else NONE,
        )
        self.builder.add(last, after=ends)

    def _add_leg(self, at: int, heads: Heads) -> Heads:
        """Ways over the leg share a step wherever they agree in it and in all that may follow it."""
        shared: dict[tuple[_Step, tuple[int, ...]], int] = {}
        firsts = [
            (after, _share(list(self._ways(at, presence, self._leaving(at, presence, after))), shared))
            for presence, after in heads.items()
        ]
        # Steps were numbered after their successors, and operations must come before theirs.
        last = len(self.builder.operations) + len(shared) - 1
        arrivals: Heads = defaultdict(list)
        for step, successors in reversed(shared):
            added = self.builder.add(step.operation, step.passage.claims)
            self.builder.successors[added] += [last - number for number in successors]
            for number, extra_s in step.passage.slowed:
                work, rule, _ = self.rules.restrictions[number]
                self.builder.slowdowns.append((work, rule, added, step.passage.duration_s + extra_s))
            if step.arrival:
                arrivals[step.arrival].append(added)
        for after, numbers in firsts:
            for number in numbers:
                self.builder.connect(after, last - number)
        steps = [step for step, _ in shared]
        for _, siblings in (*firsts, *shared):
            self.builder.twins |= {last - one: last - other for one, other in _twins(siblings, steps)}
        return arrivals

    def _ways(self, at: int, presence: Presence, leaving: Operation) -> Iterator[list[_Step]]:
        journey, leg = self.journey, self.journey.legs[at]
        scale = journey.scale(at, self.drafted[at], journey.routes[at])
        for route in self._routes(at, presence.place, presence.stands):
            for to_stand in (True, False):
                if (route.end, to_stand) in self.viable[at + 1]:
                    trip = self.rules.trip(leg.running.train, presence, route, to_stand, scale)
                    operations = self._runs(at, route, trip.passages, leaving)
                    arrivals = [*[None] * (len(trip.passages) - 1), trip.arrival]
                    yield list(map(_Step, operations, trip.passages, arrivals))

    def _runs(
        self, at: int, route: Route, passages: Sequence[Passage], leaving: Operation
    ) -> Iterator[Operation]:
        leg, drafted = self.journey.legs[at], self.journey.routes[at]
        planned_s = dict(zip(drafted.sections, leg.entries_s, strict=True))
        detour = _first_detour(route, drafted)
        onward = Operation(OperationKind.RUN, visit=leg.start.visit)
        for position, (section, passage) in enumerate(zip(route.sections, passages, strict=True)):
            replaced = -1 if section is route.sections[-1] else min(position, len(leg.entries_s) - 1)
            offset_s = planned_s.get(section, leg.entries_s[replaced]) if position else 0
            operation = onward if position else leaving
            yield operation._replace(
                min_duration_s=passage.duration_s,
                planned_s=leg.start.departure_s + offset_s,
                change=operation.change | (Change.LINE_TRACK.value if position == detour else 0),
                block=self.resources.block(route, position, leg.way.link),
                direction=1 if leg.way.forward else -1,
                length_m=passage.length_m,
                stop_loss_s=passage.stop_loss_s,
            )


def _first_detour(route: Route, drafted: Route) -> int:
    """The first section that is off the draft's route for another reason than a change of station track."""
    first = 0 if route.start.track == drafted.start.track else 1
    stop = len(route.sections) - (route.end.track != drafted.end.track)
    return next((at for at in range(first, stop) if route.sections[at] not in drafted.sections), NONE)


def _twins(siblings: Sequence[int], steps: Sequence[_Step]) -> Iterator[tuple[int, int]]:
    """Of the steps that follow the same one, the pairs that differ only in stopping at their end."""
    endings = defaultdict(list)
    for number in siblings:
        if arrival := steps[number].arrival:
            endings[arrival.place, *(claim.resource for claim in steps[number].passage.claims)].append(number)
    return (pair for alike in endings.values() if len(alike) == 2 for pair in permutations(alike, 2))


def _share(ways: list[list[_Step]], shared: dict[tuple[_Step, tuple[int, ...]], int]) -> tuple[int, ...]:
    """Number the steps of the smallest graph whose paths are exactly `ways`, and return the first ones."""
    nodes: dict[tuple[int, _Step], int] = {}
    for way in ways:
        node = NONE
        for step in way:
            node = nodes.setdefault((node, step), len(nodes))
    successors: dict[int, list[int]] = defaultdict(list)
    for (parent, step), node in reversed(nodes.items()):
        successors[parent].append(shared.setdefault((step, tuple(sorted(successors[node]))), len(shared)))
    return tuple(successors[NONE])
