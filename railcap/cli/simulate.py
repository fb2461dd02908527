"""railcap simulate"""

import typer

app = typer.Typer()
