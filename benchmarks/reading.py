"""How the cost of reading grows with the rows of a timetable.

python benchmarks/reading.py [csv] [xlsx] [gtfs] [railml] [--trains N]
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

from common import print_markdown

import railcap
from railcap.scenarios.model.line import Call, Link, Station, TrainType

STATIONS_PER_LINE, TRAINS_PER_LINE = 20, 50
#: The name of each format's file, and the function that reads it.
FORMATS = {
    "csv": ("tables", "read_scenario"),
    "xlsx": ("tables.xlsx", "read_scenario"),
    "gtfs": ("feed.zip", "import_gtfs"),
    "railml": ("trains.railml", "import_railml"),
}


def network(trains: int) -> railcap.Scenario:
    """Invented lines with the same traffic on each, so that only the size changes."""
    lines = [[f"L{n}S{at}" for at in range(STATIONS_PER_LINE)] for n in range(-(-trains // TRAINS_PER_LINE))]
    calls = []
    for train in range(trains):
        line, slot = divmod(train, TRAINS_PER_LINE)
        for at, station in enumerate(lines[line][:: -1 if slot % 2 else 1]):
            time_s = 5 * 3600 + 1200 * slot + 300 * at
            calls.append(
                Call(train=str(train), type="local", station=station, arrival=time_s, departure=time_s + 60)
            )
    return railcap.Scenario(
        stations=tuple(Station(station=name) for line in lines for name in line),
        links=tuple(
            Link(from_station=a, to_station=b, length_km=5, tracks=2)
            for line in lines
            for a, b in pairwise(line)
        ),
        train_types=(TrainType(type="local", length_m=100, max_speed_kmh=120),),
        timetable=tuple(calls),
    )


def cpu_seconds(reader: str, path: Path) -> float:
    """The better of two readings, since the first also loads libraries."""
    read: Callable[[Path], object] = getattr(railcap, reader)
    seconds = []
    for _ in range(2):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
    return min(seconds)


def in_fresh_process(reader: str, path: Path) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cpu_seconds, reader, path).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", help=f"any of {', '.join(FORMATS)}; default: all")
    parser.add_argument("--trains", type=int, default=200, help="in the smaller timetable")
    options = parser.parse_args()
    small, large = network(options.trains), network(10 * options.trains)
    rows = []
    for format in options.formats or FORMATS:
        name, reader = FORMATS[format]
        costs = []
        for scenario in (small, large):
            with tempfile.TemporaryDirectory() as folder:
                railcap.export(scenario, Path(folder, name))
                costs.append(in_fresh_process(reader, Path(folder, name)))
        small_s, large_s = costs
        rows.append((format, f"{small_s:.2f}", f"{large_s:.2f}", f"{large_s / small_s:.1f}"))
    sizes = [f"{len(scenario.timetable):,} rows, s" for scenario in (small, large)]
    print_markdown(["format", *sizes, "ratio"], rows)


if __name__ == "__main__":
    main()
