"""The simulator's speed, scale and freedom from deadlock. Name the parts to run, or none for all."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import data, print_markdown

import railcap
from railcap.scenarios.clock import DAY_S
from railcap.sim.summary import half_width, summary

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.networks import HEAVY_DELAYS, disturbed, random_network

RULES = ("planned", "first_come", "priority")
LINES = ("single_track_49", "single_track_33")


def real_line(name=LINES[0]):
    return railcap.read_scenario(data("lines", name))


def seconds(scenario, runs, **options):
    return railcap.simulate(
        scenario, runs=runs, **{"engine": "compiled", "workers": 1} | options
    ).simulation_s


def engines(days):
    rows = []
    for rule in RULES:
        slow_ms = 1000 * seconds(real_line(), 10, engine="simpy", rule=rule) / 10
        fast_ms = 1000 * seconds(real_line(), days // 20, rule=rule) / (days // 20)
        rows.append([rule, f"{slow_ms:.0f}", f"{fast_ms:.2f}", f"{slow_ms / fast_ms:.0f}"])
    print_markdown(["rule", "SimPy, ms a day", "compiled, ms a day", "ratio"], rows)


def repeated(scenario, times):
    """The same traffic on several days in a row, as one long timetable."""

    def later(call, day):
        times_s = {name: getattr(call, name) for name in ("arrival", "departure")}
        shifted = {name: time_s + day * DAY_S for name, time_s in times_s.items() if time_s is not None}
        return call.model_copy(update={"train": f"{call.train}/{day}", **shifted})

    return scenario.replace(
        timetable=[later(call, day) for day in range(times) for call in scenario.timetable]
    )


def scaling(days):
    """The cases take turns, and each figure is the median of three rounds."""
    line, runs = real_line(), days // 100
    cases = [(line, runs, 1), (line, 10 * runs, 1), (line, 10 * runs, 2), (repeated(line, 10), runs, 1)]
    rounds = [[seconds(scenario, count, workers=n) for scenario, count, n in cases] for _ in range(3)]
    base_s, long_s, shared_s, many_s = np.median(rounds, axis=0)
    rows = [
        [f"{runs} runs, then {10 * runs}", base_s, long_s, long_s / base_s],
        [f"49 trains, then 490, for {runs} runs", base_s, many_s, many_s / base_s],
        [f"two workers, then one, for {10 * runs} runs", shared_s, long_s, long_s / shared_s],
    ]
    print_markdown(
        ["case", "first, s", "second, s", "ratio"], [[r[0], *(f"{x:.2f}" for x in r[1:])] for r in rows]
    )


def peak_mb_and_cpu_s(*arguments, **environment):
    """Of one railcap command, in a process of its own."""
    command = [sys.executable, "-m", "railcap", *map(str, arguments)]
    process = subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), usage.ru_utime + usage.ru_stime


def memory(days):
    line = data("lines", LINES[0])
    with tempfile.TemporaryDirectory() as folder:
        one_day = ("simulate", line, "--runs", 1, "--engine", "compiled")
        cold_s, warm_s = (peak_mb_and_cpu_s(*one_day, NUMBA_CACHE_DIR=folder)[1] for _ in range(2))
        study = ("simulate", line, "--runs", days, "-o", Path(folder, "days.nc"))
        peak_mb, cpu_s = peak_mb_and_cpu_s(*study, NUMBA_CACHE_DIR=folder)
    headings = ["days, saved to a file", "peak memory, MB", "CPU, s", "compiling once, s"]
    print_markdown(headings, [[days, f"{peak_mb:.0f}", f"{cpu_s:.0f}", f"{cold_s - warm_s:.1f}"]])


def weighted_s(simulation):
    return np.average(simulation["final_delay_s"].values, axis=1, weights=simulation["train_weight"].values)


def rule_rows(name, results):
    """`results` holds, by rule, the unfinished trains and each day's weighted delay."""
    for rule, (unfinished, delays_s) in results.items():
        more_s = delays_s - results["priority"][1]
        gap = "" if rule == "priority" else f"{more_s.mean():+.0f} ± {half_width(more_s):.0f}"
        yield [name, rule, unfinished, f"{delays_s.mean():.0f}", gap]


RULE_HEADINGS = ["railway", "rule", "unfinished trains", "weighted final delay, s", "against priority, s"]


def lines(days):
    rows = []
    for name in LINES:
        line, results = real_line(name).replace(delays=HEAVY_DELAYS), {}
        for rule in RULES:
            simulation = railcap.simulate(line, runs=days, rule=rule, workers=2)
            results[rule] = (summary(simulation)["unfinished_trains"], weighted_s(simulation))
        rows += rule_rows(f"{name}, {days} days", results)
    print_markdown(RULE_HEADINGS, rows)


def networks(days):
    count, unfinished, delays_s = days // 10, dict.fromkeys(RULES, 0), {rule: [] for rule in RULES}
    for seed in range(count):
        network = disturbed(random_network(seed, stations=5 + seed % 10, trains=6 + seed % 17), seed)
        for rule in RULES:
            simulation = railcap.simulate(network, runs=10, seed=seed, rule=rule, engine="compiled")
            unfinished[rule] += int((~simulation["finished"]).sum())
            delays_s[rule].append(weighted_s(simulation).mean())
    results = {rule: (unfinished[rule], np.array(delays_s[rule])) for rule in RULES}
    print_markdown(RULE_HEADINGS, rule_rows(f"{count} random networks, 10 days each", results))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (engines, scaling, memory, lines, networks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--days", type=int, default=10_000, help="every part is sized in proportion")
    options = parser.parse_args()
    for chosen in options.parts or parts:
        parts[chosen](options.days)
