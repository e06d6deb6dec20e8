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


def quantile(values: NDArray[Any], share: float) -> Statistic:
    """Its error is a quarter of the width of the usual interval between order statistics."""
    error = math.sqrt(share * (1 - share) / len(values))
    shares = np.clip([share - 2 * error, share, share + 2 * error], 0, 1)
    low, estimate, high = np.quantile(values, shares, method="inverted_cdf").tolist()
    above = (values > estimate) + 0.5 * (values == estimate)
    above -= above.mean()
    spread = float(above.std())
    return Statistic(
        float(estimate), above * ((high - low) / 4 * len(values) ** 0.5 / (spread or 1))
    )
