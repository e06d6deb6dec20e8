"""Priors as a study writes them: one distribution, a mixture, or either for each arm."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError
from artrial.base.spec import FrozenDict, Positive, Real, Spec, by_arm, under

#: In a table by arm, this stands for the arms that are not named.
OTHERS = "others"
MOST_COMPONENTS = 20


class Density(NamedTuple):
    """Every prior, as a log density of a parameter θ that has no bounds:

    constant - precision·(θ - mean)²/2 + events·θ - exposure·exp(θ) - trials·log(1 + exp(θ)).
    """

    # Each is a number for one prior, or an array for many.
    constant: Any
    mean: Any = 0.0
    precision: Any = 0.0
    events: Any = 0.0
    exposure: Any = 0.0
    trials: Any = 0.0


class Prior(Spec):
    """One distribution. As a part of a mixture it has a weight."""

    weight: Annotated[Positive, Field(le=1)] | None = None

    @property
    def share(self) -> float:
        return self.weight or 1.0

    @abstractmethod
    def density(self) -> Density:
        """Times the weight."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and variance of θ."""

    @abstractmethod
    def draws(self, count: int, random: np.random.Generator) -> Floats:
        """Of θ."""


class Normal(Prior):
    """A normal prior, by its mean and either its variance or its SD."""

    alternatives = (("variance", "sd"),)

    mean: Real = Field(description="the prior mean")
    variance: Annotated[Positive, Field(ge=1e-24)] | None = None
    sd: Annotated[Positive, Field(ge=1e-12)] | None = None

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        self.exactly_one("variance", "sd")
        return self

    @property
    def spread(self) -> float:
        """The SD, however it was given."""
        return self.sd or math.sqrt(self.variance or 0)

    def density(self) -> Density:
        constant = math.log(self.share / self.spread / math.sqrt(2 * math.pi))
        return Density(constant, self.mean, self.spread**-2)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.spread**2

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        return random.normal(self.mean, self.spread, count)

    def __str__(self) -> str:
        return f"normal with mean {self.mean:g} and SD {self.spread:.3g}"


class Beta(Prior):
    """A beta prior, worth `a` patients with the outcome and `b` without. θ is the logit."""

    a: Annotated[Positive, Field(ge=0.01, le=1e6)]
    b: Annotated[Positive, Field(ge=0.01, le=1e6)]

    def density(self) -> Density:
        log_beta = math.lgamma(self.a) + math.lgamma(self.b) - math.lgamma(self.a + self.b)
        return Density(math.log(self.share) - log_beta, events=self.a, trials=self.a + self.b)

    def moments(self) -> tuple[float, float]:
        from scipy.special import digamma, polygamma

        return digamma(self.a) - digamma(self.b), float(polygamma(1, [self.a, self.b]).sum())

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        return log_gammas(self.a, count, random) - log_gammas(self.b, count, random)

    def __str__(self) -> str:
        return f"Beta({self.a:g}, {self.b:g})"


class Gamma(Prior):
    """A hazard's prior, worth `shape` events in a time at risk of `rate`. θ is its log."""

    shape: Annotated[Positive, Field(ge=0.01, le=1e6)] = Field(description="its worth in events")
    rate: Annotated[Positive, Field(ge=1e-9)] = Field(description="its worth in time at risk")

    def density(self) -> Density:
        constant = math.log(self.share) + self.shape * math.log(self.rate) - math.lgamma(self.shape)
        return Density(constant, events=self.shape, exposure=self.rate)

    def moments(self) -> tuple[float, float]:
        from scipy.special import digamma, polygamma

        return digamma(self.shape) - math.log(self.rate), float(polygamma(1, self.shape))

    def draws(self, count: int, random: np.random.Generator) -> Floats:
        return log_gammas(self.shape, count, random) - math.log(self.rate)

    def __str__(self) -> str:
        return f"gamma with shape {self.shape:g} and rate {self.rate:g}"


Mixture = tuple[Prior, ...]


def log_gammas(shape: Any, size: Any, random: np.random.Generator) -> Floats:
    """The logarithms of gamma variables, which a small shape can take below the least double."""
    return np.log(np.maximum(random.standard_gamma(shape, size), 1e-290))


def parts(prior: Prior | Mixture) -> Mixture:
    """A lone prior is a mixture of one."""
    return prior if isinstance(prior, tuple) else (prior,)


def moments(mixture: Mixture) -> tuple[float, float]:
    """The mean and variance of θ under a mixture."""
    each = [(prior.share, *prior.moments()) for prior in mixture]
    mean = sum(share * its_mean for share, its_mean, _ in each)
    return mean, sum(share * (variance + (at - mean) ** 2) for share, at, variance in each)


