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
    found = f"{len(result.conflicts)}, of {result.conflict_seconds} s in all ({kinds})" if kinds else "none"
    say(f"Trains: {result.trains}. Stations: {result.stations}. Conflicts: {found}.")
    if result.fast_runs:
        say(
            f"Runs or stops scheduled below their minimum: {len(result.fast_runs)}. "
            f"The scheduled time serves as the minimum there.{'' if details else ' --details lists them.'}"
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
