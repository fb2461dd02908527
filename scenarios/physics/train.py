"""A train as forces and mass, in SI units."""

from bisect import bisect_right
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

GRAVITY_MS2 = 9.80665
KMH_PER_MS = 3.6


class Resistance(NamedTuple):
    """The resistance A + B v + C v² on level straight track, in newtons with v in m/s."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0


class EffortCurve(NamedTuple):
    """Tractive effort by speed: straight between the points, and of constant power beyond the last."""

    speeds_ms: tuple[float, ...]
    efforts_n: tuple[float, ...]

    def at(self, speed_ms: float) -> float:
        speeds_ms, efforts_n = self
        above = bisect_right(speeds_ms, speed_ms)
        if above == 0:
            return efforts_n[0]
        if above == len(speeds_ms):
            return efforts_n[-1] * speeds_ms[-1] / speed_ms
        share = (speed_ms - speeds_ms[above - 1]) / (speeds_ms[above] - speeds_ms[above - 1])
        return efforts_n[above - 1] + share * (efforts_n[above] - efforts_n[above - 1])


@dataclass(frozen=True, kw_only=True)
class TrainDynamics:
    """With no curve and no cap on effort, a train accelerates at `max_acceleration_ms2` on any gradient."""

    name: str
    length_m: float
    max_speed_ms: float
    braking_ms2: float
    mass_kg: float = 1.0
    rotating_mass_factor: float = 1.0
    resistance: Resistance = Resistance()  # noqa: RUF009 - a named tuple is immutable
    curve: EffortCurve | None = None
    max_effort_n: float = inf
    power_w: float = inf
    max_acceleration_ms2: float = inf

    def effort_n(self, speed_ms: float) -> float:
        return min(
            self.curve.at(speed_ms) if self.curve else inf,
            self.max_effort_n,
            self.power_w / speed_ms if speed_ms else inf,
        )

    def acceleration_ms2(self, speed_ms: float, gradient: float) -> float:
        """At full effort: (F - R - m g i) / (ξ m), with the gradient i as rise over distance."""
        a, b, c = self.resistance
        surplus_n = self.effort_n(speed_ms) - (a + (b + c * speed_ms) * speed_ms)
        possible_ms2 = (surplus_n / self.mass_kg - GRAVITY_MS2 * gradient) / self.rotating_mass_factor
        return min(possible_ms2, self.max_acceleration_ms2)

    def top_speed_ms(self) -> float:
        """The highest speed that the train can and may hold on the level."""
        low_ms, high_ms = 0.0, self.max_speed_ms
        if self.acceleration_ms2(high_ms, 0) >= 0:
            return high_ms
        while high_ms - low_ms > 1e-3:
            middle_ms = (low_ms + high_ms) / 2
            if self.acceleration_ms2(middle_ms, 0) >= 0:
                low_ms = middle_ms
            else:
                high_ms = middle_ms
        return high_ms
