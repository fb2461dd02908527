"""The public surface, one item a line. Run this file at a release to record what it adds."""

import inspect
from pathlib import Path

import typer.main

import railcap
from railcap.cli import app
from railcap.scenarios.model.scenario import Settings, column_name, tables

RECORD = Path(__file__).with_name("surface.txt")


def python_items():
    for name in railcap.__all__:
        item = getattr(railcap, name)
        yield f"railcap.{name}"
        if inspect.isfunction(item):
            for at, parameter in enumerate(inspect.signature(item).parameters.values()):
                position = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{at}: "
                yield f"railcap.{name}({position}{parameter.name})"


def command_items(command, path):
    yield path
    for parameter in command.params:
        yield from (
            f"{path} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts) if flag[0] == "-"
        )
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_items(inner, f"{path} {name}")


def format_items():
    for table in tables():
        yield from (f"table {table.name}: {column_name(table.row, name)}" for name in table.row.model_fields)
    for name, value in Settings():
        yield from (f"setting {name}.{key}" for key in getattr(type(value), "model_fields", ()))


def surface():
    return {*python_items(), *command_items(typer.main.get_command(app), "railcap"), *format_items()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{item}\n" for item in sorted(surface() | recorded())), "utf-8")
