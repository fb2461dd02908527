"""Trains and maintenance optimized together on the RAS 2016 network.

    python benchmarks/maintenance.py [CASE...] [--seed N] [--save FOLDER]

The tasks are our own, sized as in tables 5 and 9 of Zhang et al. Each case is solved twice: with the works
free in their windows, and fixed at their earliest start. The first result is then simulated.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

from common import data, print_markdown

import railcap
from railcap.scenarios.exchange.ras import import_ras
from railcap.scenarios.model.line import Possession
from railcap.scenarios.model.scenario import Scenario

MPH = 1.609344
DISTURBED_DAYS = 1000
#: Each added train is a copy of one of the 26, this much later.
COPY_SHIFT_S = 3600


class Case(NamedTuple):
    trains: int
    tasks: int
    time_limit_s: int


CASES = {"2": Case(26, 1, 120), "4": Case(26, 2, 120), "9": Case(26, 5, 120), "38": Case(38, 5, 300)}


def task(name: str, cells: str, earliest_s: int, duration_s: int, **rules: object) -> Possession:
    window = {
        "earliest_start": earliest_s,
        "latest_start": earliest_s + 12_000,
        "duration_min": duration_s / 60,
    }
    after = {"first_train_kmh": 40 * MPH, "second_train_kmh": 80 * MPH}
    return Possession.model_validate({"possession": name, "cells": cells, **window, **after, **rules})


#: Pairs of switches on the busiest routes of the large station M, and a block of the southern line.
TASKS = (
    task("east throat", "v_2103|v_2105", 3600, 1500),
    task("east ladder", "v_2135|v_2229", 3600, 1000, adjacent_to="east throat"),
    task("west throat", "v_2167|v_2169", 3600, 1000),
    task("north throat", "v_2039|v_2043", 3600, 1000),
    task("south line", "v_601-v_603", 4800, 1000, neighbour_kmh=40 * MPH),
)


def with_trains(scenario: Scenario, count: int) -> Scenario:
    """Add copies of every second train until there are `count`."""
    copied = scenario.train_names[::2][: count - len(scenario.train_names)]
    calls = [
        call.model_copy(
            update={
                "train": f"{call.train} later",
                "arrival": (call.arrival or 0) + COPY_SHIFT_S,
                "departure": (call.departure or 0) + COPY_SHIFT_S,
            }
        )
        for call in scenario.timetable
        if call.train in copied
    ]
    rules = [
        r.model_copy(update={"train": f"{r.train} later"}) for r in scenario.train_rules if r.train in copied
    ]
    return scenario.replace(
        timetable=(*scenario.timetable, *calls), train_rules=(*scenario.train_rules, *rules)
    )


def instance(network: Scenario, case: Case) -> Scenario:
    return with_trains(network, case.trains).replace(possessions=TASKS[: case.tasks])


def measure(scenario: Scenario, case: Case, seed: int) -> list[object]:
    started = time.perf_counter()
    plan = railcap.optimize(scenario, time_limit_s=case.time_limit_s, seed=seed)
    seconds = time.perf_counter() - started
    sequential = scenario.with_settings(optimize={"fix_possessions": "earliest"})
    fixed = railcap.optimize(sequential, time_limit_s=case.time_limit_s, seed=seed)
    calm = railcap.simulate(plan.scenario.replace(delays=()), runs=1)
    disturbed = railcap.simulate(plan.scenario, runs=DISTURBED_DAYS, seed=seed)
    return [
        case.trains,
        sum(len(work.cells) for work in scenario.possessions),
        f"{seconds:.0f}",
        f"{len(railcap.check(plan.scenario).conflicts)} / {len(railcap.check(fixed.scenario).conflicts)}",
        f"{plan.objective:,.0f}",
        f"{plan.bound:,.0f}",
        f"{100 * (plan.objective - plan.bound) / plan.objective:.3f}",
        f"{fixed.objective:,.0f}",
        f"{fixed.objective - plan.objective:,.0f}",
        int(calm.arrival_delay_s.max()),
        int((~disturbed.finished).sum()),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--save", type=Path, metavar="FOLDER", help="write the scenarios instead of solving them"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {', '.join(sorted(unknown))}")
    network = import_ras(data("ras2016")).scenario
    cases = {name: CASES[name] for name in arguments.cases or CASES}
    if arguments.save:
        for name, case in cases.items():
            railcap.write_scenario(instance(network, case), arguments.save / name)
        return
    headings = [
        "trains",
        "cells",
        "time (s)",
        "conflicts (free / fixed)",
        "travel time (s)",
        "bound (s)",
        "gap (%)",
    ]
    headings += [
        "works fixed (s)",
        "gain (s)",
        "undisturbed delay (s)",
        f"unfinished in {DISTURBED_DAYS:,} days",
    ]
    print_markdown(
        headings, (measure(instance(network, case), case, arguments.seed) for case in cases.values())
    )


if __name__ == "__main__":
    main()
