"""railcap check"""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

import railcap
from railcap.cli.output import JsonFlag, ScenarioPath, print_json, print_table, say
from railcap.scenarios.clock import format_clock

if TYPE_CHECKING:
    from railcap.scenarios.graph.conflicts import Conflict

app = typer.Typer()


@app.command()
def check(
    scenario: ScenarioPath,
    details: Annotated[
        bool, typer.Option("--details", help="List the runs that are scheduled too fast.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the conflicts of a timetable."""
    from railcap.scenarios.check import conflict_record

    result = railcap.check(railcap.read_scenario(scenario))
    if as_json:
        answer = {
            "trains": result.trains,
            "stations": result.stations,
            "conflicts": len(result.conflicts),
            "conflict_seconds": result.conflict_seconds,
            "conflict_list": [conflict_record(conflict) for conflict in result.conflicts],
            "fast_runs": len(result.fast_runs),
        }
        print_json(
            answer | ({"fast_run_list": [run._asdict() for run in result.fast_runs]} if details else {})
        )
        return
    print_conflicts(result.conflicts)
    if details and result.fast_runs:
        print_table(
            ["train", "from", "to", "scheduled s", "minimum s"], result.fast_runs, "Scheduled too fast"
        )
    kinds = ", ".join(
        f"{count} {kind}" for kind, count in Counter(c.kind for c in result.conflicts).most_common()
    )
    found = f"{len(result.conflicts)} conflicts of {result.conflict_seconds} s in all ({kinds})"
    say(f"{result.trains} trains, {result.stations} stations: {found if kinds else 'no conflicts'}.")
    if result.fast_runs:
        say(
            f"{len(result.fast_runs)} runs or stops are scheduled below their minimum; "
            f"the scheduled time serves as the minimum there.{'' if details else ' --details lists them.'}"
        )


def print_conflicts(conflicts: "Sequence[Conflict]") -> None:
    if not conflicts:
        return
    rows = [[format_clock(c.time_s), c.kind, *c.trains, c.place, c.seconds, c.days] for c in conflicts]
    width = 7 if any(conflict.days != 1 for conflict in conflicts) else 6
    print_table(
        ["time", "kind", "train", "with", "place", "seconds", "days"][:width], [row[:width] for row in rows]
    )
    say()
