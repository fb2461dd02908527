"""railcap export"""

import typer

app = typer.Typer()
