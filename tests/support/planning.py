"""Tiny lines for the planning tasks, on which every figure can be worked out by hand.

Each link is one block and takes 600 s, whatever the stops. A train that starts from a stand can enter it
24 s after another has come to a stand at its end: 4 s of release and 20 s of route setting.
"""

from functools import partial
from itertools import pairwise

import pytest

from railcap.optimizer.options import Options
from railcap.scenarios.clock import format_clock
from support.build import scenario

SOLVERS = ("glpk", "highs")
HEADER = "train,type,station,arrival,departure,days\n"


@pytest.fixture
def counted_search(monkeypatch):
    """End each search after so many moves, so that no answer depends on how busy the machine is."""
    monkeypatch.setattr("railcap.optimizer.tasks.optimize.Options", partial(Options, iterations=400))


def run(train, route, departure, days="", dwell_s=0):
    """The timetable rows of a train that runs at its least times."""
    hours, minutes = map(int, departure.split(":"))
    clock_s, lines = 3600 * hours + 60 * minutes, []
    for at, station in enumerate(route):
        stay_s = dwell_s if 0 < at < len(route) - 1 else 0
        lines.append(
            f"{train},any,{station},{format_clock(clock_s)},{format_clock(clock_s + stay_s)},{days}\n"
        )
        clock_s += stay_s + 600
    return "".join(lines)


def line(*runs, routes=("AB",), tracks=1, settings=None, optimize=None, **tables):
    links = [pair for route in routes for pair in pairwise(route)]
    ways = [*links, *(pair[::-1] for pair in links)]
    texts = {
        "stations": "station,tracks\n" + "".join(f"{name},3\n" for name in dict.fromkeys("".join(routes))),
        "links": "from,to,length_km,tracks\n" + "".join(f"{a},{b},10,{tracks}\n" for a, b in links),
        "train_types": "type,length_m,max_speed_kmh,priority\nany,100,120,1",
        "running_times": "type,from,to,pass_pass_s,stop_pass_s,pass_stop_s,stop_stop_s\n"
        + "".join(f"any,{a},{b},600,600,600,600\n" for a, b in ways),
        "timetable": HEADER + "".join(runs),
    }
    return scenario({"optimize": optimize or {}} | (settings or {}), **(texts | tables))


def call(plan, train, station):
    return next(row for row in plan.scenario.timetable if (row.train, row.station) == (train, station))


def departure(plan, train, station):
    return format_clock(call(plan, train, station).departure)


def arrival(plan, train, station):
    return format_clock(call(plan, train, station).arrival)


def conflict_seconds(plan):
    return [conflict.seconds for conflict in plan.conflicts]
