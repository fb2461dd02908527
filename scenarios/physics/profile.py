"""The least running time from a stand to a stand, with its speed profile."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, get_args

import numpy as np

from railcap.scenarios.errors import InputError, unknown
from railcap.scenarios.files.atomic import PathLike
from railcap.scenarios.graph.structure import Floats
from railcap.scenarios.lines.network import Network, Way
from railcap.scenarios.model.line import TrainType
from railcap.scenarios.model.scenario import Scenario
from railcap.scenarios.physics.course import Course, Run, Stall, TrainModel
from railcap.scenarios.physics.railtoolkit import Landmark, read_path, read_train
from railcap.scenarios.physics.tables import PhysicsTables
from railcap.scenarios.physics.train import KMH_PER_MS


class Passage(NamedTuple):
    """The train at a station or a point of interest. `position_m` is that of its head."""

    name: str
    position_m: float
    time_s: float
    speed_kmh: float


@dataclass(frozen=True, eq=False)
class SpeedProfile:
    """The fastest run of a train, with no supplement and no dwell times. The arrays are of one length.

    `limit_kmh` is the limit that binds the train from each position of its head to the next.
    """

    train: str
    path: str
    position_m: Floats
    time_s: Floats
    speed_kmh: Floats
    limit_kmh: Floats
    height_m: Floats
    passages: tuple[Passage, ...]

    @property
    def seconds(self) -> float:
        return float(self.time_s[-1])

    @property
    def length_m(self) -> float:
        return float(self.position_m[-1] - self.position_m[0])


def running_time(
    train: PathLike,
    path: PathLike,
    *,
    train_id: str | None = None,
    path_id: str | None = None,
    model: TrainModel = "strip",
) -> SpeedProfile:
    """Run the train of a railtoolkit rolling-stock file over the path of a running-path file.

    The ids choose among several in one file. `model` says what the train's length counts for: with
    `strip`, gradients and speed limits; with `mass_point`, speed limits only; with `point`, nothing.
    """
    dynamics, (name, route, landmarks) = read_train(train, train_id), read_path(path, path_id)
    course = Course(dynamics, route, [route.borders_m[0], route.borders_m[-1]], _known(model))
    try:
        return _profile(course, [0, 1], name, landmarks)
    except Stall as stall:
        place = f"{stall.position_m:.0f} m (km {stall.position_m / 1000:.2f})"
        raise InputError(f"{train}: the train stalls at {place} of {path}: {stall}") from None


def running_time_between(
    scenario: Scenario, train_type: str, stops: Sequence[str], *, model: TrainModel = "strip"
) -> SpeedProfile:
    """Run a type of train from each of the `stops` to the next, passing the stations between them.

    The time comes from the physics tables alone, whatever `running_times` says.
    """
    if scenario.pieces:
        raise InputError(
            "this works from links and the rolling stock tables, which do not describe a detailed layout; "
            "there, running times follow from the pieces and the route taken"
        )
    types = {row.type: row for row in scenario.train_types}
    if train_type not in types:
        raise InputError(unknown("train type", train_type, types))
    network = Network(scenario)
    legs, tables = _legs(network, stops), PhysicsTables(network)
    ways = [way for leg in legs for way in leg]
    course = tables.course(types[train_type], ways, _known(model))
    stations = [network.names[way.end] for way in ways]
    landmarks = [Landmark(*place) for place in zip([stops[0], *stations], course.places_m, strict=True)]
    stands = np.cumsum([0, *map(len, legs)]).tolist()
    try:
        return _profile(course, stands, f"{stops[0]} to {stops[-1]}", landmarks)
    except Stall as stall:
        raise _stall_error(tables, types[train_type], ways, course, stall) from None


def _known(model: TrainModel) -> TrainModel:
    if model not in get_args(TrainModel):
        raise InputError(f"there is no train model {model!r}; choose {', '.join(get_args(TrainModel))}")
    return model


def _legs(network: Network, stops: Sequence[str]) -> list[tuple[Way, ...]]:
    if absent := [name for name in stops if name not in network.index]:
        raise InputError(*(unknown("station", name, network.names) for name in absent))
    if len(stops) < 2 or any(start == end for start, end in pairwise(stops)):
        raise InputError("name two or more stops, each different from the one before")
    legs = []
    for start, end in pairwise(stops):
        if not (leg := network.path(network.index[start], network.index[end])):
            raise InputError(f"no links lead from {start} to {end}")
        legs.append(leg)
    return legs


def _stall_error(
    tables: PhysicsTables, train: TrainType, ways: Sequence[Way], course: Course, stall: Stall
) -> InputError:
    at = int(np.searchsorted(course.places_m[1:-1], stall.position_m + 1e-3))
    return InputError(tables.stall_problem(train, ways[at], stall, course.places_m[at], ""))


def _profile(course: Course, stands: Sequence[int], path: str, landmarks: Sequence[Landmark]) -> SpeedProfile:
    """Join the runs between the places where the train stands."""
    train = course.train
    runs = [course.drive(a, b, 0.0).braked_to_stand(train.braking_ms2) for a, b in pairwise(stands)]
    run = Run(course.positions_m, np.concatenate([[0.0], *(part.speeds_ms[1:] for part in runs)]))
    return SpeedProfile(
        train=train.name,
        path=path,
        position_m=run.positions_m,
        time_s=run.times_s,
        speed_kmh=run.speeds_ms * KMH_PER_MS,
        limit_kmh=np.append(course.limits_ms, course.limits_ms[-1]) * KMH_PER_MS,
        height_m=course.route.height_m(run.positions_m),
        passages=_passages(run, landmarks, train.length_m),
    )


def _passages(run: Run, landmarks: Sequence[Landmark], length_m: float) -> tuple[Passage, ...]:
    """Landmarks that the train does not reach are left out."""
    heads = [(round(mark.position_m + mark.by_rear * length_m, 4), mark.name) for mark in landmarks]
    heads = sorted(head for head in heads if run.positions_m[0] <= head[0] <= run.positions_m[-1])
    heads_m = np.array([head_m for head_m, _ in heads])
    columns = (heads_m, run.time_at_s(heads_m), run.speed_at_ms(heads_m) * KMH_PER_MS)
    return tuple(map(Passage, [name for _, name in heads], *(column.tolist() for column in columns)))
