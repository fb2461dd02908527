"""Railways and simulations that are small enough to work out by hand."""

from itertools import pairwise

import numpy as np
import xarray as xr

from railcap.scenarios.clock import format_clock, parse_clock
from support.build import scenario


def railway(trains, stations="AB", tracks=1, blocks=1, station_tracks=2, settings=None, **tables):
    """Links of 10 km that take at least 600 s. From a stand to a stand a block is held for 24 s more.

    `trains` gives each train's calls, as in "A 07:00, B 07:10 07:12, C 07:22".
    """
    ways = [way for pair in pairwise(stations) for way in (pair, pair[::-1])]
    texts = {
        "stations": ["station,tracks", *(f"{name},{station_tracks}" for name in stations)],
        "links": [
            "from,to,length_km,tracks,blocks",
            *(f"{a},{b},10,{tracks},{blocks}" for a, b in ways[::2]),
        ],
        "train_types": ["type,length_m,max_speed_kmh", "t,100,120"],
        "running_times": [
            "type,from,to,pass_pass_s,stop_pass_s,pass_stop_s,stop_stop_s",
            *(f"t,{a},{b},600,600,600,600" for a, b in ways),
        ],
        "timetable": [
            "train,type,station,arrival,departure",
            *(
                f"{name},t,{call[0]},{call[1]},{call[-1]}"
                for name, calls in trains.items()
                for call in map(str.split, calls.split(","))
            ),
        ],
    }
    return scenario(settings, **{table: "\n".join(lines) for table, lines in texts.items()} | tables)


def trip(way, departure, run_s=600):
    """The calls of a train over one link."""
    return f"{way[0]} {departure}, {way[1]} {format_clock(parse_clock(departure) + run_s)}"


def simulated(final_s, trains=("T1", "T2"), entry_s=0.0, run_s=600, hindrances=()):
    """A simulation's Dataset for trains from A to B, leaving on the hour from 07:00. NaN never arrives.

    `hindrances` are records of run, visit, cause and seconds.
    """
    final_s = np.array(final_s, dtype=float)
    entry_s, zeros = np.broadcast_to(entry_s, final_s.shape), np.zeros(final_s.shape)
    delay_s = np.stack([entry_s, final_s], axis=-1).reshape(len(final_s), -1)
    planned_s = np.ravel([[3600 * hour, 3600 * hour + run_s] for hour in range(7, 7 + len(trains))])
    by_train = {"final_delay_s": final_s, "entry_delay_s": entry_s, "finished": np.isfinite(final_s)}
    by_train |= dict.fromkeys(("primary_delay_s", "knock_on_delay_s", "recovered_s"), zeros)
    records = np.array(hindrances, dtype=int).reshape(-1, 4).T
    return xr.Dataset(
        {name: (("run", "train"), values) for name, values in by_train.items()}
        | dict.fromkeys(
            ("arrival_delay_s", "departure_delay_s", "visit_primary_s"), (("run", "visit"), delay_s)
        )
        | {
            f"hindrance_{n}": ("hindrance", r)
            for n, r in zip(("run", "visit", "cause", "s"), records, strict=True)
        }
        | {"broken_connections": ("run", np.arange(len(final_s)) % 2)},
        {
            "run": np.arange(len(final_s)),
            "train": list(trains),
            "cause": list(trains),
            "train_type": ("train", [f"type of {name}" for name in trains]),
            "visit_train": ("visit", np.repeat(trains, 2)),
            "visit_station": ("visit", ["A", "B"] * len(trains)),
            "planned_arrival_s": ("visit", planned_s),
            "planned_departure_s": ("visit", planned_s),
        },
    )
