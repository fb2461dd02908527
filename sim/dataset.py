"""The result of a simulation as an xarray Dataset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from railcap.scenarios.graph.structure import RouteGraph, StopKind
from railcap.sim.outcomes import Outcomes, Reader

FORMAT = 1
TITLE = "railcap simulation"

_BY_VISIT, _BY_TRAIN, _BY_WORK = ("run", "visit"), ("run", "train"), ("run", "work")
VARIABLES = {
    "arrival_delay_s": (_BY_VISIT, "Arrival less planned arrival"),
    "departure_delay_s": (_BY_VISIT, "Departure less planned departure"),
    "visit_primary_s": (_BY_VISIT, "Primary delay on entry, at this visit and on the run to it"),
    "visit_dwell_primary_s": (_BY_VISIT, "The part of visit_primary_s that lengthens the stop"),
    "final_delay_s": (_BY_TRAIN, "Lateness at the last station: primary plus knock-on less recovered"),
    "entry_delay_s": (_BY_TRAIN, "The part of the primary delay with which the train enters"),
    "primary_delay_s": (
        _BY_TRAIN,
        "Delay drawn for the train, from incidents, speed restrictions and times set too fast",
    ),
    "knock_on_delay_s": (_BY_TRAIN, "Delay caused by other trains, possessions and failures"),
    "recovered_s": (_BY_TRAIN, "Delay made up by supplements and shorter stops"),
    "finished": (_BY_TRAIN, "Whether the train reached its last station"),
    "work_start_s": (_BY_WORK, "When the possession or failure closed the track"),
    "work_end_s": (_BY_WORK, "When the possession or failure gave the track back"),
    "block_passages": (("run",), "Block sections run through"),
    "broken_connections": (("run",), "Connections that were not kept"),
    "hindrance_run": (("hindrance",), "The run in which a train was held up"),
    "hindrance_visit": (("hindrance",), "Index of the visit at which, or after which, it was held up"),
    "hindrance_cause": (("hindrance",), "Index of the cause that held it up"),
    "hindrance_s": (("hindrance",), "The knock-on delay that this caused"),
}
#: By name: the dimension, the values and the description.
Coordinates = dict[str, tuple[str, Any, str]]


def to_dataset(coordinates: Coordinates, outcomes: Outcomes, **attributes: Any) -> xr.Dataset:
    variables = {
        name: _described(name, dims, outcomes[name], description)
        for name, (dims, description) in VARIABLES.items()
    }
    runs = np.arange(variables["finished"].shape[0])
    coordinates = {"run": ("run", runs, "The number of the simulated day"), **coordinates}
    return xr.Dataset(
        variables,
        {name: _described(name, *entry) for name, entry in coordinates.items()},
        {"title": TITLE, "format": FORMAT, **attributes},
    )


def _described(name: str, dims: str | tuple[str, ...], values: Any, description: str) -> xr.Variable:
    return xr.Variable(
        dims, values, {"units": "s" if name.endswith("_s") else "1", "description": description}
    )


def coordinates_of(graph: RouteGraph, reader: Reader) -> Coordinates:
    def texts(values: Sequence[str]) -> np.ndarray:
        return np.array(values, dtype=object if values else str)

    roster, names = reader.roster, texts([train.name for train in graph.trains])
    visits, planned = graph.visits, reader.visits
    stops = texts([kind.name.lower() for kind in StopKind])
    return {
        "train": ("train", texts([train.name for train in roster.trains]), "The train"),
        "train_type": ("train", texts([train.type.type for train in roster.trains]), "Its type"),
        "train_weight": ("train", [train.type.weight for train in roster.trains], "The weight of its delay"),
        "visit_train": ("visit", names[visits.train[planned]], "The train that calls or passes"),
        "visit_station": ("visit", texts(graph.stations)[visits.station[planned]], "The station"),
        "planned_arrival_s": ("visit", reader.arrival_s, "Planned arrival, from midnight"),
        "planned_departure_s": ("visit", reader.departure_s, "Planned departure, from midnight"),
        "visit_stop": ("visit", stops[visits.stop[planned]], "The kind of stop that is planned"),
        "work": ("work", texts([work.name for work in roster.works]), "The possessions, then the failures"),
        "cause": ("cause", texts(roster.causes), "What can hold a train up"),
    }
