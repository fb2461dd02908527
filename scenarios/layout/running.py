"""The quickest run of a train over a route, from speed limits, gradients, acceleration and braking."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railcap.scenarios.graph.structure import Floats
from railcap.scenarios.layout.routes import Route
from railcap.scenarios.layout.topology import Heading, Topology
from railcap.scenarios.model.line import TrainType

GRAVITY_MS2 = 9.81
#: The speed is worked out at least this often along a route.
STEP_M = 10.0
#: However steep the track, a train keeps this share of its acceleration and braking.
LEAST_RATE_SHARE = 0.1


class Run(NamedTuple):
    """A route as one type of train takes it. A train that has `turned` starts back along its track."""

    train: TrainType
    route: Route
    from_stand: bool
    to_stand: bool
    turned: bool = False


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
        start_m = min(0.0, train.length_m - self.topology.tracks[route.start.track].length_m) * run.turned
        steps = np.linspace(start_m, ends_m[-1], int((ends_m[-1] - start_m) / STEP_M) + 3)
        position_m = np.unique(np.r_[steps, ends_m, np.minimum(ends_m + train.length_m, ends_m[-1])].round(6))
        middle_m, step_m = (position_m[1:] + position_m[:-1]) / 2, np.diff(position_m)
        head, tail = np.searchsorted(ends_m, middle_m), np.searchsorted(ends_m, middle_m - train.length_m)

        limits_ms = np.array([self._limit_ms(heading, train) for heading in headings] + [np.inf])
        allowed_ms = np.minimum.reduceat(limits_ms, np.column_stack([tail, head + 1]).ravel())[::2]
        first_ms, last_ms = limits_ms[0] * (not run.from_stand), limits_ms[-2] * (not run.to_stand)
        caps_ms = np.minimum(np.r_[first_ms, allowed_ms], np.r_[allowed_ms, last_ms])
        pull_ms2 = np.array([self._slope(heading) for heading in headings])[head] * GRAVITY_MS2
        gains = _rate_ms2(train.acceleration_ms2, -pull_ms2) * 2 * step_m
        drops = _rate_ms2(train.braking_ms2, pull_ms2) * 2 * step_m
        speed_ms = np.minimum(_reachable_ms(caps_ms, gains), _reachable_ms(caps_ms[::-1], drops[::-1])[::-1])

        steps_s = 2 * step_m / (speed_ms[1:] + speed_ms[:-1])
        # A train passes a station at its track's speed. What it cannot keep of that is lost on this route.
        steps_s[0] += _loss_s(first_ms, speed_ms[0], train.braking_ms2)
        steps_s[-1] += _loss_s(last_ms, speed_ms[-1], train.acceleration_ms2)
        time_s = np.r_[0.0, np.cumsum(steps_s)]
        borders_s = (0.0, *np.interp(route.borders_m, position_m, time_s).tolist())
        sections_s = tuple(max(1, round(end - start)) for start, end in pairwise(borders_s))
        return Profile(position_m, time_s, speed_ms, sections_s)

    def _limit_ms(self, heading: Heading, train: TrainType) -> float:
        limit_kmh = self.topology.pieces[heading.piece].speed_kmh or train.max_speed_kmh
        return min(limit_kmh, train.max_speed_kmh) / 3.6

    def _slope(self, heading: Heading) -> float:
        return self.topology.pieces[heading.piece].gradient_permille / (1000 if heading.forward else -1000)


def _rate_ms2(level_ms2: float, help_ms2: Floats) -> Floats:
    return np.maximum(level_ms2 + help_ms2, LEAST_RATE_SHARE * level_ms2)


def _reachable_ms(caps_ms: Floats, gains: Floats) -> Floats:
    """The highest speeds within the caps whose square rises by at most `gains` from each to the next."""
    gained = np.r_[0.0, np.cumsum(gains)]
    return np.sqrt(np.maximum(0.0, np.minimum.accumulate(caps_ms**2 - gained) + gained))


def _loss_s(full_ms: float, reduced_ms: float, rate_ms2: float) -> float:
    """The time lost against full speed while changing between the two speeds."""
    return (full_ms - reduced_ms) ** 2 / (2 * rate_ms2 * full_ms) if full_ms else 0.0
