"""How long the dashboard takes to draw a study of 1,000 trains, and to answer a click.

    python benchmarks/dashboard_speed.py [--study FILE.nc]

The study is invented: a double-track line with all trains on one corridor, and a second candidate in
which every tenth train runs later. `--study` keeps it in that file, or reads it from there. Each step is
also timed on the Iron Ore example, which shows what the browser costs whatever the size.
"""

import argparse
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from common import print_markdown

import railcap
from railcap.dashboard.traffic import traffic_of
from railcap.kpi.study import Study
from railcap.scenarios.model.line import Call, Link, Station, TrainType
from railcap.scenarios.model.scenario import Scenario

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.browser import Tab, chromium, running

TRAINS, STATIONS, RUNS, REPEATS = 1000, 20, 100, 3
HEADWAY_S, RUN_S, DWELL_S = 170, 150, 30


def busy_line(later_s: int) -> Scenario:
    names = [f"Station {number + 1}" for number in range(STATIONS)]
    calls = []
    for train in range(TRAINS):
        start_s = 600 + train // 2 * HEADWAY_S + later_s * (train % 10 == 0)
        for at, station in enumerate(names[:: -1 if train % 2 else 1]):
            arrival_s = start_s + at * (RUN_S + DWELL_S)
            times = {"arrival": arrival_s, "departure": arrival_s + DWELL_S}
            calls.append(Call(train=str(10_000 + train), type="AB"[train // 2 % 2], station=station, **times))
    links = [{"from": a, "to": b, "length_km": 2.4, "tracks": 2, "blocks": 3} for a, b in pairwise(names)]
    return Scenario(
        stations=tuple(Station(station=name, tracks=4) for name in names),
        links=tuple(map(Link.model_validate, links)),
        train_types=tuple(TrainType(type=name, length_m=120, max_speed_kmh=120) for name in "AB"),
        timetable=tuple(calls),
    )


def timed_visit(tab: Tab, study: Study, times_s: dict[str, list[float]]) -> None:
    """Go through the views as a user does. Each step ends when its figures are drawn."""

    @contextmanager
    def step(name: str) -> Iterator[None]:
        started_s = time.perf_counter()
        yield
        times_s[name].append(time.perf_counter() - started_s)

    with step("First view: the verdict, in a new browser tab"):
        tab.open()
    with step("Open the train graph"):
        tab.follow("Train graph")
    tab.point_at(*_on_a_train(study))
    with step("Click a train"):
        tab.click()
    with step("Switch on blocking times"):
        tab.follow("Blocking times")
    with step("Zoom in"):
        tab.follow("+")
    with step("Overlay the other candidate"), tab.redrawing():
        tab.choose("Overlay", study.names[1])
    with step("Open capacity"):
        tab.follow("Capacity")
    tab.point_at(9.5, 0)
    with step("Click an hour for its stairs"):
        tab.click()
    with step("Open robustness"):
        tab.follow("Robustness")
    with step("Replay the worst day"):
        tab.follow("Worst day")
    tab.open("?view=graph")
    if tab.page.get_by_role("link", name="All", exact=True).count():
        with step("Draw the whole day"):
            tab.follow("All")
    if tab.faults:
        sys.exit(f"the page had faults: {tab.faults}")


def _on_a_train(study: Study) -> tuple[float, float]:
    """The time and distance of the departure nearest the middle of the first window."""
    traffic = traffic_of(study.candidates[0])
    corridor, visits = traffic.corridors[0], traffic.visits
    window, station = traffic.readable_window(corridor), len(corridor.km) // 2
    times_s = visits.departure_s[visits.station == traffic.graph.stations.index(corridor.stations[station])]
    return float(min(times_s, key=lambda s: abs(2 * s - window.start_s - window.end_s))), corridor.km[station]


def measure(browser: object, file: Path) -> dict[str, list[float]]:
    """Every repeat starts from the file, so that nothing has been worked out before."""
    times_s: dict[str, list[float]] = defaultdict(list)
    for _ in range(REPEATS):
        started_s = time.perf_counter()
        study = railcap.read_study(file)
        with running(study) as address:
            times_s["Read the study and start the server"].append(time.perf_counter() - started_s)
            tab = Tab(browser, address)
            timed_visit(tab, study, times_s)
            tab.page.close()
    return times_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", type=Path, help="where the large study is kept between runs")
    kept = parser.parse_args().study
    with TemporaryDirectory() as folder, chromium() as browser:
        large, small = kept or Path(folder, "large.nc"), Path(folder, "small.nc")
        if not large.exists():
            railcap.write_study(
                railcap.evaluate({"draft": busy_line(0), "later": busy_line(20)}, runs=RUNS), large
            )
        ore = railcap.example("iron_ore")
        railcap.write_study(
            railcap.evaluate({"draft": ore, "thinner": ore.without_trains(["9908"])}, runs=RUNS), small
        )
        small_s, large_s = measure(browser, small), measure(browser, large)
    rows = []
    for name, times_s in large_s.items():
        own_s, base_s = statistics.median(times_s), statistics.median(small_s[name] or [0])
        rows.append(
            [name, f"{own_s:.2f}", *((f"{base_s:.2f}", f"{own_s / base_s:.1f}") if base_s else ("–", "–"))]
        )
    print_markdown(["step", f"{TRAINS:,} trains (s)", "30 trains (s)", "ratio"], rows)


if __name__ == "__main__":
    main()
