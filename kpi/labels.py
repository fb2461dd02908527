"""Labelled variables: every KPI carries its units, a short name and an explanation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

Dims = str | tuple[str, ...]


class Label(NamedTuple):
    """`units` is "1" for a count or a ratio, and empty for text. `better` may be "lower" or "higher"."""

    long_name: str
    units: str
    description: str
    better: str = ""

    def on(self, dims: Dims, values: ArrayLike) -> xr.Variable:
        attrs = {key: text for key, text in self._asdict().items() if text or key == "units"}
        return xr.Variable(dims, np.asarray(values, dtype=None if self.units else str), attrs)


def labelled(labels: Mapping[str, Label], dims: Dims, **values: ArrayLike) -> dict[str, xr.Variable]:
    """Variables on the same dimensions, each with the label of its name."""
    return {name: labels[name].on(dims, value) for name, value in values.items()}


def from_records(
    labels: Mapping[str, Label], dim: str, fields: Sequence[str], records: Sequence[Sequence[Any]]
) -> dict[str, xr.Variable]:
    """One variable per field, with an entry for each record."""
    return {name: labels[name].on(dim, [record[at] for record in records]) for at, name in enumerate(fields)}


def names(values: Iterable[str]) -> np.ndarray:
    """Text as an array that can be indexed and saved, even when it is empty."""
    return np.array(list(values), dtype=str)


def percent(part: ArrayLike, whole: ArrayLike) -> np.ndarray:
    return 100 * ratio(part, whole)


def ratio(part: ArrayLike, whole: ArrayLike) -> np.ndarray:
    """Not a number where the whole is zero."""
    return np.asarray(part) / np.where(np.equal(whole, 0), np.nan, whole)
