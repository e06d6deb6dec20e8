"""The built-in distributions of event times."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError, listing
from artrial.base.spec import (
    AsList,
    AsTable,
    NonNegative,
    PerArm,
    Positive,
    Probability,
    Real,
    Spec,
    Table,
    by_arm,
    increasing,
    one_of,
    under,
    variants,
)
from artrial.truth.families import Arms, Bernoulli, EventTimes, Family, Outcomes, in_words

Shape = Annotated[Positive, Field(ge=0.02, le=50)]
LogScale = Annotated[Real, Field(ge=-200, le=200)]


class SurvivalAt(Spec):
    """A point on the survival curve."""

    time: Positive = Field(description="the time at which survival is known")
    probability: PerArm[Probability] = Field(description="the chance of surviving beyond it")


class Scaled(EventTimes):
    """A distribution of fixed shape, placed by its own parameter, its median, or one point."""

    parameter: ClassVar[str]

    median: PerArm[Positive] | None = None
    survival: SurvivalAt | None = None

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        self.exactly_one(self.parameter, "median", "survival")
        return self

    @abstractmethod
    def standard(self, arms: Arms) -> Outcomes:
        """The log event time at scale 1, from the cumulative hazard and the score."""

    @abstractmethod
    def log_scale_from_parameter(self, arms: Arms) -> Floats: ...

    def log_scale(self, arms: Arms) -> Floats:
        if self.survival is not None:
            with under("survival"):
                chances = np.array(by_arm(self.survival.probability, arms, "probability"))
            time = np.full(len(arms), self.survival.time)
        elif self.median is not None:
            time, chances = self.each("median", arms), np.full(len(arms), 0.5)
        else:
            return self.log_scale_from_parameter(arms)
        return np.log(time) - self.standard(arms)(-np.log(chances), np.zeros(1))

    def baseline(self, arms: Arms) -> Outcomes:
        standard, log_scale = self.standard(arms), self.log_scale(arms)
        return lambda hazard, score: np.exp(np.minimum(log_scale + standard(hazard, score), 600))

    def describe_place(self, unit: str) -> str:
        if self.survival is not None:
            chance = in_words(self.survival.probability)
            return f"a chance of no event by {self.survival.time:g} {unit} of {chance}"
        if self.median is not None:
            return f"median {in_words(self.median, f' {unit}')}"
        return f"{self.parameter.replace('_', ' ')} {in_words(getattr(self, self.parameter))}"


def _placed_by(parameter: str) -> tuple[tuple[str, ...], ...]:
    return (*EventTimes.alternatives, (parameter, "median", "survival"))


class Weibull(Scaled):
    """S(t) = exp(-exp(log_rate + score)·t^shape)."""

    parameter = "log_rate"
    alternatives = _placed_by("log_rate")

    family: Literal["weibull"] = "weibull"
    log_rate: PerArm[LogScale] | None = None
    shape: PerArm[Shape] = Field(description="1 for a constant hazard, less for a falling one")

    def standard(self, arms: Arms) -> Outcomes:
        shape = self.each("shape", arms)
        return lambda hazard, score: (np.log(hazard) - score) / shape

    def log_scale_from_parameter(self, arms: Arms) -> Floats:
        return -self.each("log_rate", arms) / self.each("shape", arms)

    def describe_baseline(self, unit: str) -> str:
        return (
            f"Times are Weibull, with shape {in_words(self.shape)} and {self.describe_place(unit)}."
        )


class GeneralizedOddsRate(Scaled):
    """S(t) = {1 + zeta·(t/scale)^shape·exp(score)}^(-1/zeta) (Cheung et al. 2006, section 5.2)."""

    parameter = "scale"
    alternatives = _placed_by("scale")
    effect_scale = "log of the early hazard"

    family: Literal["generalized_odds_rate"] = "generalized_odds_rate"
    scale: PerArm[Positive] | None = None
    shape: PerArm[Shape] = Field(description="φ, as for the Weibull distribution")
    zeta: PerArm[Annotated[Positive, Field(ge=1e-12, le=100)]] = Field(
        description="ζ: near 0 for Weibull times, 1 for log-logistic ones"
    )

    def standard(self, arms: Arms) -> Outcomes:
        shape, zeta = self.each("shape", arms), self.each("zeta", arms)

        def log_time(hazard: Floats, score: Floats) -> Floats:
            log_odds = zeta * hazard + np.log(-np.expm1(-zeta * hazard) / zeta)
            return (log_odds - score) / shape

        return log_time

    def log_scale_from_parameter(self, arms: Arms) -> Floats:
        return np.log(self.each("scale", arms))

    def describe_baseline(self, unit: str) -> str:
        return (
            f"Times follow the generalized odds-rate model, with shape {in_words(self.shape)}, "
            f"zeta {in_words(self.zeta)} and {self.describe_place(unit)}."
        )


class LogNormal(Scaled):
    """log T is normal, with mean log_mean - score and SD sigma."""

    parameter = "log_mean"
    alternatives = _placed_by("log_mean")
    effect_scale = "shortening of log time"

    family: Literal["lognormal"] = "lognormal"
    log_mean: PerArm[LogScale] | None = None
    sigma: PerArm[Annotated[Positive, Field(le=20)]] = Field(description="the SD of log time")

    def standard(self, arms: Arms) -> Outcomes:
        from scipy.special import ndtri_exp

        sigma = self.each("sigma", arms)
        return lambda hazard, score: -sigma * ndtri_exp(-hazard) - score

    def log_scale_from_parameter(self, arms: Arms) -> Floats:
        return self.each("log_mean", arms)

    def describe_baseline(self, unit: str) -> str:
        return (
            f"Times are log-normal, with sigma {in_words(self.sigma)} and "
            f"{self.describe_place(unit)}."
        )


_Hazards = tuple[NonNegative, ...]


class PiecewiseExponential(EventTimes):
    """A hazard that is constant between `breaks`, which count from the patient's entry."""

    family: Literal["piecewise_exponential"] = "piecewise_exponential"
    breaks: tuple[Positive, ...] = Field(description="the times at which the hazard changes")
    hazards: Annotated[
        AsList[_Hazards] | AsTable[Table[_Hazards]], one_of("a list, or a table of lists by arm")
    ] = Field(description="one hazard for each piece, in events per unit of time")

    @model_validator(mode="after")
    def _pieces_match(self) -> Self:
        increasing(self.breaks, "breaks")
        lists = self.hazards.values() if isinstance(self.hazards, dict) else [self.hazards]
        for hazards in lists:
            if len(hazards) != len(self.breaks) + 1:
                raise SpecError(
                    "hazards",
                    f"got {list(hazards)}. Give {len(self.breaks) + 1}, one for each piece.",
                )
        return self

    def baseline(self, arms: Arms) -> Outcomes:
        hazards, starts = self.each("hazards", arms), np.array([0.0, *self.breaks])
        reached = np.cumsum(hazards[:, :-1] * np.diff(starts), axis=1)
        reached = np.hstack([np.zeros((len(arms), 1)), reached])
        arm = np.arange(len(arms))

        def times(hazard: Floats, score: Floats) -> Floats:
            needed = hazard * np.exp(np.clip(-score, -600, 600))
            piece = np.maximum((needed[..., None] > reached).sum(axis=-1) - 1, 0)
            rate, never = hazards[arm, piece], np.full(needed.shape, math.inf)
            return starts[piece] + np.divide(
                needed - reached[arm, piece], rate, out=never, where=rate > 0
            )

        return times

    def describe_baseline(self, unit: str) -> str:
        breaks = listing(f"{time:g}" for time in self.breaks)
        shape = f"changes at {breaks} {unit} after entry" if breaks else "is constant"
        return f"The hazard {shape}. In events per {unit[:-1]}, it is {in_words(self.hazards)}."


FAMILIES = (Weibull, GeneralizedOddsRate, LogNormal, PiecewiseExponential, Bernoulli)
AnyFamily = Annotated[Family, variants(Family, "family", *FAMILIES)]
