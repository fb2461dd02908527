"""The headline figures of a simulation, and its file."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from railcap.scenarios.errors import InputError, Problem
from railcap.scenarios.files.atomic import PathLike, atomic_file
from railcap.scenarios.graph.structure import Floats
from railcap.sim.dataset import FORMAT, TITLE


def half_width(by_run: Floats) -> float:
    """Half the 95 % confidence interval of the mean, by Student's t. It is NaN for a single run."""
    if len(by_run) < 2:
        return math.nan
    return float(stats.t.ppf(0.975, len(by_run) - 1) * by_run.std(ddof=1) / math.sqrt(len(by_run)))


def jams(simulation: xr.Dataset) -> dict[int, list[str]]:
    """By run, the trains that did not arrive."""
    stuck, names = ~simulation["finished"].values, simulation["train"].values
    return {int(run): names[stuck[run]].tolist() for run in np.flatnonzero(stuck.any(axis=1))}


def summary(simulation: xr.Dataset) -> dict[str, Any]:
    """Means are per train and run."""
    final_s, finished = simulation["final_delay_s"].values, simulation["finished"].values
    punctual_pct = 100 * (finished & (final_s <= simulation.attrs["threshold_s"])).mean(axis=1)
    return {
        "runs": len(final_s),
        "trains": final_s.shape[1],
        **{
            name: simulation.attrs[name]
            for name in ("seed", "rule", "engine", "delays", "threshold_s", "simulation_s")
        },
        "day": simulation.attrs["day"] or None,
        "unfinished_trains": int((~finished).sum()),
        "jammed_runs": [{"run": run, "trains": trains} for run, trains in jams(simulation).items()],
        "mean_final_delay_s": final_s.mean(),
        "mean_final_delay_half_width_s": half_width(final_s.mean(axis=1)),
        "weighted_final_delay_s": np.average(final_s.mean(axis=0), weights=simulation["train_weight"].values),
        "punctuality_pct": punctual_pct.mean(),
        "punctuality_half_width_pct": half_width(punctual_pct),
        "mean_primary_delay_s": simulation["primary_delay_s"].values.mean(),
        "mean_knock_on_delay_s": simulation["knock_on_delay_s"].values.mean(),
        "mean_recovered_s": simulation["recovered_s"].values.mean(),
        "mean_broken_connections": simulation["broken_connections"].values.mean(),
        "block_passages": int(simulation["block_passages"].values.sum(dtype=np.int64)),
        "worst_run": int(final_s.sum(axis=1).argmax()),
    }


def write_simulation(simulation: xr.Dataset, path: PathLike) -> None:
    packed = {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {name: packed for name, values in simulation.data_vars.items() if values.size > 1000}
    with atomic_file(path) as file:
        simulation.drop_encoding().to_netcdf(file, engine="h5netcdf", encoding=encoding)


def read_simulation(path: PathLike) -> xr.Dataset:
    if not Path(path).is_file():
        raise InputError(Problem("there is no such file", str(path)))
    try:
        simulation = xr.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(Problem(f"this is not a readable simulation ({error})", str(path))) from error
    if (simulation.attrs.get("title"), simulation.attrs.get("format")) != (TITLE, FORMAT):
        raise InputError(Problem("this is not a file that railcap simulate wrote", str(path)))
    return simulation
