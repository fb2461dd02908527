"""railcap reschedule, insert and sweep"""

import typer

app = typer.Typer()
