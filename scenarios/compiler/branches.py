"""All the ways in which a train can run one leg, as a small graph that many trains share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from railcap.scenarios.compiler.itinerary import Leg
from railcap.scenarios.graph.builder import Operation
from railcap.scenarios.graph.structure import NONE, Change, OperationKind
from railcap.scenarios.signalling.claims import AtStation, ClaimRules, Passage
from railcap.scenarios.track.railway import Place, Route

_RUN, _LINE_TRACK = int(OperationKind.RUN), int(Change.LINE_TRACK)


@dataclass(frozen=True, eq=False)
class Ends:
    """How a train may come to a station and still reach its last. Equal ones are one object.

    For each place it holds the highest speeds that what may follow allows there: 0 for a stop.
    """

    speeds_ms: dict[Place, tuple[float, ...]]


class Arrival(NamedTuple):
    """A train at a station. Unless `cap_ms` is None, it must go on in a way that allows that speed there."""

    train: AtStation
    cap_ms: float | None


class Departure(NamedTuple):
    arrival: Arrival
    #: The places from which its route may begin.
    starts: tuple[Place, ...]


class Step(NamedTuple):
    """All that sets one run through a section apart from another."""

    passage: Passage
    #: Which of the draft's sections it stands in for.
    drafted: int
    #: It is the first off the draft's line.
    is_detour: bool
    #: For a leg's first step, the station track that it leaves, and whether from a stand.
    track: int = NONE
    from_stand: bool = False


class Node(NamedTuple):
    step: Step
    successors: tuple[int, ...]
    #: For a leg's last step, what it leads to.
    arrivals: tuple[Arrival, ...]


class Branches(NamedTuple):
    """`nodes` stand after their predecessors, and `firsts` holds those that follow each departure."""

    nodes: list[Node]
    firsts: list[tuple[int, ...]]
    #: Pairs of nodes that differ only in whether the train stops at the next station.
    twins: list[tuple[int, int]]


class LegRuns:
    """Branches as operations, which lack the times and the visit of the leg that they will serve."""

    def __init__(self, branches: Branches, direction: int) -> None:
        nodes, self.firsts, self.twins = branches
        steps = [node.step for node in nodes]
        self.operations = [_run(step, direction) for step in steps]
        self.claims = [step.passage.claims for step in steps]
        self.successors = [node.successors for node in nodes]
        self.drafted = [step.drafted for step in steps]
        #: By their numbers: the steps that leave a station, those that reach one, and those that are slowed.
        self.leaving = [(at, step) for at, step in enumerate(steps) if step.track != NONE]
        self.arriving = [(at, arrival) for at, node in enumerate(nodes) for arrival in node.arrivals]
        self.slowed = [
            (at, restriction, step.passage.duration_s + extra_s)
            for at, step in enumerate(steps)
            for restriction, extra_s in step.passage.slowed
        ]


def _run(step: Step, direction: int) -> Operation:
    return Operation(
        _RUN,
        step.passage.duration_s,
        change=_LINE_TRACK * step.is_detour,
        block=step.passage.block,
        direction=direction,
        length_m=step.passage.length_m,
        stop_loss_s=step.passage.stop_loss_s,
    )


#: The steps of each way over a leg, with the arrivals that it leads to.
_Ways = dict[tuple[Step, ...], list[Arrival]]


class LegBranches:
    """Without `choices`, a leg has its drafted route alone."""

    def __init__(self, rules: ClaimRules, choices: bool) -> None:
        self.rules, self.runs, self.railway, self.choices = rules, rules.runs, rules.railway, choices
        self._ends: dict[tuple, Ends] = {}
        self._before: dict[tuple, Ends] = {}
        self._branches: dict[tuple, LegRuns] = {}
        self._offered: dict[tuple, Sequence[Route]] = {}
        self._starts: dict[tuple, set[Place]] = {}
        self._ways_from: dict[tuple, _Ways] = {}

    def ends(self, states: Iterable[tuple[Place, float]]) -> Ends:
        key = tuple(sorted(set(states)))
        if key not in self._ends:
            speeds_ms = defaultdict(list)
            for place, speed_ms in key:
                speeds_ms[place].append(speed_ms)
            self._ends[key] = Ends({place: tuple(own) for place, own in speeds_ms.items()})
        return self._ends[key]

    def ends_before(
        self, leg: Leg, after: Ends, stands_on: tuple[int, ...], passes_on: tuple[int, ...]
    ) -> Ends:
        """How a train may come to the start of a leg, where it may stand on some tracks and pass on some."""
        key = (leg.train.type, leg.route, after, stands_on, passes_on)
        if key not in self._before:
            self._before[key] = self.ends(self._states_before(leg, after, stands_on, passes_on))
        return self._before[key]

    def starts(self, leg: Leg, after: Ends) -> set[Place]:
        """The places from which a train can start over a leg."""
        if (key := (leg.train.type, leg.route, after)) not in self._starts:
            self._starts[key] = {r.start for r in self._routes(leg) if self._can_start(leg, r, after)}
        return self._starts[key]

    def of(self, leg: Leg, departures: tuple[Departure, ...], after: Ends, is_diversion: bool) -> LegRuns:
        common = (leg.train.type, leg.route, leg.minimum_s, leg.technical_s, after, is_diversion)
        if (branches := self._branches.get((common, departures))) is None:
            for departure in departures:
                if (common, departure) not in self._ways_from:
                    self._ways_from[common, departure] = self._ways(leg, departure, after, is_diversion)
            ways = [self._ways_from[common, departure] for departure in departures]
            branches = self._branches[common, departures] = LegRuns(
                _shared(ways), 1 if leg.way.forward else -1
            )
        return branches

    def _routes(self, leg: Leg, starts: tuple[Place, ...] | None = None) -> Sequence[Route]:
        """Those open to a leg, from anywhere or from some places."""
        if not self.choices:
            return (leg.route,) if starts is None or leg.route.start in starts else ()
        if (routes := self._offered.get(key := (leg.way, leg.route.lane, starts))) is None:
            routes = self._offered[key] = [
                route
                for route in self.railway.routes(leg.way)
                if (route.is_open or route.lane == leg.route.lane)
                and (starts is None or route.start in starts)
            ]
        return routes

    def _can_start(self, leg: Leg, route: Route, after: Ends) -> bool:
        """A stop from which a train would stall is not offered."""
        speeds_ms = after.speeds_ms.get(route.end)
        return (
            bool(speeds_ms)
            and self.runs.alone_s(leg.train, route.shape, True, 0.0 in (speeds_ms or ())) < inf
        )

    def _states_before(
        self, leg: Leg, after: Ends, stands_on: tuple[int, ...], passes_on: tuple[int, ...]
    ) -> Iterator[tuple[Place, float]]:
        for route in self._routes(leg):
            place = route.start
            if place.track in stands_on and self._can_start(leg, route, after):
                yield place, 0.0
                if self.railway.turned(other := Place(place.track, 1 - place.end)):
                    yield other, 0.0
            for exit_ms in after.speeds_ms.get(route.end, ()) if place.track in passes_on else ():
                yield place, self.runs.cap_ms(leg.train, route.shape, exit_ms)

    def _ways(self, leg: Leg, departure: Departure, after: Ends, is_diversion: bool) -> _Ways:
        (train, cap_ms), runs = departure.arrival, self.runs
        ways: _Ways = defaultdict(list)
        known: dict[tuple, list[Arrival]] = {}
        for route in self._routes(leg, departure.starts):
            if train.stands and not self._can_start(leg, route, after):
                continue
            for exit_ms in after.speeds_ms.get(route.end, ()):
                if cap_ms and runs.cap_ms(leg.train, route.shape, exit_ms) != cap_ms:
                    continue
                run = runs.run(leg.train, route.shape, train.motion, train.place != route.start, exit_ms)
                # Where the draft's least time is not the technical one, all ways scale alike.
                total_s = round(run.total_s * leg.minimum_s / max(1, leg.technical_s))
                trip = self.rules.trip(train, route, run, total_s)
                key = (trip.passages, route.end.track == leg.route.end.track)
                if key not in known:
                    detour = NONE if is_diversion else self._first_detour(route, leg.route)
                    known[key] = ways[_steps(trip.passages, route, leg.route, detour, train.stands)]
                known[key].append(Arrival(trip.arrival, exit_ms))
        return ways

    def _first_detour(self, route: Route, drafted: Route) -> int:
        """The first section that is off the draft's route, other than to reach another station track."""
        if route is drafted:
            return NONE
        first = 0 if route.start.track == drafted.start.track else 1
        stop = len(route.sections) - (route.end.track != drafted.end.track and not route.entrance)
        own = {section.cells for section in drafted.sections}
        for at, section in enumerate(route.sections):
            is_other_line = (
                section.block not in drafted.cells and self.railway.resources[section.block].link != NONE
            )
            if is_other_line or (first <= at < stop and section.cells not in own):
                return at
        return NONE


