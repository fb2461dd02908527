"""Least running times over links and blocks, for the four patterns of stopping and passing."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from railcap.scenarios.errors import InputError
from railcap.scenarios.lines.network import Network, Way
from railcap.scenarios.model.line import TrainType
from railcap.scenarios.physics.links import LinkPhysics, LinkRuns


class PatternTimes(NamedTuple):
    """Seconds over a link; each name says what the train does at its start and at its end."""

    pass_pass_s: float
    stop_pass_s: float
    pass_stop_s: float
    stop_stop_s: float


def whole_seconds(seconds: float) -> int:
    """Round a least time up, forgiving the error of floating point."""
    return ceil(seconds - 1e-6)


def time_from_rest_s(distance_m: float, speed_ms: float, rate_ms2: float) -> float:
    """Time over a distance when speeding up from a stand to at most `speed_ms`, or braking to one."""
    if distance_m < speed_ms**2 / (2 * rate_ms2):
        return sqrt(2 * distance_m / rate_ms2)
    return distance_m / speed_ms + speed_ms / (2 * rate_ms2)


def stop_to_stop_rate_ms2(train: TrainType) -> float:
    """The one rate that costs as much time as accelerating and braking together."""
    return 1 / (1 / train.acceleration_ms2 + 1 / train.braking_ms2)


def kinematic_times(train: TrainType, length_m: float, speed_ms: float) -> PatternTimes:
    rates = (train.acceleration_ms2, train.braking_ms2, stop_to_stop_rate_ms2(train))
    return PatternTimes(length_m / speed_ms, *(time_from_rest_s(length_m, speed_ms, rate) for rate in rates))


def share_out(total: int, weights: Sequence[float]) -> tuple[int, ...]:
    """Split a whole number in proportion to the weights, or evenly when they are all zero."""
    sums = list(accumulate(weights if any(weights) else [1] * len(weights), initial=0))
    return tuple(b - a for a, b in pairwise(int(total * part / sums[-1] + 0.5) for part in sums))


#: Many trains of a timetable run a link in the same time.
_scaled = lru_cache(maxsize=8192)(share_out)


class Running:
    """How one type of train runs over one link in one direction."""

    def __init__(
        self,
        train: TrainType,
        blocks_m: Sequence[float],
        limit_ms: float,
        times: PatternTimes,
        shares: Sequence[float] = (),
    ) -> None:
        """The blocks take their `shares` of the time of a passing train; by default, by their lengths."""
        self.train, self.blocks_m, self._shares = train, blocks_m, shares or blocks_m
        #: The mean speed of a train that passes at both ends.
        self.speed_ms = min(limit_ms, sum(blocks_m) / times.pass_pass_s)
        self.braking_s = whole_seconds(self.speed_ms / train.braking_ms2)
        self.stop_loss_s = round(self.speed_ms / (2 * stop_to_stop_rate_ms2(train)))
        totals = [whole_seconds(seconds) for seconds in times]
        self._blocks_s = {
            (starts, ends): self._split(totals[0], totals[starts], totals[starts + 2 * ends])
            for starts in (False, True)
            for ends in (False, True)
        }

    def blocks_s(self, from_stand: bool, to_stand: bool, total_s: int | None = None) -> tuple[int, ...]:
        """The least time in each block, scaled to `total_s` for the link where that is given."""
        blocks_s = self._blocks_s[from_stand, to_stand]
        return blocks_s if total_s in (None, sum(blocks_s)) else _scaled(total_s or 0, blocks_s)

    def minimum_s(self, from_stand: bool, to_stand: bool) -> int:
        return sum(self._blocks_s[from_stand, to_stand])

    def clearing_s(self, overlap_m: float, from_stand: bool = False) -> int:
        """The time for the train's length and the overlap to pass a point."""
        distance_m = self.train.length_m + overlap_m
        if from_stand:
            return whole_seconds(time_from_rest_s(distance_m, self.speed_ms, self.train.acceleration_ms2))
        return whole_seconds(distance_m / self.speed_ms)

    def _split(self, passing_s: int, started_s: int, total_s: int) -> tuple[int, ...]:
        """Starting is charged to the first block and braking to the last."""
        blocks_s = list(share_out(passing_s, self._shares))
        blocks_s[0] += started_s - passing_s
        blocks_s[-1] += total_s - started_s
        return tuple(blocks_s) if min(blocks_s) >= 0 else share_out(total_s, self._shares)


class PhysicalRunning(Running):
    """Running that follows a speed profile, so that a block on a climb takes longer than one on the level."""

    def __init__(self, train: TrainType, blocks_m: Sequence[float], limit_ms: float, runs: LinkRuns) -> None:
        stopping = [run.braked_to_stand(train.braking_ms2) for run in runs]
        times = PatternTimes(*(run.seconds for run in (*runs, *stopping)))
        borders_m = runs.passing.positions_m[0] + np.cumsum([0, *blocks_m])
        super().__init__(
            train, blocks_m, limit_ms, times, np.diff(runs.passing.time_at_s(borders_m)).tolist()
        )
        self.stop_loss_s = round(times.stop_pass_s + times.pass_stop_s - 2 * times.pass_pass_s)
        self._starting = runs.starting
        self._started_s: dict[float, int] = {}

    def clearing_s(self, overlap_m: float, from_stand: bool = False) -> int:
        if not from_stand:
            return super().clearing_s(overlap_m)
        if overlap_m not in self._started_s:
            self._started_s[overlap_m] = whole_seconds(
                self._starting.time_over_s(self.train.length_m + overlap_m)
            )
        return self._started_s[overlap_m]


class RunningTimes:
    """Running times from the scenario's table, else from physics, else from constant rates."""

    def __init__(self, network: Network) -> None:
        self.network, self._physics = network, LinkPhysics(network)
        self._known: dict[tuple[str, Way], Running] = {}
        self._given: dict[tuple[str, Way], PatternTimes] = {}
        scenario = network.scenario
        problems = []
        for index, row in enumerate(scenario.running_times):
            way = network.ways[network.index[row.from_station]].get(network.index[row.to_station])
            if way is None:
                cause = f"there is no link between {row.from_station} and {row.to_station}"
                problems.append(scenario.problem("running_times", index, "to", cause))
            else:
                times = PatternTimes(row.pass_pass_s, row.stop_pass_s, row.pass_stop_s, row.stop_stop_s)
                self._given[row.type, way] = times
        if problems:
            raise InputError(*problems)

    def over(self, way: Way, train: TrainType) -> Running:
        key = (train.type, way)
        if key not in self._known:
            self._known[key] = self._work_out(way, train)
        return self._known[key]

    def _work_out(self, way: Way, train: TrainType) -> Running:
        link, given = self.network.scenario.links[way.link], self._given.get((train.type, way))
        blocks_m = [end - start for start, end in pairwise(link.borders_m)][:: 1 if way.forward else -1]
        limit_ms = min(train.max_speed_kmh, link.speed_kmh or train.max_speed_kmh) / 3.6
        if given is None and (runs := self._physics.runs(way, train)):
            return PhysicalRunning(train, blocks_m, limit_ms, runs)
        return Running(train, blocks_m, limit_ms, given or kinematic_times(train, sum(blocks_m), limit_ms))
