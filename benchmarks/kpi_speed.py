"""The time for all KPIs against the time for simulating, on a real line of 49 trains.

Usage: python benchmarks/kpi_speed.py
"""

import time

from common import data, print_markdown

import railcap

DAYS = 1000
REPEATS = 3


def least_seconds(function, *arguments, **options):
    """The result, and the quickest of a few calls. The first call also loads the compiled code."""
    times_s = []
    for _ in range(REPEATS):
        start_s = time.perf_counter()
        result = function(*arguments, **options)
        times_s.append(time.perf_counter() - start_s)
    return result, min(times_s)


def main():
    line = railcap.read_scenario(data("lines", "single_track_49"))
    simulation, simulate_s = least_seconds(railcap.simulate, line, runs=DAYS, workers=1)
    _, assess_s = least_seconds(railcap.assess, line, simulation)
    print_markdown(
        ["days", "simulate s", "assess s", "assess / simulate"],
        [[DAYS, f"{simulate_s:.2f}", f"{assess_s:.2f}", f"{assess_s / simulate_s:.2f}"]],
    )


if __name__ == "__main__":
    main()
