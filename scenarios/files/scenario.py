"""Reads and writes scenarios."""

import csv
import tomllib
from collections.abc import Mapping
from pathlib import Path

import tomli_w

from railcap.scenarios.files.atomic import PathLike, atomic_file
from railcap.scenarios.model.scenario import FORMAT, Scenario, Settings, Source, tables


def read_scenario(path: PathLike) -> Scenario:
    """Read a scenario from a folder of CSV tables."""
    folder = Path(path)
    toml = folder / "scenario.toml"
    values = tomllib.loads(toml.read_text("utf-8")) if toml.exists() else {}
    found, sources = {}, {}
    for table in tables():
        file = folder / f"{table.name}.csv"
        if file.exists():
            with file.open(encoding="utf-8", newline="") as stream:
                rows = [{key: cell for key, cell in row.items() if cell} for row in csv.DictReader(stream)]
            found[table.name] = tuple(map(table.row.model_validate, rows))
            sources[table.name] = Source(str(file), range(2, len(rows) + 2))
    settings = Settings.model_validate({"name": folder.resolve().name} | values)
    return Scenario(settings=settings, sources=sources, **found)  # type: ignore[arg-type]


def write_scenario(scenario: Scenario, path: PathLike, notes: Mapping[str, str] | None = None) -> None:
    """Write a scenario as a folder. `notes` are further text files to put in it, by file name."""
    settings = {"format": FORMAT} | scenario.settings.model_dump(
        mode="json", exclude_unset=True, exclude_none=True
    )
    for name, text in {"scenario.toml": tomli_w.dumps(settings), **(notes or {})}.items():
        with atomic_file(Path(path) / name) as file:
            file.write_text(text, "utf-8")
    for table in tables():
        rows = [row.model_dump(mode="json", by_alias=True) for row in scenario.rows(table.name)]
        if rows:
            with (
                atomic_file(Path(path) / f"{table.name}.csv") as file,
                file.open("w", encoding="utf-8", newline="") as stream,
            ):
                writer = csv.DictWriter(stream, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
