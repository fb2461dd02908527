"""railcap demo, init and evaluate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import railcap
from railcap.cli.datasets import Day, Runs, figure, scalars, with_interval
from railcap.cli.optimize import SolverName
from railcap.cli.output import JsonFlag, note, print_json, print_table, say
from railcap.scenarios.errors import InputError, Problem, map_checked
from railcap.scenarios.files.atomic import refuse_overwriting

if TYPE_CHECKING:
    from railcap.kpi.study import Study

app = typer.Typer()

StudyOutput = Annotated[Path, typer.Option("--output", "-o", metavar="STUDY.nc", help="The study to write.")]

#: The figures that the comparison prints, in this order. The study holds many more.
SHOWN = (
    "trains",
    "conflicts",
    "max_consumption_pct",
    "mean_settling_time_s",
    "punctuality_pct",
    "mean_final_delay_s",
    "mean_primary_delay_s",
    "mean_knock_on_delay_s",
    "unfinished_trains_per_day",
)
DEMO_SEARCH_S = 5.0


@app.command()
def demo(
    output: StudyOutput = Path("railcap-demo.nc"),
    serve: Annotated[bool, typer.Option("--serve/--no-serve", help="Open the dashboard afterwards.")] = True,
    port: Annotated[int, typer.Option(metavar="N", help="The dashboard's port.")] = 8050,
    runs: Runs = 200,
    as_json: JsonFlag = False,
) -> None:
    """Compare a draft for the Iron Ore line with its optimized version."""
    note("The example is a reconstruction of the Iron Ore line from Kiruna to Björnfjell.")
    draft = {"Draft": railcap.example("iron_ore")}
    study = railcap.evaluate(draft, optimize=True, time_limit_s=DEMO_SEARCH_S, runs=runs, progress=note)
    _deliver(study, output, as_json)
    if serve:
        railcap.serve(study, port=port, open_browser=True)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder, or a new .xlsx file.")],
    example: Annotated[str, typer.Option(help="Which bundled example; a wrong name lists them.")] = "starter",
    as_json: JsonFlag = False,
) -> None:
    """Write a small scenario to start from."""
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(Problem("it exists and is not empty; choose a new folder", str(folder)))
    scenario = railcap.example(example)
    railcap.write_scenario(scenario, folder)
    if as_json:
        print_json(
            {"folder": folder, "trains": len(scenario.train_names), "stations": len(scenario.stations)}
        )
        return
    say(f"Wrote {scenario.name} to {folder}. {scenario.settings.description}")
    say(f"Next: railcap check {folder}")


@app.command()
def evaluate(
    scenarios: Annotated[list[Path], typer.Argument(metavar="SCENARIO...", help="The candidates.")],
    output: StudyOutput,
    optimize: Annotated[bool, typer.Option("--optimize", help="Add each one's optimized version.")] = False,
    runs: Runs = 100,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the disturbances and the search.")] = 0,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each optimization.")] = 30.0,
    solver: SolverName = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Processes to simulate on.")] = 1,
    day: Day = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare candidate timetables on the same disturbed days, and write a study."""
    refuse_overwriting(output, *scenarios)
    study = railcap.evaluate(
        map_checked(railcap.read_scenario, scenarios),
        runs=runs,
        seed=seed,
        optimize=optimize,
        time_limit_s=time_limit,
        solver=solver,
        workers=workers,
        day=day,
        progress=note,
    )
    _deliver(study, output, as_json)


def _deliver(study: "Study", output: Path, as_json: bool) -> None:
    railcap.write_study(study, output)
    summaries = [scalars(candidate.kpis["summary"]) for candidate in study.candidates]
    conclusion = study.comparison["conclusion"].item()
    if as_json:
        candidates = [summary | {"name": name} for name, summary in zip(study.names, summaries, strict=True)]
        print_json(
            {"candidates": candidates, "conclusion": conclusion, "runs": study.runs, "seed": study.seed}
        )
        return
    rows = []
    for name in SHOWN:
        about = study.candidates[0].kpis["summary"][name].attrs
        label = about["long_name"] + ("" if about["units"] == "1" else f", {about['units']}")
        rows.append([label, *(_cell(summary, name) for summary in summaries)])
    print_table(["", *study.names], rows)
    say(f"\nBrackets hold 95 % intervals over {study.runs} disturbed days. {conclusion}")
    if len({candidate.sections for candidate in study.candidates}) > 1:
        say("Consumption does not compare here: the candidates divide the line into different sections.")
    say(f"Wrote {output}. To look at it: railcap dashboard {output}")


def _cell(summary: dict[str, Any], name: str) -> str:
    if f"{name}_ci" in summary:
        return with_interval(summary, name)
    decimals = 0 if name.endswith("_s") else 1
    return str(summary[name]) if isinstance(summary[name], int) else figure(summary[name], decimals)
