"""railcap running-time and calibrate"""

import typer

app = typer.Typer()
