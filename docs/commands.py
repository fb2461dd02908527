"""Writes commands.md from the command line's own help. Run it after changing a command."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

from railcap.cli import app

PAGE = Path(__file__).with_name("commands.md")
INTRODUCTION = """# Commands

Each command prints a readable summary or, with `--json`, one JSON object and nothing else. Progress and
warnings go to stderr. The exit status is 0 when done (finding conflicts is done), 1 when no answer exists or
none was found in time, and 2 on bad input. Outputs are written whole or not at all, and never over an input.

`python docs/commands.py` writes this page from `--help`.
"""


def sections(command: Any, context: Any) -> Iterator[str]:
    for name, inner in command.commands.items():
        own = typer.Context(inner, info_name=name, parent=context, terminal_width=110, max_content_width=110)
        if hasattr(inner, "commands"):
            yield from sections(inner, own)
        else:
            yield f"## {own.command_path.removeprefix('railcap ')}\n\n```text\n{inner.get_help(own)}\n```\n"


def text() -> str:
    root = typer.main.get_command(app)
    return "\n".join([INTRODUCTION, *sections(root, typer.Context(root, info_name="railcap"))])


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
