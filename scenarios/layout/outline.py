"""A layout seen as line tables, which settle each train's stations, stops and passing times."""

import dataclasses
from collections.abc import Iterator
from itertools import pairwise, product

from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.layout.routes import Layout
from railcap.scenarios.layout.running import Profiles, Run
from railcap.scenarios.lines.network import Network
from railcap.scenarios.model.line import RunningTime, Track
from railcap.scenarios.model.scenario import Scenario
from railcap.scenarios.timetable import timed_trains

#: The tables that only a line has, each with what a layout does instead.
_LINE_TABLES = {
    "diversions": "a train may take any route between two of its stations",
    "gradients": "give gradient_permille in pieces",
    "speed_limits": "give speed_kmh in pieces",
    "rolling_stock": "trains run by accel_ms2 and decel_ms2, or by running_times",
}


def outline(layout: Layout, profiles: Profiles) -> Network:
    """Its tracks are the layout's, and its running times those of the quickest routes."""
    scenario = layout.scenario
    if problems := list(_misfits(layout)):
        raise InputError(*problems)
    blank = {"line_track": None, "min_run_s": None, "block_entry_s": ()}
    network = Network(
        dataclasses.replace(
            scenario,
            timetable=tuple(call.model_copy(update=blank) for call in scenario.timetable),
            running_times=(*scenario.running_times, *_quickest_times(layout, profiles)),
        )
    )
    described = {(row.station, row.track): row for row in scenario.tracks}
    network.tracks = [
        tuple(
            described.get((station, track.name)) or Track(station=station, track=track.name)
            for track in layout.tracks
            if track.station == station
        )
        for station in network.names
    ]
    return network


def _misfits(layout: Layout) -> Iterator[Problem]:
    scenario = layout.scenario
    for table, instead in _LINE_TABLES.items():
        if scenario.rows(table):
            yield scenario.problem(
                table, 0, None, f"this table does not apply to a detailed layout: {instead}"
            )
    tracks = {(track.station, track.name) for track in layout.tracks}
    for index, track in enumerate(scenario.tracks):
        if (track.station, track.track) not in tracks:
            cause = f"no piece belongs to track {track.track} at {track.station}"
            yield scenario.problem("tracks", index, "track", cause)
    for index, station in enumerate(scenario.stations):
        if station.arrival_separation_s is not None:
            cause = "in a detailed layout the cells keep arrivals apart; leave it blank"
            yield scenario.problem("stations", index, "arrival_separation_s", cause)


def _quickest_times(layout: Layout, profiles: Profiles) -> Iterator[RunningTime]:
    scenario = layout.scenario
    given = {(row.type, row.from_station, row.to_station) for row in scenario.running_times}
    in_need = _types_with_untimed_stations(scenario)
    for train, (start, end) in product(scenario.train_types, _linked(scenario)):
        if train.type in in_need and (train.type, start, end) not in given and layout.between[start, end]:
            times_s = {}
            for from_stand, to_stand in product((False, True), repeat=2):
                routes = layout.between[start, end]
                fitting = [
                    r for r in routes if layout.allows(r.start, from_stand) and layout.allows(r.end, to_stand)
                ]
                name = "_".join("stop" if stands else "pass" for stands in (from_stand, to_stand))
                times_s[f"{name}_s"] = min(
                    profiles.least_s(Run(train, route, from_stand, to_stand)) for route in fitting or routes
                )
            yield RunningTime.model_validate({"type": train.type, "from": start, "to": end, **times_s})


def _types_with_untimed_stations(scenario: Scenario) -> set[str]:
    """Only these need running times before their routes are chosen: to fill in their passing times."""
    linked = _linked(scenario)
    return {
        train.type.type
        for train in timed_trains(scenario)
        for before, call in pairwise(train.calls)
        if call.arrival_s is None or (before.row.station, call.row.station) not in linked
    }


def _linked(scenario: Scenario) -> set[tuple[str, str]]:
    pairs = {(link.from_station, link.to_station) for link in scenario.links}
    return pairs | {(end, start) for start, end in pairs}
