"""The fastest run of one train along one route, integrated over distance."""

from collections.abc import Sequence
from math import sqrt
from typing import Literal, NamedTuple

import numpy as np

from railcap.scenarios.graph.structure import Floats
from railcap.scenarios.physics.train import KMH_PER_MS, TrainDynamics

#: What the train's length counts for. `strip`: gradients and speed limits. `mass_point`: speed limits
#: only, with the whole mass at the head. `point`: nothing.
TrainModel = Literal["strip", "mass_point", "point"]

STEP_M = 20.0
#: Extra steps after each place where a train may start, since its speed changes fastest there.
STARTING_STEPS_M = 0.05 * 1.5 ** np.arange(20)
#: A train that cannot keep up this speed has stalled.
CRAWL_MS = 1 / KMH_PER_MS


class Route(NamedTuple):
    """Sections of one speed limit and one gradient (rise over distance), between rising `borders_m`."""

    borders_m: Floats
    limits_ms: Floats
    gradients: Floats

    def height_m(self, positions_m: Floats) -> Floats:
        """Height above the start. Behind the start, the first gradient goes on."""
        heights_m = np.concatenate([[0], np.cumsum(np.diff(self.borders_m) * self.gradients)])
        behind_m = np.minimum(positions_m - self.borders_m[0], 0)
        return np.interp(positions_m, self.borders_m, heights_m) + behind_m * self.gradients[0]


class Stall(Exception):
    """The train comes to a stand with its head at `position_m`."""

    def __init__(self, position_m: float, gradient: float, effort_n: float) -> None:
        super().__init__(
            f"its {effort_n / 1000:.0f} kN do not overcome its resistance "
            f"and a gradient of {gradient * 1000:.1f} per mille"
        )
        self.position_m = position_m


class Run(NamedTuple):
    """Speeds at the positions of the head. The acceleration is constant from each to the next."""

    positions_m: Floats
    speeds_ms: Floats

    @property
    def times_s(self) -> Floats:
        steps_s = 2 * np.diff(self.positions_m) / (self.speeds_ms[:-1] + self.speeds_ms[1:])
        return np.concatenate([[0], np.cumsum(steps_s)])

    @property
    def seconds(self) -> float:
        return float(self.times_s[-1])

    def braked_to_stand(self, braking_ms2: float) -> "Run":
        allowed_ms = np.sqrt(2 * braking_ms2 * (self.positions_m[-1] - self.positions_m))
        return Run(self.positions_m, np.minimum(self.speeds_ms, allowed_ms))

    def speed_at_ms(self, positions_m: Floats) -> Floats:
        return np.sqrt(np.interp(positions_m, self.positions_m, self.speeds_ms**2))

    def time_at_s(self, positions_m: Floats) -> Floats:
        """When the head first reaches positions on the run."""
        step = np.searchsorted(self.positions_m, positions_m, "right").clip(1, len(self.positions_m) - 1) - 1
        mean_ms = (self.speeds_ms[step] + self.speed_at_ms(positions_m)) / 2
        return self.times_s[step] + (positions_m - self.positions_m[step]) / np.maximum(mean_ms, 1e-9)

    def time_over_s(self, distance_m: float) -> float:
        """The time for a distance from the start. Beyond the end, the train keeps its last speed."""
        wanted_m = self.positions_m[0] + distance_m
        reached_m = min(wanted_m, self.positions_m[-1])
        return float(self.time_at_s(np.array([reached_m]))[0] + (wanted_m - reached_m) / self.speeds_ms[-1])


