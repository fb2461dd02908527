"""Line speeds and train types with which the timetable's running times can be kept."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

import networkx as nx

from railcap.scenarios.exchange.inference.topology import Pair, pair
from railcap.scenarios.exchange.journeys import Halt, Journey
from railcap.scenarios.model.line import TrainType

#: The share by which scheduled times are taken to exceed the least ones.
SUPPLEMENT = 0.07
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


def train_types(
    network: nx.Graph, journeys: Sequence[Journey], known: Mapping[str, Mapping[str, Any]]
) -> list[TrainType]:
    """One row for each type of the journeys, keeping what is `known`. Sets `kmh` on each link."""
    by_type = defaultdict(list)
    for journey in journeys:
        by_type[journey.type].append(journey)
    types, by_link = [], defaultdict(list)
    for name, own in by_type.items():
        given = known.get(name, {})
        category = given.get("category") or _category(network, own)
        length_m, rate_ms2 = STOCK[category]
        speeds = [entry for journey in own for entry in _speeds(network, journey, rate_ms2)]
        top_kmh = given.get("max_speed_kmh") or _limit_kmh([kmh for _, kmh in speeds], _SLOWEST_TRAIN_KMH)
        for link, kmh in speeds:
            # A run far below the train's speed more likely holds a supplement than a speed limit.
            by_link[link].append(min(top_kmh, max(kmh, top_kmh / 2)))
        assumed = {"length_m": length_m, "accel_ms2": rate_ms2, "decel_ms2": rate_ms2}
        types.append(
            TrainType(type=name, **{**assumed, **given, "category": category, "max_speed_kmh": top_kmh})
        )
    for link, kmhs in by_link.items():
        network.edges[link]["kmh"] = _limit_kmh(kmhs, _SLOWEST_LINE_KMH)
    return types


def _km(network: nx.Graph, halts: Sequence[Halt]) -> float:
    return sum(network.edges[a.station, b.station]["km"] for a, b in pairwise(halts))


def _category(network: nx.Graph, journeys: Sequence[Journey]) -> str:
    spacing_km = median(
        _km(network, j.halts) / (1 + sum(halt.stop == "commercial" for halt in j.halts[1:-1]))
        for j in journeys
    )
    return next(category for longest_km, category in _CATEGORY_BY_SPACING_KM if spacing_km <= longest_km)


def _speeds(network: nx.Graph, journey: Journey, rate_ms2: float) -> Iterator[tuple[Pair, float]]:
    """For each link, the speed v at which its run takes its time: t = d / v + stands * v / (2 rate)."""
    halts = journey.halts
    marks = [0, *(at for at, halt in enumerate(halts[1:-1], 1) if halt.stop != "pass"), len(halts) - 1]
    for first, last in pairwise(marks):
        run = halts[first : last + 1]
        distance_m = 1000 * _km(network, run)
        time_s = max(1, run[-1].arrival_s - run[0].departure_s) / (1 + SUPPLEMENT)
        stands = (run[0].stop != "pass") + (run[-1].stop != "pass")
        root_s = math.sqrt(max(0.0, time_s**2 - 2 * stands * distance_m / rate_ms2))
        speed_ms = min(2 * distance_m / (time_s + root_s), _MOST_OVER_MEAN * distance_m / time_s)
        yield from ((pair(a.station, b.station), 3.6 * speed_ms) for a, b in pairwise(run))


def _limit_kmh(speeds_kmh: list[float], least_kmh: int) -> int:
    kmh = sorted(speeds_kmh)[int(_QUANTILE * len(speeds_kmh))]
    return min(_FASTEST_KMH, max(least_kmh, 10 * math.ceil(kmh / 10)))
