"""Turns one party's itineraries into operations, with a branch for every choice it has."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from railcap.scenarios.graph.builder import Claim, GraphBuilder, Operation
from railcap.scenarios.graph.structure import FOREVER_S, NONE, Change, OperationKind, StopKind
from railcap.scenarios.lines.claims import Arrival, ClaimRules
from railcap.scenarios.lines.itinerary import Itinerary, Leg, Point
from railcap.scenarios.lines.tracks import Stay, open_tracks, stays


class Departure(NamedTuple):
    """One way to leave a station, open after any of the operations in `after`."""

    after: list[int]
    track: int
    from_stand: bool
    #: How a train that runs through came in; None where it enters the model.
    arrival: Arrival | None = None
    #: The train's first stay took no operation of its own, so leaving is arriving as well.
    arrives: bool = False


class _Run(NamedTuple):
    """One way to run a leg."""

    leg: Leg
    line_track: int
    change: int
    departure: Departure
    blocks_s: tuple[int, ...]
    to_stand: bool


class PartyOperations:
    """Works forward from station to station. Without `choices`, it adds the draft's path alone.

    `two_way_links` are the links on which a train may take a track of the other direction.
    """

    def __init__(
        self, builder: GraphBuilder, rules: ClaimRules, two_way_links: Collection[int], choices: bool
    ) -> None:
        self.builder, self.rules, self.two_way_links, self.choices = builder, rules, two_way_links, choices
        #: For each point, the last blocks before it, by whether they end in a stop and how they arrive.
        self._arriving: dict[Point, dict[tuple[bool, Arrival], list[int]]] = {}

    def add(self, working: Sequence[Itinerary], turnarounds_s: dict[str, int]) -> None:
        """`turnarounds_s` is the least time that each train stands before it forms the next."""
        self._arriving = defaultdict(lambda: defaultdict(list))
        start_s = working[0].points[0].arrival_s
        entry = self.builder.add(Operation(OperationKind.BOUNDARY, earliest_s=start_s, planned_s=start_s))
        diversions = [legs for train in working for legs in train.diversions] if self.choices else []
        dwells_s = {train.points[-1]: turnarounds_s[train.name] for train in working[:-1]}
        for stay in stays(working):
            point = stay.points[0]
            if stay.inward is None:
                departures = list(self._origin(stay, entry))
            else:
                departures = list(self._station(stay, dwells_s.get(point, point.min_dwell_s)))
            if stay.onward is None:
                self._finish(point, departures, entry)
                return
            self._run(stay.onward, departures)
            for legs in diversions:
                if legs[0].start is stay.onward.start:
                    self._divert(legs, departures)

    def _divert(self, legs: list[Leg], departures: list[Departure]) -> None:
        self._run(legs[0], departures, Change.DIVERSION)
        for stay in map(Stay, legs, legs[1:]):
            self._run(stay.legs[1], list(self._station(stay, 0)))

    def _tracks(self, stay: Stay) -> list[int]:
        planned = [] if stay.points[0].track is None else [stay.points[0].track]
        return list(dict.fromkeys(planned + open_tracks(self.rules, stay))) if self.choices else planned

    def _origin(self, stay: Stay, entry: int) -> Iterator[Departure]:
        point = stay.points[0]
        for track in self._tracks(stay):
            if point.departure_s == point.arrival_s:
                yield Departure([entry], track, point.stops, arrives=True)
            else:
                claims = self.rules.waiting(point, track)
                yield Departure(
                    [self._stand(point, track, point.min_dwell_s, 0, claims, [entry])], track, True
                )

    def _station(self, stay: Stay, dwell_s: int) -> Iterator[Departure]:
        point = stay.points[0]
        for track in self._tracks(stay):
            alike: dict[tuple[Claim, ...], tuple[Leg, list[int]]] = {}
            for (stops, arrival), blocks in self._arriving[point].items():
                if stops:
                    claims = tuple(self.rules.standing(point, track, arrival))
                    alike.setdefault(claims, (arrival.leg, []))[1].extend(blocks)
                else:
                    yield Departure(blocks, track, False, arrival, arrives=True)
            stands = [
                self._stand(point, track, dwell_s, leg.running.stop_loss_s, claims, blocks)
                for claims, (leg, blocks) in alike.items()
            ]
            if stands:
                yield Departure(stands, track, True, arrives=stay.points[-1] is not point)

    def _station_change(self, point: Point, track: int, stops: bool) -> int:
        change = Change.TRACK.value if point.track not in (None, track) else 0
        if stops != point.stops:
            change |= Change.NEW_STOP.value if stops else Change.DROPPED_STOP.value
        return change

    def _stand(
        self, point: Point, track: int, dwell_s: int, loss_s: int, claims: Sequence[Claim], after: list[int]
    ) -> int:
        stand = Operation(
            OperationKind.STAND,
            min_duration_s=dwell_s,
            planned_s=point.arrival_s,
            change=self._station_change(point, track, True),
            visit=point.visit,
            arrives=point.visit,
            stops=True,
            station_track=self.rules.resources.tracks[point.station][track],
            stop_loss_s=loss_s,
        )
        return self.builder.add(stand, claims, after)

    def _leaving(self, point: Point, departure: Departure, change: int = 0) -> dict[str, Any]:
        """What the operation that leaves a station says about that station."""
        if self.builder.operations[departure.after[0]].kind != OperationKind.STAND:
            change |= self._station_change(point, departure.track, departure.from_stand)
        return {
            "earliest_s": point.departure_s if point.stop == StopKind.COMMERCIAL else -FOREVER_S,
            "planned_s": point.departure_s,
            "change": change,
            "visit": point.visit,
            "arrives": point.visit if departure.arrives else NONE,
            "departs": point.visit,
            "stops": departure.from_stand,
            "station_track": self.rules.resources.tracks[point.station][departure.track],
        }

    def _finish(self, point: Point, departures: list[Departure], entry: int) -> None:
        ends = []
        for departure in departures:
            if departure.arrival is None:
                ends += departure.after
                continue
            arrival = departure.arrival
            claims = self.rules.passing(point, departure.track, arrival.last_block_s, arrival, None)
            loss_s = arrival.leg.running.stop_loss_s
            passing = Operation(OperationKind.RUN, stop_loss_s=loss_s, **self._leaving(point, departure))
            ends.append(self.builder.add(passing, claims, departure.after))
        if self.choices:
            ends.append(self.builder.add_cancellation(entry))
        stays_on = point.departure_s > point.arrival_s
        last = Operation(
            OperationKind.BOUNDARY,
            earliest_s=point.departure_s if stays_on else -FOREVER_S,
            planned_s=point.departure_s,
            departs=point.visit if point.stops else NONE,
        )
        self.builder.add(last, after=ends)

    def _line_tracks(self, leg: Leg) -> list[int]:
        planned = [] if leg.line_track is None else [leg.line_track]
        if not self.choices:
            return planned
        others = (
            range(self.rules.network.links[leg.way.link].tracks) if leg.way.link in self.two_way_links else ()
        )
        return list(dict.fromkeys([*planned, *self.rules.network.own_tracks(leg.way), *others]))

    def _endings(self, point: Point) -> tuple[bool, ...]:
        """Whether the train stops, as drafted first. A new stop needs a second track to be of use."""
        is_fixed = point.is_settled or (
            not point.stops and len(self.rules.network.tracks[point.station]) == 1
        )
        return (point.stops,) if is_fixed or not self.choices else (point.stops, not point.stops)

    def _run(self, leg: Leg, departures: list[Departure], change: int = 0) -> None:
        """Add the blocks of a leg. Patterns of stopping and passing share the blocks they run alike."""
        # Going back the way it came takes a stop.
        departures = [d for d in departures if d.arrival is None or d.arrival.leg.way.link != leg.way.link]
        starts, ends = dict.fromkeys(d.from_stand for d in departures), self._endings(leg.end)
        times = {(start, end): leg.blocks_s(start, end) for start in starts for end in ends}
        is_additive = len(times) == 1 or all(
            blocks_s[:-1] == times[start, ends[0]][:-1] and blocks_s[1:] == times[next(iter(starts)), end][1:]
            for (start, end), blocks_s in times.items()
        )
        for line_track in self._line_tracks(leg):
            line_change = change | (Change.LINE_TRACK if leg.line_track not in (None, line_track) else 0)
            heads = {(at, end): departure.after for at, departure in enumerate(departures) for end in ends}
            count = len(leg.entries_s)
            for position in range(count):
                added: dict[tuple, int] = {}
                for (at, end), after in heads.items():
                    pattern = (departures[at].from_stand, end)
                    came_by = times[pattern][position - 1] if position else at
                    key = (came_by, end and position == count - 1, is_additive or pattern)
                    if key not in added:
                        run = _Run(leg, line_track, int(line_change), departures[at], times[pattern], end)
                        added[key] = self._block(run, position)
                    self.builder.connect(after, added[key])
                    heads[at, end] = [added[key]]
            for at in range(len(departures)) if len(ends) > 1 else ():
                (passing,), (stopping,) = heads[at, False], heads[at, True]
                self.builder.twins.update({passing: stopping, stopping: passing})

    def _block(self, run: _Run, position: int) -> int:
        leg, departure = run.leg, run.departure
        blocks = self.rules.resources.blocks(leg.way, run.line_track)
        is_last = position == len(blocks) - 1
        fields: dict[str, Any]
        if position:
            approach_s, claims = run.blocks_s[position - 1], list[Claim]()
            fields = {"planned_s": leg.start.departure_s + leg.entries_s[position], "visit": leg.start.visit}
        else:
            approach_s, claims = self._through_station(run)
            fields = self._leaving(leg.start, departure, run.change)
        operation = Operation(
            OperationKind.RUN,
            min_duration_s=run.blocks_s[position],
            block=blocks[position],
            direction=1 if leg.way.forward else -1,
            length_m=leg.running.blocks_m[position],
            stop_loss_s=leg.running.stop_loss_s if position or not departure.from_stand else 0,
            **fields,
        )
        own = self.rules.block(leg, blocks[position], approach_s, is_last and run.to_stand)
        added = self.builder.add(operation, [own, *claims])
        if is_last:
            arrival = Arrival(leg, run.line_track, run.blocks_s[-1])
            self._arriving[leg.end][run.to_stand, arrival].append(added)
        return added

    def _through_station(self, run: _Run) -> tuple[int, list[Claim]]:
        """The approach time of a leg's first block, and what the train claims of the station before it."""
        leg, (_, track, from_stand, arrival, _) = run.leg, run.departure
        if from_stand:
            return 0, self.rules.starting(track, leg, run.line_track)
        approach_s = arrival.last_block_s if arrival else run.blocks_s[0]
        return approach_s, self.rules.passing(leg.start, track, approach_s, arrival, (leg, run.line_track))
