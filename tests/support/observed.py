"""Observations with known primary delays."""

import csv
from itertools import pairwise

import numpy as np

from railcap.scenarios.clock import format_clock
from railcap.scenarios.model.line import Call
from support.build import scenario

STATIONS = "ABCDEF"
RUN_S, LEAST_RUN_S, DWELL_S, LEAST_DWELL_S = 330, 300, 60, 45
HEADINGS = [
    "date",
    "train",
    "station",
    "planned_arrival",
    "actual_arrival",
    "planned_departure",
    "actual_departure",
]


def stopping_line(starts_s, tracks=2, **tables):
    """Trains that stop everywhere. On single track, every second one runs the other way."""
    calls = [
        Call(
            train=f"T{number}",
            type="ab"[number % 2],
            station=station,
            arrival=start_s + at * (RUN_S + DWELL_S) - DWELL_S if at else None,
            departure=start_s + at * (RUN_S + DWELL_S) if at < len(STATIONS) - 1 else None,
            min_dwell_s=LEAST_DWELL_S if 0 < at < len(STATIONS) - 1 else None,
            min_run_s=LEAST_RUN_S if at < len(STATIONS) - 1 else None,
        )
        for number, start_s in enumerate(starts_s)
        for at, station in enumerate(STATIONS[:: -1 if tracks == 1 and number % 2 else 1])
    ]
    links = "".join(f"\n{a},{b},6,{tracks},3" for a, b in pairwise(STATIONS))
    line = scenario(
        stations="station\n" + "\n".join(STATIONS),
        links="from,to,length_km,tracks,blocks" + links,
        train_types="type,length_m,max_speed_kmh\na,100,120\nb,100,120",
        timetable="train,type,station",
        **tables,
    )
    return line.replace(timetable=calls)


def run_alone(line, days, draw):
    """Delays at each call when no train hinders another. `draw(kind, type)` gives a primary delay."""
    delays_s = np.zeros((days, len(line.timetable), 2))
    for day in range(days):
        for at, call in enumerate(line.timetable):
            if call.arrival is None:
                delays_s[day, at] = draw("entry", call.type)
                continue
            arrival_s = max(0, delays_s[day, at - 1, 1] + draw("run", call.type) - (RUN_S - LEAST_RUN_S))
            delays_s[day, at] = (
                arrival_s,
                max(0, arrival_s + draw("dwell", call.type) - (DWELL_S - LEAST_DWELL_S)),
            )
    return delays_s


def write_observed(path, line, delays_s, record=round):
    """`delays_s` is by day, call, and arrival or departure. `record` may return None for a gap."""

    def times(planned_s, delay_s):
        actual_s = None if planned_s is None else record(planned_s + delay_s)
        return ["" if time_s is None else format_clock(time_s % 86_400) for time_s in (planned_s, actual_s)]

    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(HEADINGS)
        for day, of_day in enumerate(delays_s):
            for call, (arrival_s, departure_s) in zip(line.timetable, of_day, strict=True):
                names = [np.datetime64("2025-01-01") + day, call.train, call.station]
                writer.writerow(
                    [*names, *times(call.arrival, arrival_s), *times(call.departure, departure_s)]
                )
    return path