def for_each_arm(prior: Any, arms: tuple[str, ...], key: str) -> list[Any]:
    """What each arm is given, by one value for all or by a table."""
    if not isinstance(prior, Mapping) or OTHERS in arms:
        return by_arm(prior, arms, key)
    named = {name: value for name, value in prior.items() if name != OTHERS}
    return by_arm(named, arms, key, prior.get(OTHERS))


def every_part(prior: Any) -> list[Prior]:
    """All the distributions that a key holds."""
    if isinstance(prior, Prior):
        return [prior]
    inner = prior.values() if isinstance(prior, Mapping) else prior
    return [part for item in inner for part in every_part(item)]


def require_within(key: str, prior: Any, mean: float, sd: float) -> None:
    """Refuse a prior on a log scale that puts its weight beyond what doubles can hold."""
    for part in every_part(prior):
        centre, variance = part.moments()
        if abs(centre) > mean or variance > sd**2:
            raise SpecError(
                key,
                f"got {part}. It is on a log scale, where a mean beyond ±{mean:g} or an SD above "
                f"{sd:g} has no clinical meaning. A variance of 10 is already vague.",
            )


def in_words(prior: Any) -> str:
    if isinstance(prior, Mapping):
        return "; ".join(f"{in_words(item)} for {name}" for name, item in prior.items())
    if is_mixture(prior):
        shares = ", ".join(f"{100 * part.share:.3g}% {part}" for part in prior)
        return f"the mixture [{shares}]"
    if isinstance(prior, tuple):
        return ", then ".join(map(in_words, prior))
    return str(prior)


def is_mixture(value: Any) -> bool:
    """Whether this is a list of weighted priors, and not a list with one for each piece."""
    return isinstance(value, list | tuple) and any(
        "weight" in item if isinstance(item, Mapping) else getattr(item, "weight", None)
        for item in value
    )


def _one(kind: type[Prior], value: Any) -> Prior:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        keys = [f"{key} = ..." for key in kind.model_fields if key not in ("weight", "variance")]
        raise SpecError((), f"got {value!r}. Write a table, as {{ {', '.join(keys)} }}.")
    return kind(**value)


def _listed(read: Callable[[Any], Any], values: Any) -> tuple[Any, ...]:
    found = []
    for position, value in enumerate(values):
        with under(position):
            found.append(read(value))
    return tuple(found)


def _mixable(kind: type[Prior], value: Any) -> Prior | Mixture:
    if not isinstance(value, list | tuple):
        if (prior := _one(kind, value)).weight is not None:
            raise SpecError("weight", "is for a mixture. Put its parts in a list, or remove this.")
        return prior
    mixture = _listed(partial(_one, kind), value)
    if not 1 <= len(mixture) <= MOST_COMPONENTS:
        raise SpecError((), f"has {len(mixture)} parts. Give 1 to {MOST_COMPONENTS}.")
    for position, prior in enumerate(mixture):
        if prior.weight is None:
            raise SpecError((position, "weight"), "is missing. Each part of a mixture needs one.")
    if abs((total := sum(prior.share for prior in mixture)) - 1) > 1e-4:
        raise SpecError((), f"has weights that sum to {total:g}. Make them sum to 1.")
    return mixture


def _by_piece(value: Any) -> Any:
    if isinstance(value, list | tuple) and not is_mixture(value):
        return _listed(partial(_mixable, Gamma), value)
    return _mixable(Gamma, value)


def _by_arm(read: Callable[[Any], Any], value: Any) -> Any:
    """A table is by arm if it holds priors, where a prior's own table holds numbers."""
    inner = value.values() if isinstance(value, Mapping) else ()
    if not any(isinstance(item, Mapping | list | tuple | Prior) for item in inner):
        return read(value)
    found = {}
    for arm, item in value.items():
        with under(arm):
            found[arm] = read(item)
    return FrozenDict(found)


NormalPrior = Annotated[Any, PlainValidator(partial(_mixable, Normal))]
NormalByArm = Annotated[Any, PlainValidator(partial(_by_arm, partial(_mixable, Normal)))]
BetaByArm = Annotated[Any, PlainValidator(partial(_by_arm, partial(_mixable, Beta)))]
#: One for all pieces, or a list with one for each; and either for all arms, or by arm.
GammasByArm = Annotated[Any, PlainValidator(partial(_by_arm, _by_piece))]


def for_each_piece(prior: Any, pieces: int) -> list[Mixture]:
    if not isinstance(prior, tuple) or is_mixture(prior):
        return [parts(prior)] * pieces
    if len(prior) != pieces:
        raise SpecError(
            "hazards",
            f"has {len(prior)} priors. Give {pieces}, one for each piece, or one for all.",
        )
    return list(map(parts, prior))
