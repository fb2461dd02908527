"""Trains and routes from a scenario's tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from math import inf
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.lines.network import Network, Way
from railcap.scenarios.model.line import TrainType
from railcap.scenarios.model.stock import Gradient, SpeedLimit, Stretch
from railcap.scenarios.physics.course import Course, Route, Stall, TrainModel
from railcap.scenarios.physics.train import KMH_PER_MS, EffortCurve, Resistance, TrainDynamics

#: How far a stretch may pass the end of its link, as kilometres rounded in a spreadsheet do.
ROUNDING_M = 1.0

StretchRow = TypeVar("StretchRow", bound=Stretch)


class Span(NamedTuple, Generic[StretchRow]):
    """Entry `at` of a table as it is met in one direction, in metres from where the link is entered."""

    start_m: float
    end_m: float
    is_as_written: bool
    at: int
    row: StretchRow

    def covers(self, position_m: float) -> bool:
        return self.start_m <= position_m < self.end_m


class PhysicsTables:
    """The tables of scenarios/model/stock.py, checked against the network."""

    def __init__(self, network: Network) -> None:
        self.network, self.scenario = network, network.scenario
        self._problems: list[Problem] = []
        self._stock = {row.type: at for at, row in enumerate(self.scenario.rolling_stock)}
        self._efforts: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for row in self.scenario.tractive_effort:
            self._efforts[row.type].append((row.speed_kmh / KMH_PER_MS, row.effort_kn * 1000))
        self._gradients: dict[Way, list[Span[Gradient]]] = self._spans("gradients")
        self._limits: dict[Way, list[Span[SpeedLimit]]] = self._spans("speed_limits")
        if problems := [*self._problems, *self._overlaps(), *self._missing_efforts()]:
            raise InputError(*problems)

    def apply_to(self, train: TrainType) -> bool:
        """Whether these tables say anything about how a type of train runs."""
        is_limited = any(row.type in (None, train.type) for row in self.scenario.speed_limits)
        return train.type in self._stock or is_limited

    def course(self, train: TrainType, ways: Sequence[Way], model: TrainModel = "strip") -> Course:
        """A course over consecutive links, whose places are the stations."""
        places_m = list(accumulate((self.network.links[way.link].length_m for way in ways), initial=0.0))
        sections = [
            (offset_m + start_m, limit_kmh / KMH_PER_MS, permille / 1000)
            for way, offset_m in zip(ways, places_m, strict=False)
            for start_m, limit_kmh, permille in self._sections(train, way)
        ]
        starts_m, limits_ms, gradients = np.array(sections).T
        route = Route(np.append(starts_m, places_m[-1]), limits_ms, gradients)
        return Course(self._dynamics(train), route, places_m, model)

    def stall_problem(self, train: TrainType, way: Way, stall: Stall, entry_m: float, when: str) -> Problem:
        """Say where a train stalls on a link, which it entered at `entry_m` of its course."""
        start, end = self.network.names[way.start], self.network.names[way.end]
        place = f"{abs(stall.position_m - entry_m) / 1000:.2f} km from {start} towards {end}"
        cause = f"a train of type {train.type} stalls {place}{when}: {stall}"
        return self.scenario.problem("rolling_stock", self._stock[train.type], "mass_t", cause)

    def _dynamics(self, train: TrainType) -> TrainDynamics:
        plain = TrainDynamics(
            name=train.type,
            length_m=train.length_m,
            max_speed_ms=train.max_speed_kmh / KMH_PER_MS,
            braking_ms2=train.braking_ms2,
            max_acceleration_ms2=train.acceleration_ms2,
        )
        if train.type not in self._stock:
            return plain
        row, points = self.scenario.rolling_stock[self._stock[train.type]], sorted(self._efforts[train.type])
        return replace(
            plain,
            mass_kg=row.mass_t * 1000,
            rotating_mass_factor=row.rotating_mass_factor,
            resistance=Resistance(
                row.resistance_a_n,
                row.resistance_b_n_per_kmh * KMH_PER_MS,
                row.resistance_c_n_per_kmh2 * KMH_PER_MS**2,
            ),
            curve=EffortCurve(*zip(*points, strict=True)) if points else None,
            max_effort_n=(row.max_effort_kn or inf) * 1000,
            power_w=(row.power_kw or inf) * 1000,
            max_acceleration_ms2=train.accel_ms2 or inf,
        )

    def _sections(self, train: TrainType, way: Way) -> Iterator[tuple[float, float, float]]:
        """The start, the limit in km/h and the gradient in per mille of each section of a link."""
        link, gradients = self.scenario.links[way.link], self._gradients[way]
        limits = [
            span
            for span in self._limits[way]
            if span.row.type in (None, train.type) and (span.is_as_written or not span.row.one_way)
        ]
        spans: list[Span] = [*gradients, *limits]
        ends_m = {end_m for span in spans for end_m in (span.start_m, span.end_m)}
        line_kmh = link.speed_kmh or train.max_speed_kmh
        for start_m in sorted({0.0} | {end_m for end_m in ends_m if end_m < link.length_km * 1000 - 0.01}):
            limit_kmh = min([line_kmh, *(span.row.speed_kmh for span in limits if span.covers(start_m))])
            rises = (_permille(span) for span in gradients if span.covers(start_m))
            yield start_m, limit_kmh, next(rises, 0.0)

    def _spans(self, table: str) -> dict[Way, list[Span]]:
        spans, network = defaultdict(list), self.network
        for at, row in enumerate(self.scenario.rows(table)):
            way = network.ways[network.index[row.from_station]].get(network.index[row.to_station])
            if way is None:
                cause = f"there is no link between {row.from_station} and {row.to_station}"
                self._problems.append(self.scenario.problem(table, at, "to", cause))
                continue
            length_m = network.links[way.link].length_m
            start_m, end_m = row.start_km * 1000, (row.end_km or length_m / 1000) * 1000
            if start_m >= length_m or end_m > length_m + ROUNDING_M:
                cause = f"the link is {length_m / 1000:g} km long; kilometres count from {row.from_station}"
                column = "start_km" if start_m >= length_m else "end_km"
                self._problems.append(self.scenario.problem(table, at, column, cause))
                continue
            back_m = (round(max(length_m - end_m, 0), 2), round(length_m - start_m, 2))
            spans[way].append(Span(round(start_m, 2), round(end_m, 2), True, at, row))
            spans[network.ways[way.end][way.start]].append(Span(*back_m, False, at, row))
        return spans

    def _overlaps(self) -> Iterator[Problem]:
        for spans in (spans for way, spans in self._gradients.items() if way.forward):
            for before, span in pairwise(sorted(spans, key=lambda span: span.start_m)):
                if span.start_m < before.end_m - ROUNDING_M:
                    row = self.scenario.problem("gradients", before.at, None, "").row
                    cause = f"it overlaps the gradient on row {row}; a row serves both directions"
                    yield self.scenario.problem("gradients", span.at, "start_km", cause)

    def _missing_efforts(self) -> Iterator[Problem]:
        for at, row in enumerate(self.scenario.rolling_stock):
            points = len(self._efforts[row.type])
            if points == 1 or not (points or (row.max_effort_kn and row.power_kw)):
                cause = f"{row.type} needs max_effort_kn and power_kw, or two or more rows in tractive_effort"
                yield self.scenario.problem("rolling_stock", at, "max_effort_kn", cause)


def _permille(span: Span[Gradient]) -> float:
    return span.row.gradient_permille * (1 if span.is_as_written else -1)
