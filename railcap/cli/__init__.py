"""The command line. Each module holds a few commands, which import what they need only when they run."""

import atexit
import gc
import logging
import sys
from typing import Annotated

import typer

from railcap import __version__
from railcap.cli import (
    calibrate,
    capacity,
    check,
    construct,
    dashboard,
    export,
    imports,
    insert,
    optimize,
    reschedule,
    robustness,
    running_time,
    simulate,
    study,
    sweep,
)
from railcap.cli.output import note
from railcap.cli.progress import METER
from railcap.scenarios.errors import InputError, NoAnswerError
from railcap.scenarios.progress import Status

MOST_PROBLEMS = 50

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for module in (
    study,
    check,
    optimize,
    construct,
    sweep,
    reschedule,
    insert,
    simulate,
    capacity,
    robustness,
    dashboard,
    imports,
    export,
    running_time,
    calibrate,
):
    app.add_typer(module.app)


class _Notes(logging.Handler):
    """Shows the library's log on stderr."""

    def emit(self, record: logging.LogRecord) -> None:
        text = f"{'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}"
        note(record.msg if isinstance(record.msg, Status) else text)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"railcap {__version__}")
        raise typer.Exit


@app.callback()
def _railcap(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Check, optimize, simulate and compare railway timetables. Try: railcap demo"""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 when there is no answer and 2 on bad input."""
    # Most objects last to the end, so looking for cycles finds few, and at the exit it takes a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    log, notes = logging.getLogger("railcap"), _Notes()
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    try:
        app(arguments, prog_name="railcap")
    except InputError as error:
        for problem in error.problems[:MOST_PROBLEMS]:
            note(f"error: {problem}")
        if len(error.problems) > MOST_PROBLEMS:
            note(f"... and {len(error.problems) - MOST_PROBLEMS} more errors")
        sys.exit(2)
    except NoAnswerError as error:
        note(f"no answer: {error}")
        sys.exit(1)
    except OSError as error:  # Such as a full disk under stdout or under a cache.
        note(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(2)
    finally:
        METER.close()
        log.removeHandler(notes)
