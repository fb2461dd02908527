"""railcap capacity"""

import typer

app = typer.Typer()