class Course:
    """A route cut into steps, with the gradient and the highest speed that one train meets on each.

    `places_m` are where runs may begin and end: the ends of the route, and stations on it.
    """

    def __init__(
        self, train: TrainDynamics, route: Route, places_m: Sequence[float], model: TrainModel = "strip"
    ) -> None:
        self.train, self.route, self.places_m = train, route, places_m
        held_m = 0.0 if model == "point" else train.length_m
        self.positions_m = _positions_m(route, np.array(places_m), held_m)
        self._places = np.searchsorted(self.positions_m, np.round(places_m, 4)).tolist()
        middles_m = (self.positions_m[:-1] + self.positions_m[1:]) / 2
        #: The limit that binds the train on each step.
        self.limits_ms = np.minimum(_held_limits_ms(route, middles_m, held_m), train.max_speed_ms)
        self._ceiling_ms = _ceiling_ms(self.positions_m, self.limits_ms, train.braking_ms2)
        self._gradients = _gradients(route, middles_m, train.length_m if model == "strip" else 0.0)

    def drive(self, first: int, last: int, entry_ms: float) -> Run:
        """Run at full effort from one place to a later one and on through it. Raises Stall."""
        start, end = self._places[first], self._places[last]
        positions_m = self.positions_m[start : end + 1].tolist()
        ceilings_ms, gradients = (
            self._ceiling_ms[start : end + 1].tolist(),
            self._gradients[start:end].tolist(),
        )
        speeds_ms = [min(entry_ms, ceilings_ms[0])]
        for step, gradient in enumerate(gradients):
            from_m, to_m = positions_m[step : step + 2]
            speeds_ms.append(self._step(speeds_ms[-1], from_m, to_m, gradient, ceilings_ms[step + 1]))
        return Run(np.array(positions_m), np.array(speeds_ms))

    def _step(self, speed_ms: float, from_m: float, to_m: float, gradient: float, ceiling_ms: float) -> float:
        """The speed at the end of a step, by the midpoint rule on d(v²)/ds = 2 a(v)."""
        train, step_m = self.train, to_m - from_m
        rate_ms2 = train.acceleration_ms2(speed_ms, gradient)
        if speed_ms >= ceiling_ms and rate_ms2 >= 0:
            return ceiling_ms
        halfway_ms = sqrt(max(speed_ms**2 + rate_ms2 * step_m, 0))
        squared = speed_ms**2 + 2 * train.acceleration_ms2(halfway_ms, gradient) * step_m
        if squared < CRAWL_MS**2:
            if min(train.acceleration_ms2(slow_ms, gradient) for slow_ms in (0, CRAWL_MS)) <= 0:
                raise Stall(from_m, gradient, train.effort_n(0))
            # The train can crawl here, so only the length of the step can have made it lose speed.
            squared = max(squared, min(speed_ms, CRAWL_MS) ** 2, 1e-6)
        return min(sqrt(squared), ceiling_ms)


def _positions_m(route: Route, places_m: Floats, held_m: float) -> Floats:
    """Even steps, and a border wherever the head or the tail meets a change."""
    start_m, end_m = route.borders_m[0], route.borders_m[-1]
    wanted_m = [
        np.arange(start_m, end_m, STEP_M),
        route.borders_m,
        route.borders_m + held_m,
        places_m,
        (places_m[:, None] + STARTING_STEPS_M).ravel(),
    ]
    return np.unique(np.concatenate(wanted_m).clip(start_m, end_m).round(4))


def _held_limits_ms(route: Route, heads_m: Floats, held_m: float) -> Floats:
    """Each limit holds from when the head enters its section until the tail has left it."""
    limits_ms = np.full(len(heads_m), np.inf)
    firsts = np.searchsorted(heads_m, route.borders_m[:-1] - 1e-4)
    ends = np.searchsorted(heads_m, route.borders_m[1:] + held_m + 1e-4)
    for first, end, limit_ms in zip(firsts, ends, route.limits_ms, strict=True):
        np.minimum(limits_ms[first:end], limit_ms, out=limits_ms[first:end])
    return limits_ms


def _ceiling_ms(positions_m: Floats, limits_ms: Floats, braking_ms2: float) -> Floats:
    """The highest speed at each position from which the train can brake to every limit ahead."""
    at_borders_ms = np.minimum(np.append(limits_ms, np.inf), np.insert(limits_ms, 0, np.inf))
    braked = 2 * braking_ms2 * (positions_m - positions_m[0])
    lowest = np.minimum.accumulate((at_borders_ms**2 + braked)[::-1])[::-1]
    return np.minimum(np.sqrt(lowest - braked), at_borders_ms)


def _gradients(route: Route, heads_m: Floats, spread_m: float) -> Floats:
    """The mean gradient under a mass that is spread evenly over `spread_m` behind the head."""
    if spread_m:
        return (route.height_m(heads_m) - route.height_m(heads_m - spread_m)) / spread_m
    return route.gradients[np.searchsorted(route.borders_m[1:-1], heads_m)]
