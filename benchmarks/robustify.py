"""What robustify gains over the merely conflict-free timetable, on days that it has not seen.

Usage: python benchmarks/robustify.py [--max-shift SECONDS] [LINE...]
"""

import argparse
import time
from statistics import mean

from common import data, print_markdown

import railcap

LINES = {
    "iron_ore": lambda: railcap.example("iron_ore"),
    "caltrain": lambda: railcap.import_gtfs(data("gtfs", "caltrain_2025"), date="2025-01-15").scenario,
    "single_track_33": lambda: railcap.read_scenario(data("lines", "single_track_33")),
    "single_track_49": lambda: railcap.read_scenario(data("lines", "single_track_49")),
}
OPTIMIZE_S = 20
DAYS = 1000
UNSEEN_SEED = 2718
HEADINGS = [
    "line",
    "knock-on s, before",
    "after",
    "less by % (95 % interval)",
    "final delay s, before",
    "after",
    "added travel time s",
    "conflicts",
    "robustify s",
]


def measure(name, max_shift_s):
    """The saving of knock-on delay in percent, and the line's row."""
    before = railcap.optimize(LINES[name](), time_limit_s=OPTIMIZE_S).scenario
    start_s = time.perf_counter()
    result = railcap.robustify(before, max_shift_s=max_shift_s)
    seconds = time.perf_counter() - start_s
    candidates = {"before": before, "after": result.scenario}
    comparison = railcap.compare(
        {key: railcap.simulate(value, runs=DAYS, seed=UNSEEN_SEED) for key, value in candidates.items()}
    )
    knock_on_s, final_s = comparison.mean_knock_on_delay_s.values, comparison.mean_final_delay_s.values
    pair = comparison.sel(candidate="after", against="before")
    saving_pct = 100 * (1 - knock_on_s[1] / knock_on_s[0])
    high_pct, low_pct = -100 * pair.difference_mean_knock_on_delay_s_ci.values / knock_on_s[0]
    return saving_pct, [
        name,
        *(f"{delay_s:.1f}" for delay_s in knock_on_s),
        f"{saving_pct:.1f} ({low_pct:.1f} to {high_pct:.1f})",
        *(f"{delay_s:.1f}" for delay_s in final_s),
        round(float(pair.travel_time_difference_s * pair.common_trains)),
        len(result.conflicts),
        f"{seconds:.0f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="*", metavar="LINE", help=", ".join(LINES))
    parser.add_argument("--max-shift", type=int, default=300)
    arguments = parser.parse_args()
    savings_pct, rows = zip(
        *(measure(name, arguments.max_shift) for name in arguments.lines or LINES), strict=True
    )
    print_markdown(HEADINGS, rows)
    print(f"Mean saving of knock-on delay: {mean(savings_pct):.1f} %.")


if __name__ == "__main__":
    main()