def _steps(
    passages: Sequence[Passage], route: Route, drafted: Route, detour: int, from_stand: bool
) -> tuple[Step, ...]:
    numbers, last = (
        {section.cells: at for at, section in enumerate(drafted.sections)},
        len(drafted.sections) - 1,
    )
    steps = [Step(passages[0], 0, detour == 0, route.start.track, from_stand)]
    for at, passage in enumerate(passages[1:], start=1):
        usual = last if at == len(passages) - 1 else min(at, last)
        steps.append(Step(passage, numbers.get(route.sections[at].cells, usual), at == detour))
    return tuple(steps)


def _shared(ways_from: Sequence[_Ways]) -> Branches:
    """The smallest graph whose paths are exactly these ways: they share a step wherever they agree in it
    and in all that may follow it.
    """
    if len(ways_from) == 1 == len(ways_from[0]):
        (((*steps, last), arrivals),) = ways_from[0].items()
        chain = [Node(step, (at + 1,), ()) for at, step in enumerate(steps)]
        return Branches([*chain, Node(last, (), tuple(arrivals))], [(0,)], [])
    numbers: dict[Node, int] = {}
    firsts = [_number_steps(ways, numbers) for ways in ways_from]
    twins = _twins(list(numbers), firsts)

    # Nodes were numbered after their successors, and operations must come before theirs.
    def turned(own: Iterable[int]) -> tuple[int, ...]:
        return tuple(len(numbers) - 1 - number for number in own)

    nodes = [Node(step, turned(successors), arrivals) for step, successors, arrivals in reversed(numbers)]
    return Branches(nodes, list(map(turned, firsts)), [(one, other) for one, other in map(turned, twins)])


