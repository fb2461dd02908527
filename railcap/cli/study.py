"""railcap demo, init and evaluate"""

import typer

app = typer.Typer()
