"""railcap optimize"""

import typer

app = typer.Typer()
