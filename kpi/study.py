"""The study: candidates with their inputs, simulations and KPIs, in one netCDF file.

/                        attributes: format, seed, runs
/comparison              paired differences between the candidates
/candidate_0             attribute: name
/candidate_0/inputs      the scenario's files, as text
/candidate_0/simulation  delays by run
/candidate_0/kpi/...     one group per family of KPIs
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from railcap.scenarios.errors import InputError, Problem, unknown
from railcap.scenarios.files.atomic import PathLike, atomic_file
from railcap.scenarios.files.scenario import scenario_from_texts, scenario_to_texts
from railcap.scenarios.model.scenario import Scenario

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """One timetable of a study. `inputs` holds its scenario as the text of each file."""

    name: str
    inputs: Mapping[str, str]
    simulation: xr.Dataset
    kpis: Mapping[str, xr.Dataset]

    @classmethod
    def of(
        cls, name: str, scenario: Scenario, simulation: xr.Dataset, kpis: Mapping[str, xr.Dataset]
    ) -> "Candidate":
        return cls(name, scenario_to_texts(scenario), simulation, kpis)

    @cached_property
    def scenario(self) -> Scenario:
        return scenario_from_texts(self.inputs)

    @property
    def sections(self) -> frozenset[str]:
        """Its UIC 406 sections. A longer one is fuller with the same trains, so only equal sets compare."""
        return frozenset(self.kpis["capacity"]["section"].values.tolist())

    def __repr__(self) -> str:
        return f"<Candidate {self.name!r}: {', '.join(self.kpis)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Candidates that met the same disturbed days. `study["name"]` is one of them."""

    candidates: tuple[Candidate, ...]
    comparison: xr.Dataset
    runs: int
    seed: int

    @property
    def names(self) -> list[str]:
        return [candidate.name for candidate in self.candidates]

    def __getitem__(self, name: str) -> Candidate:
        if name not in self.names:
            raise InputError(unknown("candidate", name, self.names))
        return self.candidates[self.names.index(name)]

    def __repr__(self) -> str:
        return f"<Study of {', '.join(map(repr, self.names))}: {self.runs} runs, seed {self.seed}>"


def write_study(study: Study, path: PathLike) -> None:
    """Save a study as netCDF. `xarray.open_datatree` reads the file too."""
    attributes = {"title": "railcap study", "format": FORMAT, "runs": study.runs, "seed": study.seed}
    groups = {"/": xr.Dataset(attrs=attributes), "/comparison": study.comparison}
    for number, candidate in enumerate(study.candidates):
        group = f"/candidate_{number}"
        texts = np.array(list(candidate.inputs.values()), dtype=object)
        groups[group] = xr.Dataset(attrs={"name": candidate.name})
        groups[f"{group}/inputs"] = xr.Dataset({"text": ("file", texts)}, {"file": list(candidate.inputs)})
        groups[f"{group}/simulation"] = candidate.simulation
        groups |= {f"{group}/kpi/{family}": figures for family, figures in candidate.kpis.items()}
    encoding = {group: _compression(figures) for group, figures in groups.items()}
    tree = xr.DataTree.from_dict({group: figures.drop_encoding() for group, figures in groups.items()})
    with atomic_file(path) as file:
        tree.to_netcdf(file, engine="h5netcdf", encoding=encoding)


def read_study(path: PathLike) -> Study:
    """Open a study file. It is read whole, and then left alone."""
    if not Path(path).is_file():
        raise InputError(Problem("there is no such file", str(path)))
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
            _check_format(tree, path)
            tree.load()
            count = sum(name.startswith("candidate_") for name in tree.children)
            candidates = tuple(_candidate(tree.children[f"candidate_{number}"]) for number in range(count))
            comparison = tree.children["comparison"].to_dataset()
            return Study(candidates, comparison, int(tree.attrs["runs"]), int(tree.attrs["seed"]))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(Problem(f"this is not a readable study file ({error})", str(path))) from error


def _check_format(tree: xr.DataTree, path: PathLike) -> None:
    if tree.attrs.get("title") != "railcap study":
        raise InputError(Problem("this is not a study; railcap evaluate writes one", str(path)))
    if tree.attrs["format"] > FORMAT:
        cause = f"its format is {tree.attrs['format']} and this railcap reads up to {FORMAT}; upgrade railcap"
        raise InputError(Problem(cause, str(path)))


def _candidate(node: xr.DataTree) -> Candidate:
    inputs = node.children["inputs"].to_dataset()
    texts = dict(zip(inputs["file"].values.tolist(), inputs["text"].values.tolist(), strict=True))
    kpis = {family: child.to_dataset() for family, child in node.children["kpi"].children.items()}
    return Candidate(str(node.attrs["name"]), texts, node.children["simulation"].to_dataset(), kpis)


def _compression(figures: xr.Dataset) -> dict[str, dict[str, int | bool]]:
    large = (
        name
        for name, values in figures.variables.items()
        if values.dtype.kind in "biuf" and values.size > 1000
    )
    return {str(name): {"zlib": True, "complevel": 1, "shuffle": True} for name in large}
