"""Line speeds and train types with which the timetable's running times can be kept."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

import networkx as nx

from railcap.scenarios.exchange.inference.topology import Pair, pair
from railcap.scenarios.exchange.journeys import Halt, Journey
from railcap.scenarios.model.line import TrainType

#: The share by which scheduled times are taken to exceed the least ones.
SUPPLEMENT = 0.1
#: Length, and the rate of both acceleration and braking, by category.
STOCK = {
    "high_speed": (300, 0.5),
    "long_distance": (250, 0.5),
    "regional": (120, 0.7),
    "passenger": (150, 0.6),
    "suburban": (150, 0.8),
    "freight": (500, 0.25),
}
#: The category of a passenger train whose stops are up to this far apart.
_CATEGORY_BY_SPACING_KM = ((6, "suburban"), (20, "regional"), (math.inf, "long_distance"))
#: The fastest runs owe their speed to rounded times, so this share of the runs sets the limit.
_QUANTILE = 0.9
_SLOWEST_LINE_KMH, _SLOWEST_TRAIN_KMH, _FASTEST_KMH = 40, 80, 350
#: On a short run a few seconds of rounding would ask for any speed at all.
_MOST_OVER_MEAN = 1.5
#: The shares of the typical acceleration that are tried. The top speed falls with their square root.
_WEAKENING = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)


class _Run(NamedTuple):
    """From one stop to the next. `stands` counts the ends at which the train stands."""

    links: tuple[Pair, ...]
    distance_m: float
    time_s: int
    stands: int

    def needed_kmh(self, rate_ms2: float) -> float:
        """The speed v that solves t = d / v + stands * v / (2 rate), for the time without its supplement."""
        time_s = self.time_s / (1 + SUPPLEMENT)
        root_s = math.sqrt(max(0.0, time_s**2 - 2 * self.stands * self.distance_m / rate_ms2))
        return 3.6 * min(2 * self.distance_m / (time_s + root_s), _MOST_OVER_MEAN * self.distance_m / time_s)

    def least_s(self, kmh: float, rate_ms2: float) -> float:
        """The same formula for the time, with the highest speed that the distance allows."""
        speed_ms = min(kmh / 3.6, math.sqrt(2 * rate_ms2 * self.distance_m / max(self.stands, 1e-9)))
        return self.distance_m / speed_ms + self.stands * speed_ms / (2 * rate_ms2)


def train_types(
    network: nx.Graph, journeys: Sequence[Journey], known: Mapping[str, Mapping[str, Any]]
) -> list[TrainType]:
    """One row for each type of the journeys, keeping what is `known`. Sets `kmh` on each link."""
    runs: dict[str, list[_Run]] = defaultdict(list)
    for journey in journeys:
        runs[journey.type] += _runs(network, journey.halts)
    types = [_typical(name, own, known.get(name, {})) for name, own in runs.items()]
    by_link = defaultdict(list)
    for row in types:
        for run in runs[row.type]:
            # A run far below the train's speed more likely holds a supplement than a speed limit.
            kmh = min(row.max_speed_kmh, max(run.needed_kmh(row.acceleration_ms2), row.max_speed_kmh / 2))
            for link in run.links:
                by_link[link].append(kmh)
    for link, kmhs in by_link.items():
        network.edges[link]["kmh"] = _limit_kmh(kmhs, _SLOWEST_LINE_KMH)
    return [
        _fitted(network, row, runs[row.type], "max_speed_kmh" in known.get(row.type, {})) for row in types
    ]


def _runs(network: nx.Graph, halts: Sequence[Halt]) -> Iterator[_Run]:
    marks = [0, *(at for at, halt in enumerate(halts[1:-1], 1) if halt.stop != "pass"), len(halts) - 1]
    for first, last in pairwise(marks):
        links = tuple(pair(a.station, b.station) for a, b in pairwise(halts[first : last + 1]))
        start, end = halts[first], halts[last]
        distance_m = 1000 * sum(network.edges[link]["km"] for link in links)
        stands = (start.stop != "pass") + (end.stop != "pass")
        yield _Run(links, distance_m, max(1, end.arrival_s - start.departure_s), stands)


def _typical(name: str, runs: Sequence[_Run], given: Mapping[str, Any]) -> TrainType:
    spacing_km = fmean(run.distance_m for run in runs) / 1000
    category = given.get("category") or next(word for km, word in _CATEGORY_BY_SPACING_KM if spacing_km <= km)
    length_m, rate_ms2 = STOCK[category]
    assumed = {
        "category": category,
        "length_m": length_m,
        "max_speed_kmh": _limit_kmh([run.needed_kmh(rate_ms2) for run in runs], _SLOWEST_TRAIN_KMH),
        "accel_ms2": rate_ms2,
        "decel_ms2": rate_ms2,
    }
    return TrainType(type=name, **{**assumed, **given})


def _fitted(network: nx.Graph, row: TrainType, runs: Sequence[_Run], keeps_speed: bool) -> TrainType:
    """Weaken a type until its supplement is no more than assumed.

    Speeds are set by the fastest runs, so that the average train could otherwise make up far too much delay.
    """
    counts = Counter(runs)
    line_kmh = {
        run: run.distance_m / 1000 / sum(network.edges[k]["km"] / network.edges[k]["kmh"] for k in run.links)
        for run in counts
    }
    for share in _WEAKENING:
        top_kmh = row.max_speed_kmh if keeps_speed else 5 * round(row.max_speed_kmh * math.sqrt(share) / 5)
        rate_ms2 = round(row.acceleration_ms2 * share, 2)
        least_s = sum(n * run.least_s(min(top_kmh, line_kmh[run]), rate_ms2) for run, n in counts.items())
        if least_s * (1 + SUPPLEMENT) >= sum(run.time_s for run in runs):
            break
    return row.model_copy(update={"max_speed_kmh": top_kmh, "accel_ms2": rate_ms2, "decel_ms2": rate_ms2})


def _limit_kmh(speeds_kmh: list[float], least_kmh: int) -> int:
    kmh = sorted(speeds_kmh)[int(_QUANTILE * len(speeds_kmh))]
    return min(_FASTEST_KMH, max(least_kmh, 10 * math.ceil(kmh / 10)))
