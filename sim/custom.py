"""Dispatch rules written in Python."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from railcap.scenarios.errors import InputError
from railcap.scenarios.graph.structure import RouteGraph
from railcap.sim.records import State
from railcap.sim.rules.running import ready_s


@dataclass(frozen=True)
class TrainStatus:
    """What a dispatch rule knows of a train. `station` is the one it is at, or is running from."""

    name: str
    type: str
    category: str
    weight: float
    station: str
    time_s: int
    delay_s: int


#: Says how much a second of a train's delay weighs from now on. It cannot cause a deadlock.
WeightRule = Callable[[TrainStatus], float]


@dataclass(frozen=True)
class Weigher:
    """Asks the user's rule each time a train is about to act."""

    rule: WeightRule
    graph: RouteGraph

    def __call__(self, state: State, index: int) -> None:
        party = state.parties[index]
        current = state.steps[party.step]
        if party.is_work or current.next == party.last:
            return
        step = state.steps[current.next]
        train = self.graph.trains[step.cause]
        status = TrainStatus(
            name=train.name,
            type=train.type.type,
            category=train.type.category,
            weight=train.type.weight,
            station=self.graph.stations[self.graph.visits.station[step.visit]],
            time_s=state.day[0].now_s,
            delay_s=max(0, max(ready_s(state, party, current, step), state.day[0].now_s) - step.planned_s),
        )
        weight = self.rule(status)
        if not isinstance(weight, Real) or not 0 < weight < math.inf:
            raise InputError(
                f"the dispatch rule gave {weight!r} for {train.name}; a weight is a positive number"
            )
        if weight != state.causes[step.cause].weight:
            state.causes[step.cause].weight, party.clash_s = float(weight), status.time_s
