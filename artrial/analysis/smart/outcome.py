"""What an estimator is asked for, and what it gives back."""

import math
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats


class Outcome(NamedTuple):
    """Being alive at `time`; or, with `mean`, the share of the period up to it that is lived."""

    time: float
    mean: bool = False

    def of(self, lifetime: Floats) -> Floats:
        """h, for patients who live this long. It lies in [0, 1]."""
        if self.mean:
            return np.minimum(lifetime / self.time, 1.0)
        return (lifetime > self.time).astype(float)


class Fit(NamedTuple):
    """An estimate with its influence values.

    These are scaled so that the covariance of two estimates in one arm is their inner product.
    Estimates in different arms are independent.
    """

    value: float
    influence: Floats

    @property
    def se(self) -> float:
        return math.sqrt(self.influence @ self.influence)

    def times(self, factor: float) -> "Fit":
        return Fit(factor * self.value, factor * self.influence)
