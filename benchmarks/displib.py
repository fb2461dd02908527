"""The optimizer on the DISPLIB problems, beside the best known costs and a plain CP-SAT model.

Each run is a process of its own, and adds a row to COLUMN.csv in the results folder. The tables are made
from the rows that are there, so the benchmark can be run in parts.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from common import data, print_markdown

Row = dict[str, str]

COLUMNS = {"glpk": "GLPK", "highs": "HiGHS", "search": "search only", "cpsat": "CP-SAT"}
FIELDS = ("instance", "objective", "bound", "first_solution_s", "seconds", "verified", "peak_mb")
FAMILIES = {
    "nor1_critical, nor2, nor3, smi": ("nor1_critical", "nor2", "nor3", "smi"),
    "swi": ("swi",),
    "nor1_full, wab, nor4, nor5": ("nor1_full", "wab", "nor4", "nor5"),
}


def solve_here(column: str, problem: str, solution: str, time_limit_s: str) -> None:
    from railcap.optimizer.displib import optimize_displib
    from railcap.optimizer.options import Options

    solver = None if column == "search" else column
    options = Options(time_limit_s=float(time_limit_s), solver=solver, exact=solver is not None)
    result = optimize_displib(problem, solution, options)
    print(json.dumps({field: round(getattr(result, field), 2) for field in FIELDS[1:5]}))


def measure(column: str, instance: str, args: argparse.Namespace) -> Row:
    problem, solution = data("displib", f"{instance}.json"), args.results / column / f"{instance}.json"
    solution.parent.mkdir(parents=True, exist_ok=True)
    solution.unlink(missing_ok=True)
    if column == "cpsat":
        peer = Path(__file__).with_name("cpsat_peer.py")
        command = [args.peer_python, peer, problem, "-o", solution, "--time-limit", args.time_limit]
    else:
        command = [sys.executable, __file__, "--solve", column, problem, solution, args.time_limit]
    report, peak_mb = run_measured(list(map(str, command)))
    row = {field: report.get(field) for field in FIELDS} | {"instance": instance, "peak_mb": peak_mb}
    if solution.exists():
        verdict = subprocess.run(
            [sys.executable, args.verifier, problem, solution], capture_output=True, text=True
        )
        row["verified"] = verdict.returncode == 0 and float(verdict.stdout) == row["objective"]
    return {field: "" if value is None else str(value) for field, value in row.items()}


def run_measured(command: list[str]) -> tuple[dict, int | None]:
    """What a process reports, and its peak memory where the system tells it."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        report = json.loads(process.stdout.read() or "{}")
        if not hasattr(os, "wait4"):
            return report, None
        usage = os.wait4(process.pid, 0)[2]
    return report, usage.ru_maxrss // (1 << 20 if sys.platform == "darwin" else 1 << 10)


def read_rows(path: Path) -> dict[str, Row]:
    return (
        {row["instance"]: row for row in csv.DictReader(path.read_text().splitlines())}
        if path.exists()
        else {}
    )


def add_row(path: Path, row: Row) -> None:
    rows = read_rows(path) | {row["instance"]: row}
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, FIELDS, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows.values())


def cost_of(row: Row) -> int | None:
    """Only a verified solution counts."""
    return round(float(row["objective"])) if row["verified"] == "True" else None


def cost_cell(row: Row | None) -> str:
    if row is None:
        return ""
    if (cost := cost_of(row)) is None:
        return "invalid" if row["objective"] else "none"
    return f"{cost:,}" + ("\\*" if float(row["bound"]) >= cost else "")


def family_cell(rows: dict[str, Row], best: dict[str, int]) -> str:
    costs = {name: cost for name in best if name in rows and (cost := cost_of(rows[name])) is not None}
    above = [100 * (cost / best[name] - 1) for name, cost in costs.items() if best[name]]
    at_best = sum(cost <= best[name] for name, cost in costs.items())
    mean = f", {statistics.mean(above):+.2f} %" if above else ""
    return f"{len(costs)} of {sum(name in rows for name in best)} solved, {at_best} at best known{mean}"


def print_tables(results: Path, known: dict[str, Row]) -> None:
    columns = {title: rows for name, title in COLUMNS.items() if (rows := read_rows(results / f"{name}.csv"))}
    best = {name: int(row["best_known"]) for name, row in known.items()}
    default, details = read_rows(results / "glpk.csv"), ("bound", "first_solution_s", "seconds", "peak_mb")
    print_markdown(
        [
            "problem",
            "trains",
            "best known",
            *columns,
            "GLPK: bound",
            "first solution, s",
            "time, s",
            "memory, MB",
        ],
        (
            [name, known[name]["trains"], f"{best[name]:,}"]
            + [cost_cell(rows.get(name)) for rows in columns.values()]
            + [f"{float(cell):,g}" if (cell := default.get(name, {}).get(field)) else "" for field in details]
            for name in known
        ),
    )
    families = {
        title: {n: best[n] for n in best if n.startswith(starts)} for title, starts in FAMILIES.items()
    }
    print_markdown(
        ["problems", *columns],
        (
            [title, *(family_cell(rows, family) for rows in columns.values())]
            for title, family in families.items()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", help="by default all")
    parser.add_argument(
        "--column", choices=[*COLUMNS, "all", "none"], default="glpk", help="none only prints"
    )
    parser.add_argument("--results", type=Path, default=Path("build/displib"), help="the folder of the rows")
    parser.add_argument(
        "--verifier", type=Path, help="a script that takes problem and solution, and prints the cost"
    )
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--peer-python", default=sys.executable, help="an interpreter that has ortools")
    parser.add_argument("--solve", nargs=4, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.solve:
        return solve_here(*args.solve)
    known = read_rows(data("displib", "best_known.csv"))
    columns = {"all": list(COLUMNS), "none": []}.get(args.column, [args.column])
    if unknown := set(args.instances) - set(known):
        parser.error(f"no best known cost for {', '.join(sorted(unknown))}")
    if columns and not (args.verifier and args.verifier.is_file()):
        parser.error("--verifier must name a script")
    for column in columns:
        for instance in args.instances or known:
            row = measure(column, instance, args)
            add_row(args.results / f"{column}.csv", row)
            print(f"{column} {instance}: {cost_cell(row)}", file=sys.stderr, flush=True)
    return print_tables(args.results, known)


if __name__ == "__main__":
    main()
