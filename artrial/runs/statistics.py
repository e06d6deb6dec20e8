"""Summaries over trials, each with the influence of every trial on it.

A Monte Carlo error is the standard error of the influences. The error of a difference between two
designs, which met the same patients, is that of the differences of their influences.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from artrial.base.arrays import Bools, Floats


class Statistic(NamedTuple):
    estimate: float
    influence: Floats

    @property
    def mcse(self) -> float:
        trials = len(self.influence)
        if trials < 2:
            return math.nan
        return math.sqrt(float(np.square(self.influence).sum()) / (trials * (trials - 1)))

    def minus(self, other: "Statistic") -> "Statistic":
        return Statistic(self.estimate - other.estimate, self.influence - other.influence)


def mean(values: NDArray[Any], among: Bools | None = None) -> Statistic:
    """The mean or share, over all trials or over those `among`."""
    if among is None:
        estimate = float(values.mean())
        return Statistic(estimate, values - estimate)
    count = int(among.sum())
    estimate = float(values[among].mean()) if count else math.nan
    scale = len(values) / count if count > 1 else math.nan
    return Statistic(estimate, np.where(among, values - estimate, 0.0) * scale)


def root(square: Statistic) -> Statistic:
    estimate = math.sqrt(square.estimate)
    return Statistic(estimate, square.influence / (2 * estimate or 1))


def sd(values: NDArray[Any]) -> Statistic:
    if len(values) < 2:
        return Statistic(math.nan, np.zeros(len(values)))
    return root(mean((values - values.mean()) ** 2 * (len(values) / (len(values) - 1))))


def ratio(counts: NDArray[Any], among: NDArray[Any]) -> Statistic:
    """The share that one count makes of another, both summed over the trials."""
    whole = float(among.mean())
    if not whole:
        return Statistic(math.nan, np.full(len(among), math.nan))
    estimate = float(counts.mean()) / whole
    return Statistic(estimate, (counts - estimate * among) / whole)


def quantile(values: NDArray[Any], share: float) -> Statistic:
    """Its error is the quantile's SD over all resamples of the trials (Maritz and Jarrett 1978).

    That holds for counts too, whose quantile moves in jumps.
    """
    from scipy.special import betainc

    trials, ordered = len(values), np.sort(values)
    rank = max(math.ceil(share * trials - 1e-9), 1)
    reach = int(8 * math.sqrt(trials * share * (1 - share))) + 20
    edges = np.arange(max(rank - reach, 0), min(rank + reach, trials) + 1)
    weights = np.diff(betainc(rank, trials + 1 - rank, edges / trials))
    estimate = float(ordered[rank - 1])
    offsets = ordered[edges[:-1]] - estimate
    error = math.sqrt(max(weights @ offsets**2 - (weights @ offsets) ** 2, 0.0))
    above = (values > estimate) + 0.5 * (values == estimate)
    above -= above.mean()
    return Statistic(estimate, above * (error * trials**0.5 / (float(above.std()) or 1)))
