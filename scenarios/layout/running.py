"""The quickest run of a train over a route, from speed limits, gradients, acceleration and braking."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railcap.scenarios.graph.structure import Floats
from railcap.scenarios.layout.routes import Route
from railcap.scenarios.layout.topology import Heading, Topology
from railcap.scenarios.model.line import TrainType
from railcap.scenarios.physics.train import GRAVITY_MS2, KMH_PER_MS

#: The speed is worked out at least this often along a route.
STEP_M = 10.0
#: However steep the track, a train keeps this share of its acceleration and braking.
LEAST_RATE_SHARE = 0.1


class SlowZone(NamedTuple):
    """A part of a route with a speed limit of its own."""

    start_m: float
    end_m: float
    speed_kmh: float


class Run(NamedTuple):
    """A route as one type of train takes it. A train that has `turned` starts back along its track."""

    train: TrainType
    route: Route
    from_stand: bool
    to_stand: bool
    turned: bool = False
    zones: tuple[SlowZone, ...] = ()


class Profile(NamedTuple):
    """When the head reaches each position, counted from the end of the track that it leaves."""

    position_m: Floats
    time_s: Floats
    speed_ms: Floats
    sections_s: tuple[int, ...]

    def time_at_s(self, position_m: float) -> float:
        """Beyond the route a train keeps its last speed; one that stops gets no further."""
        beyond_m = max(0.0, position_m - self.position_m[-1])
        beyond_s = beyond_m / self.speed_ms[-1] if self.speed_ms[-1] else 0.0
        return float(np.interp(position_m, self.position_m, self.time_s) + beyond_s)

    def speed_at_ms(self, position_m: float) -> float:
        return float(np.interp(position_m, self.position_m, self.speed_ms))


class Profiles:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self._known: dict[Run, Profile] = {}

    def of(self, run: Run) -> Profile:
        if (profile := self._known.get(run)) is None:
            profile = self._known[run] = self._compute(run)
        return profile

    def least_s(self, run: Run) -> int:
        return sum(self.of(run).sections_s)

    def _compute(self, run: Run) -> Profile:
        train, route = run.train, run.route
        headings = [route.start.heading, *(heading for section in route.sections for heading in section)]
        ends_m = np.cumsum([0.0, *(self.topology.pieces[heading.piece].length_m for heading in headings[1:])])
        position_m = self._positions_m(run, ends_m)
        step_m = np.diff(position_m)
        middle_m = position_m[1:] - step_m / 2
        head, tail = np.searchsorted(ends_m, middle_m), np.searchsorted(ends_m, middle_m - train.length_m)

        # A limit holds until the tail has left it. The extra piece at the end only closes the last range.
        limits_ms = np.array([*(self._limit_ms(heading, train) for heading in headings), np.inf])
        under_ms = np.minimum.reduceat(limits_ms, np.column_stack([tail, head + 1]).ravel())[::2]
        first_ms, last_ms = limits_ms[0] * (not run.from_stand), limits_ms[-2] * (not run.to_stand)
        allowed_ms = np.concatenate([[first_ms], under_ms, [last_ms]])
        for zone in run.zones:
            at_m = np.concatenate([position_m[:1], middle_m, position_m[-1:]])
            inside = (zone.start_m <= at_m) & (at_m <= zone.end_m + train.length_m)
            allowed_ms[inside] = np.minimum(allowed_ms[inside], zone.speed_kmh / KMH_PER_MS)
        pull_ms2 = np.array([self._slope(heading) for heading in headings])[head] * GRAVITY_MS2
        speed_ms = _speeds_ms(train, np.minimum(allowed_ms[:-1], allowed_ms[1:]), step_m, pull_ms2)

        steps_s = 2 * step_m / (speed_ms[1:] + speed_ms[:-1])
        # A train passes a station at its track's speed. What it cannot keep of that is lost on this route.
        steps_s[0] += _loss_s(allowed_ms[0], speed_ms[0], train.braking_ms2)
        steps_s[-1] += _loss_s(allowed_ms[-1], speed_ms[-1], train.acceleration_ms2)
        time_s = _running_total(steps_s)
        borders_s = (0.0, *np.interp(route.borders_m, position_m, time_s).tolist())
        sections_s = tuple(max(1, round(end - start)) for start, end in pairwise(borders_s))
        return Profile(position_m, time_s, speed_ms, sections_s)

    def _positions_m(self, run: Run, ends_m: Floats) -> Floats:
        """Even steps, and every position at which the head meets a limit or the tail leaves one."""
        length_m, route_m = run.train.length_m, ends_m[-1]
        start_m = min(0.0, length_m - self.topology.tracks[run.route.start.track].length_m) * run.turned
        steps_m = np.linspace(start_m, route_m, int((route_m - start_m) / STEP_M) + 3)
        return np.unique(np.concatenate([steps_m, ends_m, np.minimum(ends_m + length_m, route_m)]).round(6))

    def _limit_ms(self, heading: Heading, train: TrainType) -> float:
        limit_kmh = self.topology.pieces[heading.piece].speed_kmh or train.max_speed_kmh
        return min(limit_kmh, train.max_speed_kmh) / KMH_PER_MS

    def _slope(self, heading: Heading) -> float:
        return self.topology.pieces[heading.piece].gradient_permille / (1000 if heading.forward else -1000)


def _speeds_ms(train: TrainType, caps_ms: Floats, step_m: Floats, pull_ms2: Floats) -> Floats:
    """The highest speeds within the caps that a train can both reach and brake from."""
    gains = (
        2 * step_m * np.maximum(train.acceleration_ms2 - pull_ms2, LEAST_RATE_SHARE * train.acceleration_ms2)
    )
    drops = 2 * step_m * np.maximum(train.braking_ms2 + pull_ms2, LEAST_RATE_SHARE * train.braking_ms2)
    return np.minimum(_reachable_ms(caps_ms, gains), _reachable_ms(caps_ms[::-1], drops[::-1])[::-1])


def _reachable_ms(caps_ms: Floats, gains: Floats) -> Floats:
    """The highest speeds within the caps whose square rises by at most `gains` from each to the next."""
    gained = _running_total(gains)
    return np.sqrt(np.maximum(0.0, np.minimum.accumulate(caps_ms**2 - gained) + gained))


def _running_total(steps: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(steps)])


def _loss_s(full_ms: float, reduced_ms: float, rate_ms2: float) -> float:
    """The time lost against full speed while changing between the two speeds."""
    return (full_ms - reduced_ms) ** 2 / (2 * rate_ms2 * full_ms) if full_ms else 0.0
