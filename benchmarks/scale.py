"""Large and crowded railways, side by side with a checkout of an earlier release.

Usage: python benchmarks/scale.py CHECKOUT [PART...]

The checkout has its own .venv. It imports the feeds, so that both versions read the same tables.
"""

import argparse
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

from common import data, print_markdown

LINES = ("single_track_49", "single_track_33")
FEEDS = {
    "belgium": ("belgium", "sncb_2019-11.zip"),
    "romania": ("gtfs", "romania_national"),
    "septa": ("gtfs", "septa"),
    "caltrain": ("gtfs", "caltrain_2025"),
}
HEAVY_DELAYS = """kind,probability,distribution,mean_s,sd_s
entry,0.8,exponential,1200,
run,0.1,lognormal,240,480
dwell,0.2,weibull,120,180
"""


class Run(NamedTuple):
    """One command, from its start to its end. It has no `answer` if it was stopped at the limit."""

    seconds: float
    cpu_s: float
    peak_gb: float
    answer: dict | None

    def __str__(self):
        return f"{'' if self.answer else 'over '}{self.seconds:.1f}"


class Bench:
    def __init__(self, checkout, folder, limit_s, only):
        self.pythons = {"release": checkout / ".venv" / "bin" / "python", "now": sys.executable}
        self.folder, self.limit_s, self.only = folder, limit_s, only

    def run(self, version, *arguments, limit_s=None):
        command = [self.pythons[version], "-m", "railcap", *map(str, arguments), "--json"]
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
            began = time.perf_counter()
            process = subprocess.Popen(command, stdout=out, stderr=errors, cwd=self.folder)
            alarm = threading.Timer(limit_s or self.limit_s, process.kill)
            alarm.start()
            _, status, usage = os.wait4(process.pid, 0)
            seconds, is_stopped = time.perf_counter() - began, alarm.finished.is_set()
            alarm.cancel()
            out.seek(0)
            errors.seek(0)
            if status and not is_stopped:
                sys.exit(f"failed: {' '.join(map(str, command))}\n{errors.read().decode()}")
            peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
            return Run(seconds, usage.ru_utime + usage.ru_stime, peak_gb, None if status else json.load(out))

    def both(self, *arguments):
        """The release's run and today's. One that `--only` leaves out is None."""
        return [
            self.run(version, *arguments) if self.only in (None, version) else None
            for version in self.pythons
        ]

    def warm_up(self):
        """Compiled code is put in the cache before anything is timed."""
        line, study = data("lines", LINES[1]), self.folder / "study.nc"
        self.both("evaluate", line, "--optimize", "--time-limit", 1, "--runs", 200, "-o", study)

    def imported(self, name, feed=None):
        """Belgium is taken without its turnarounds."""
        if not (scenario := self.folder / name).exists():
            date = ("--date", "2025-01-15") if name == "caltrain" else ()
            self.run(
                "release", "import", "gtfs", feed or data(*FEEDS[name]), *date, "-o", scenario, limit_s=3600
            )
            if name == "belgium":
                (scenario / "turnarounds.csv").unlink()
        return scenario

    def metro(self, hours):
        """An invented line of 20 stations, with more trains than it can carry: one each way every minute."""
        (feed := self.folder / f"metro_feed_{hours}").mkdir(exist_ok=True)
        trips = {"up": range(20), "down": range(19, -1, -1)}
        tables = {
            "agency": ["agency_id,agency_name,agency_url,agency_timezone", "a,A,https://example.org,Etc/UTC"],
            "calendar_dates": ["service_id,date,exception_type", "s,20250305,1"],
            "routes": ["route_id,route_short_name,route_type", "r,M,1"],
            "trips": ["route_id,service_id,trip_id", *(f"r,s,{trip}" for trip in trips)],
            "frequencies": ["trip_id,start_time,end_time,headway_secs"]
            + [f"{trip},02:00:00,{2 + hours:02}:00:00,60" for trip in trips],
            "stops": ["stop_id,stop_name,stop_lat,stop_lon"]
            + [f"S{n},S{n},0,{10 + 0.00809 * n}" for n in range(20)],
            "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
            + [
                f"{trip},02:{2 * at:02}:00,02:{2 * at:02}:00,S{stop},{at}"
                for trip, stops in trips.items()
                for at, stop in enumerate(stops)
            ],
        }
        for name, rows in tables.items():
            (feed / f"{name}.txt").write_text("\n".join(rows) + "\n", "utf-8")
        return self.imported(f"metro_{hours}", feed)

    def copy_of(self, line, name):
        return Path(
            shutil.copytree(
                data("lines", line), self.folder / name, copy_function=shutil.copyfile, dirs_exist_ok=True
            )
        )

    def tenfold(self, line):
        """Ten copies of a line with its trains, which share nothing."""
        folder = self.copy_of(line, f"{line}_tenfold")
        for file in set(folder.glob("*.csv")) - {folder / "train_types.csv"}:
            with file.open(encoding="utf-8", newline="") as text:
                rows = list(csv.DictReader(text))
            named = rows[0].keys() & {"station", "from", "to", "train"}
            with file.open("w", encoding="utf-8", newline="") as text:
                writer = csv.DictWriter(text, rows[0])
                writer.writeheader()
                for copy in range(10):
                    writer.writerows(row | {c: f"{row[c]}_{copy}" for c in named if row[c]} for row in rows)
        return folder


