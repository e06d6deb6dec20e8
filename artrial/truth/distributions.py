"""The distribution of one baseline covariate."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError
from artrial.base.spec import Positive, Real, Share, Spec, Table, variants


class Distribution(Spec):
    """The distribution of a covariate. To pass your own, subclass this and write `values`.

    Examples
    --------
    >>> class Triangular(artrial.Distribution):
    ...     top: float
    ...
    ...     def values(self, uniform):
    ...         return self.top * uniform**0.5
    >>> population = {"stage": Triangular(top=4)}
    """

    distribution: str = "custom"

    @abstractmethod
    def values(self, uniform: Floats) -> Floats:
        """The quantiles at these probabilities."""

    def drifted(self, uniform: Floats, shift: Floats) -> Floats:
        """The values when each patient's mean has moved by `shift`."""
        return self.values(uniform) + shift

    def describe(self) -> str:
        return f"{type(self).__name__}, supplied from Python"


def _require_order(low: float | None, high: float | None) -> None:
    if low is not None and high is not None and low >= high:
        raise SpecError("max", f"got {high:g}. It should be greater than min, which is {low:g}.")


class NormalCovariate(Distribution):
    """A normal distribution, truncated to lie between `min` and `max` if they are given."""

    distribution: Literal["normal"] = "normal"
    mean: Real
    sd: Positive
    min: Real | None = None
    max: Real | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        _require_order(self.min, self.max)
        if self._share_below(self.max, 1.0) - self._share_below(self.min, 0.0) < 1e-6:
            raise SpecError("mean", f"got {self.mean:g}, far outside min and max. Check all three.")
        return self

    def _share_below(self, limit: float | None, unlimited: float) -> float:
        return unlimited if limit is None else math.erfc((self.mean - limit) / self.sd / 2**0.5) / 2

    def values(self, uniform: Floats) -> Floats:
        from scipy.special import ndtri

        low, high = self._share_below(self.min, 0.0), self._share_below(self.max, 1.0)
        return self.mean + self.sd * ndtri(np.minimum(low + (high - low) * uniform, 1 - 2.0**-53))

    def describe(self) -> str:
        limits = (("at least", self.min), ("at most", self.max))
        words = "".join(f", {word} {limit:g}" for word, limit in limits if limit is not None)
        return f"normal with mean {self.mean:g} and SD {self.sd:g}{words}"


class LogNormalCovariate(Distribution):
    distribution: Literal["lognormal"] = "lognormal"
    median: Positive
    sigma: Annotated[Positive, Field(le=5)] = Field(description="the SD of the logarithm")

    def values(self, uniform: Floats) -> Floats:
        from scipy.special import ndtri

        return self.median * np.exp(self.sigma * ndtri(uniform))

    def describe(self) -> str:
        return f"log-normal with median {self.median:g} and log-scale SD {self.sigma:g}"


class UniformCovariate(Distribution):
    distribution: Literal["uniform"] = "uniform"
    min: Real
    max: Real

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _require_order(self.min, self.max)
        return self

    def values(self, uniform: Floats) -> Floats:
        return self.min + (self.max - self.min) * uniform

    def describe(self) -> str:
        return f"uniform from {self.min:g} to {self.max:g}"


class BernoulliCovariate(Distribution):
    distribution: Literal["bernoulli"] = "bernoulli"
    probability: Share

    def values(self, uniform: Floats) -> Floats:
        return (uniform < self.probability).astype(float)

    def drifted(self, uniform: Floats, shift: Floats) -> Floats:
        return self.values(uniform - shift)

    def describe(self) -> str:
        return f"present in {100 * self.probability:g}%"


class CategoricalCovariate(Distribution):
    """Levels with their shares. Effects name its indicators, as in `"risk=adverse"`."""

    distribution: Literal["categorical"] = "categorical"
    levels: Table[Share] = Field(description="each level's share, as { low = 0.7, high = 0.3 }")

    @model_validator(mode="after")
    def _sum_to_one(self) -> Self:
        if abs((total := sum(self.levels.values())) - 1) > 1e-6:
            raise SpecError("levels", f"sum to {total:g}. Make the shares sum to 1.")
        return self

    def values(self, uniform: Floats) -> Floats:
        """Each patient's position among the levels."""
        return np.searchsorted(np.cumsum(list(self.levels.values()))[:-1], uniform).astype(float)

    def describe(self) -> str:
        return ", ".join(f"{level} in {100 * share:g}%" for level, share in self.levels.items())


AnyDistribution = Annotated[
    Distribution,
    variants(
        Distribution,
        "distribution",
        NormalCovariate,
        LogNormalCovariate,
        UniformCovariate,
        BernoulliCovariate,
        CategoricalCovariate,
    ),
]
