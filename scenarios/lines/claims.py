"""The blocking-time rule for line tables: what a train claims in a block and at a station.

A block is claimed from entry - approach - sight - setup to exit + clearing + release.
"""

from functools import cache
from typing import NamedTuple

from railcap.scenarios.graph.builder import Claim
from railcap.scenarios.graph.structure import StopKind
from railcap.scenarios.lines.itinerary import Leg, Point
from railcap.scenarios.lines.resources import LineResources
from railcap.scenarios.lines.running import Running
from railcap.scenarios.model.line import TrainType


class Arrival(NamedTuple):
    """How a train comes to a station: over which leg and line track, and in what time over the last block."""

    leg: Leg
    line_track: int
    last_block_s: int


class ClaimRules:
    def __init__(self, resources: LineResources) -> None:
        self.resources, self.network = resources, resources.network
        signalling = self.network.scenario.settings.signalling
        self.route_setting_s = signalling.setup_s + signalling.sight_s
        self.release_s, self.overlap_m = signalling.release_s, signalling.overlap_m
        self._clearing_s = cache(Running.clearing_s)

    def holds(self, station: int, track: int, train: TrainType) -> bool:
        length_m = self.network.tracks[station][track].length_m
        return length_m is None or length_m >= train.length_m

    def usable_tracks(self, point: Point, train: TrainType) -> list[int]:
        """Passengers need a platform, and a long enough one, at a station that has any."""
        tracks = dict(enumerate(self.network.tracks[point.station]))
        if train.is_freight or point.stop != StopKind.COMMERCIAL:
            return list(tracks)
        platforms = [at for at, track in tracks.items() if track.platform]
        long_enough = [
            at for at in platforms if (tracks[at].platform_length_m or train.length_m) >= train.length_m
        ]
        return long_enough or platforms or list(tracks)

    def block(self, leg: Leg, block: int, approach_s: int, stops_at_end: bool) -> Claim:
        after_s = self.release_s if stops_at_end else self._cleared_s(leg)
        return Claim(block, self.route_setting_s + approach_s, after_s)

    def standing(self, point: Point, track: int, arrival: Arrival) -> list[Claim]:
        """A train that comes to a stand. It needs its route from the moment it would start to brake."""
        leg = arrival.leg
        before_s = self.route_setting_s + min(arrival.last_block_s, leg.running.braking_s)
        switches = self._switches(point, leg, arrival.line_track, track)
        claims = [Claim(self.resources.tracks[point.station][track], before_s, self.release_s)]
        if self.holds(point.station, track, leg.running.train):
            claims += [Claim(cell, before_s, self.release_s, held=False) for cell in switches]
        else:
            tail_s = self._cleared_s(leg, from_stand=True)
            claims += [Claim(cell, before_s, tail_s, fouls=True) for cell in switches]
            behind = self.resources.blocks(leg.way, arrival.line_track)[-1]
            claims.append(Claim(behind, before_s, self._cleared_s(leg), held=False))
        return claims + self._separation(point, leg.running.train)

    def waiting(self, point: Point, track: int) -> list[Claim]:
        """A train that stands at its first station."""
        return [Claim(self.resources.tracks[point.station][track], self.route_setting_s, self.release_s)]

    def starting(self, track: int, leg: Leg, line_track: int) -> list[Claim]:
        """A train that leaves from a stand, until its tail has cleared the station."""
        after_s = self._cleared_s(leg, from_stand=True)
        cells = (
            self.resources.tracks[leg.start.station][track],
            *self._switches(leg.start, leg, line_track, track),
        )
        return [Claim(cell, self.route_setting_s, after_s, held=False) for cell in cells]

    def passing(
        self,
        point: Point,
        track: int,
        approach_s: int,
        arrival: Arrival | None,
        onward: tuple[Leg, int] | None,
    ) -> list[Claim]:
        """A train that runs through. With no `arrival` it enters the model, with no `onward` it leaves."""
        sides = [side for side in (arrival and arrival[:2], onward) if side]
        cells = [cell for leg, line_track in sides for cell in self._switches(point, leg, line_track, track)]
        before_s, after_s = self.route_setting_s + approach_s, self._cleared_s(sides[0][0])
        cells = [self.resources.tracks[point.station][track], *dict.fromkeys(cells)]
        claims = [Claim(cell, before_s, after_s, held=False) for cell in cells]
        return claims + self._separation(point, sides[0][0].running.train)

    def _cleared_s(self, leg: Leg, from_stand: bool = False) -> int:
        return self._clearing_s(leg.running, self.overlap_m, from_stand) + self.release_s

    def _switches(self, point: Point, leg: Leg, line_track: int, track: int) -> tuple[int, ...]:
        return self.resources.switches(point.station, leg.way.link, line_track, track)

    def _separation(self, point: Point, train: TrainType) -> list[Claim]:
        """The train that comes first decides how long the next must wait."""
        usual_s = self.network.scenario.stations[point.station].arrival_separation_s
        if usual_s is None:
            return []
        separation_s = usual_s if train.arrival_separation_s is None else train.arrival_separation_s
        return (
            [Claim(self.resources.arrival[point.station], 0, separation_s, held=False)]
            if separation_s
            else []
        )