def times_row(name, old, new):
    ratio = (
        f"{'' if old.answer else 'over '}{old.seconds / new.seconds:.2f}"
        if old and new and new.answer
        else ""
    )
    cpu_s, peak_gb = (
        [f"{getattr(run, field):.1f}" if run else "" for run in (old, new)] for field in ("cpu_s", "peak_gb")
    )
    return [name, old or "", new or "", ratio, *cpu_s, *peak_gb]


TIMES = ["release, s", "now, s", "times as fast", "release, CPU s", "now, CPU s", "release, GB", "now, GB"]


def check(bench):
    cases = {name: bench.imported(name) for name in ("romania", "belgium")}
    cases |= {f"metro, {120 * hours} trains": bench.metro(hours) for hours in (2, 20)}
    print_markdown(
        ["check", *TIMES], (times_row(name, *bench.both("check", own)) for name, own in cases.items())
    )


def evaluate(bench, name):
    runs = bench.both("evaluate", bench.imported(name), "--runs", 100, "-o", bench.folder / f"{name}.nc")
    print_markdown(["evaluate --runs 100", *TIMES], [times_row(name, *runs)])


def septa(bench):
    evaluate(bench, "septa")


def belgium(bench):
    evaluate(bench, "belgium")


def optimized(bench):
    def row(name, scenario):
        runs = bench.both("evaluate", scenario, "--optimize", "--runs", 100, "-o", bench.folder / "study.nc")
        left = [run.answer["candidates"][-1]["conflicts"] if run and run.answer else "" for run in runs]
        return [*times_row(name, *runs), *left]

    cases = {"caltrain": bench.imported("caltrain")} | {line: data("lines", line) for line in LINES}
    headings = ["evaluate --optimize --runs 100", *TIMES, "release, conflicts left", "now, conflicts left"]
    print_markdown(headings, (row(*case) for case in cases.items()))


def days(bench, scenario, runs):
    """What each version says of so many days on one core."""
    found = bench.both("simulate", scenario, "--runs", runs, "--workers", 1, "--engine", "compiled")
    return [run and run.answer for run in found]


def ms_a_day(answer):
    return 1000 * answer["simulation_s"] / answer["runs"]


def heavy(bench):
    def row(line):
        (bench.copy_of(line, f"{line}_heavy") / "delays.csv").write_text(HEAVY_DELAYS, "utf-8")
        old, new = both = days(bench, f"{line}_heavy", 500)
        delays_s = [f"{own['weighted_final_delay_s']:.0f}" if own else "" for own in both]
        ratio = f"{ms_a_day(old) / ms_a_day(new):.2f}" if old and new else ""
        return [line, *(f"{ms_a_day(own):.1f}" if own else "" for own in both), ratio, *delays_s]

    headings = ["release, ms a day", "now, ms a day", "times as fast", "release, delay s", "now, delay s"]
    print_markdown(["500 heavily disturbed days", *headings], map(row, LINES))


def tenfold(bench):
    def row(name, runs, few, many):
        cells = [name]
        for small, large in zip(days(bench, few, 10 * runs), days(bench, many, runs), strict=True):
            ms = [ms_a_day(own) for own in (small, large) if own]
            cells += [
                " and ".join(f"{own:.1f}" for own in ms),
                f"{ms[1] / ms[0]:.1f}" if len(ms) == 2 else "",
            ]
        return cells

    cases = [
        ("49 and 490 trains on single track", 30, data("lines", LINES[0]), bench.tenfold(LINES[0])),
        ("240 and 2,400 trains on the metro", 1, bench.metro(2), bench.metro(20)),
    ]
    headings = ["simulate", "release, ms a day", "ratio", "now, ms a day", "ratio"]
    print_markdown(headings, (row(*case) for case in cases))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (check, septa, belgium, optimized, heavy, tenfold)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--folder", type=Path, help="keep the imports here, for the next time")
    parser.add_argument("--limit", type=float, default=600, help="stop a command after so many seconds")
    parser.add_argument("--only", choices=["release", "now"], help="leave the other version out")
    parser.add_argument("--warm", action="store_true", help="the compiled code is in the cache already")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.folder or Path(scratch)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        both_versions = Bench(options.checkout.resolve(), work, options.limit, options.only)
        if not options.warm:
            both_versions.warm_up()
        for chosen in options.parts or parts:
            parts[chosen](both_versions)
