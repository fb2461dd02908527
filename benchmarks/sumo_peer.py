"""One plain line of 200 blocks and 100 trains, in railcap and in SUMO, with the same entry delays.

SUMO is no dependency: install `eclipse-sumo` anywhere, and name the folder that holds its programs.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from common import print_markdown

import railcap
from railcap.scenarios.model.line import Call, Link, Station, TrainType

BLOCKS, BLOCK_M, SPEED_KMH, LENGTH_M = 200, 1500, 120, 200
TRAINS, HEADWAY_S, SUPPLEMENT = 100, 360, 1.03
RUNS, SUMO_RUNS = 300, 3


def plain_line():
    run_s = round(BLOCKS * BLOCK_M * 3.6 / SPEED_KMH * SUPPLEMENT) + 60
    return railcap.Scenario(
        stations=[Station(station="A"), Station(station="B")],
        links=[
            Link(from_station="A", to_station="B", length_km=BLOCKS * BLOCK_M / 1000, tracks=1, blocks=BLOCKS)
        ],
        train_types=[
            TrainType(type="train", category="regional", length_m=LENGTH_M, max_speed_kmh=SPEED_KMH)
        ],
        timetable=[
            Call(train=f"T{train}", type="train", station=station, arrival=time_s, departure=time_s)
            for train in range(TRAINS)
            for station, time_s in (("A", train * HEADWAY_S), ("B", train * HEADWAY_S + run_s))
        ],
    )


def write_network(folder, netconvert):
    kinds = ["dead_end", *["rail_signal"] * (BLOCKS - 1), "dead_end"]
    nodes = [f'<node id="n{at}" x="{at * BLOCK_M}" y="0" type="{kind}"/>' for at, kind in enumerate(kinds)]
    edges = [
        f'<edge id="e{at}" from="n{at}" to="n{at + 1}" speed="{SPEED_KMH / 3.6}" allow="rail"/>'
        for at in range(BLOCKS)
    ]
    (folder / "nodes.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    command = [netconvert, "-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "-X", "never"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def sumo_day(folder, sumo, departures_s):
    """The seconds that SUMO reports for its steps, without loading, and each train's time on the line."""
    edges = " ".join(f"e{at}" for at in range(BLOCKS))
    (folder / "routes.xml").write_text(
        f'<routes><vType id="train" vClass="rail" carFollowModel="Rail" trainType="RB425" length="{LENGTH_M}"'
        f' speedFactor="1" speedDev="0"/><route id="line" edges="{edges}"/>'
        + "".join(
            f'<vehicle id="T{train}" type="train" route="line" depart="{time_s}"/>'
            for train, time_s in enumerate(sorted(departures_s))
        )
        + "</routes>"
    )
    command = [sumo, "-n", "net.xml", "-r", "routes.xml", "--tripinfo-output", "trips.xml", "-X", "never"]
    command += ["--no-step-log", "--duration-log.statistics", "--time-to-teleport", "-1"]
    log = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    trips_s = [
        float(trip.get("duration")) for trip in ElementTree.parse(folder / "trips.xml").iter("tripinfo")
    ]
    if len(trips_s) != TRAINS:
        sys.exit(f"only {len(trips_s)} trains arrived in SUMO")
    return float(re.search(r"Performance:\s+Duration: ([\d.]+)s", log)[1]), np.mean(trips_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "programs", nargs="?", help="the folder with sumo and netconvert; by default the PATH"
    )
    programs = parser.parse_args().programs
    sumo, netconvert = (shutil.which(name, path=programs) for name in ("sumo", "netconvert"))
    if not sumo or not netconvert:
        sys.exit("skipped: SUMO is absent; pip install eclipse-sumo")
    days = railcap.simulate(plain_line(), runs=RUNS, engine="compiled", workers=1)
    own_s = days.simulation_s / RUNS
    left_s = (days["planned_departure_s"] + days["departure_delay_s"]).values[:, :SUMO_RUNS]
    arrived_s = (days["planned_arrival_s"] + days["arrival_delay_s"]).values[:, :SUMO_RUNS]
    with tempfile.TemporaryDirectory() as name:
        write_network(Path(name), Path(netconvert).absolute())
        departures_s = np.arange(TRAINS) * HEADWAY_S + days["entry_delay_s"].values[:SUMO_RUNS]
        results = [sumo_day(Path(name), Path(sumo).absolute(), times_s) for times_s in departures_s]
    peer_s, trip_s = np.mean(results, axis=0)
    own_trip_s = (arrived_s[1::2] - left_s[::2]).mean()
    print_markdown(
        ["simulator", "ms a day", "times as fast as SUMO", "mean time on the line, s"],
        [
            ["SUMO", f"{1000 * peer_s:.0f}", 1, f"{trip_s:.0f}"],
            ["railcap, compiled", f"{1000 * own_s:.1f}", f"{peer_s / own_s:.0f}", f"{own_trip_s:.0f}"],
        ],
    )


if __name__ == "__main__":
    main()