def _number_steps(ways: _Ways, numbers: dict[Node, int]) -> tuple[int, ...]:
    """Add the steps of the ways from one departure to `numbers`, and return the first ones."""
    tree: dict[tuple[int, Step], int] = {}
    arrivals: dict[int, list[Arrival]] = defaultdict(list)
    for steps, own in ways.items():
        branch = NONE
        for step in steps:
            branch = tree.setdefault((branch, step), len(tree))
        arrivals[branch] += own
    successors: dict[int, list[int]] = defaultdict(list)
    for (parent, step), branch in reversed(tree.items()):
        node = Node(step, tuple(sorted(successors[branch], reverse=True)), tuple(arrivals[branch]))
        successors[parent].append(numbers.setdefault(node, len(numbers)))
    return tuple(reversed(successors[NONE]))


def _twins(nodes: Sequence[Node], firsts: Sequence[tuple[int, ...]]) -> list[tuple[int, int]]:
    """Of the steps that follow the same one over the same cells, one leads to a stop and one to a pass."""
    stops: list[set[bool]] = []
    for node in nodes:
        stops.append({a.train.stands for a in node.arrivals}.union(*(stops[n] for n in node.successors)))
    twins: list[tuple[int, int]] = []
    for siblings in dict.fromkeys((*firsts, *(node.successors for node in nodes))):
        alike: dict[tuple[int, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for number in siblings if len(siblings) > 1 else ():
            if len(stops[number]) == 1:
                cells = tuple(claim.resource for claim in nodes[number].step.passage.claims)
                alike[cells][True in stops[number]].append(number)
        twins += [
            pair for passing, stopping in alike.values() for pair in zip(passing, stopping, strict=False)
        ]
    return twins
