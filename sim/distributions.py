"""The distributions of the tables, and random numbers that depend on what they are drawn for."""

import hashlib
from math import log1p, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

from railcap.scenarios.graph.structure import Floats
from railcap.scenarios.model.operation import RandomDuration

Keys = NDArray[np.uint64]


def distribution(row: RandomDuration) -> Any:
    """The SciPy distribution of the durations that occur, before any cut at `max_s`."""
    if row.distribution == "empirical":
        values_s, counts = np.unique(row.values_s, return_counts=True)
        return stats.rv_discrete(values=(values_s, counts / counts.sum()))
    mean_s = row.mean_s or 0.0
    variation = ((row.sd_s or mean_s) / mean_s) ** 2
    if row.distribution == "lognormal":
        return stats.lognorm(sqrt(log1p(variation)), scale=mean_s / sqrt(1 + variation))
    if row.distribution == "gamma":
        return stats.gamma(1 / variation, scale=mean_s * variation)
    if row.distribution == "weibull":
        shape = optimize.brentq(
            lambda k: special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k) - log1p(variation),
            0.05,
            500,
        )
        return stats.weibull_min(shape, scale=mean_s / special.gamma(1 + 1 / shape))
    return stats.expon(scale=mean_s)


def key(*names: object) -> int:
    """A number that stands for one thing that can go wrong, the same in every scenario."""
    return int.from_bytes(hashlib.blake2b(repr(names).encode(), digest_size=8).digest())


def uniforms(seed: int, runs: range, keys: Keys) -> Floats:
    """By run and key, a number strictly between 0 and 1 that depends on nothing but these three."""
    days = np.array([key(seed, run) for run in runs], dtype=np.uint64)
    bits = days[:, None] + keys
    # The finalizer of SplitMix64.
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52
