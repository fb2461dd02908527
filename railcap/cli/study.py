"""railcap demo, init and evaluate"""

from pathlib import Path
from typing import Annotated

import typer

import railcap
from railcap.cli.output import JsonFlag, print_json, say
from railcap.scenarios.errors import InputError, Problem

app = typer.Typer()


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
