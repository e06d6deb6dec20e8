"""The built-in models and their priors."""

from __future__ import annotations

import math
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from artrial.base.errors import SpecError
from artrial.base.spec import FrozenDict, Positive, Real, Spec, Table, variants
from artrial.data.endpoint import Endpoint
from artrial.posterior.base import Model, Posterior, Sampler

MOST_COVARIATES = 30


class Normal(Spec):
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

    def require_within(self, key: str, mean: float, sd: float) -> None:
        """Refuse a prior on a log scale that puts its weight beyond what doubles can hold."""
        if abs(self.mean) > mean or self.spread > sd:
            raise SpecError(
                key,
                f"got {self}. It is on a log scale, where a mean beyond ±{mean:g} or an SD above "
                f"{sd:g} has no clinical meaning. A variance of 10 is already vague.",
            )

    def __str__(self) -> str:
        return f"normal with mean {self.mean:g} and SD {self.spread:.3g}"


class Parameters(NamedTuple):
    """The priors of a hazard model: each arm's intercept, and what the arms share."""

    intercept: Normal
    shared: list[Normal]


class HazardModel(Model):
    """Proportional hazards with an intercept for each arm and shared covariate effects."""

    effects: Table[Normal] = FrozenDict()

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if len(self.effects) > MOST_COVARIATES:
            raise SpecError("effects", f"has {len(self.effects)}. Keep {MOST_COVARIATES} at most.")
        return self

    def parameters(self) -> Parameters:
        raise NotImplementedError

    def covariates_used(self) -> tuple[str, ...]:
        return tuple(self.effects)

    def posterior(self, arms: int, endpoint: Endpoint, sampler: Sampler) -> Posterior:
        if sampler == "pymc":
            from artrial.posterior.reference import pymc_posterior

            return pymc_posterior(self, arms, endpoint)
        from artrial.posterior.quadrature.hazards import HazardQuadrature

        return HazardQuadrature(self, arms)

    def _describe_effects(self) -> str:
        if not self.effects:
            return "It adjusts for no covariate."
        priors = "; ".join(f"{name}, {prior}" for name, prior in self.effects.items())
        return f"The priors of the covariates' log hazard ratios are: {priors}."


class WeibullModel(HazardModel):
    """log(-log S) = log μ_k + φ log(t / reference_time) + β′z, for uncentred covariates z."""

    kind: Literal["weibull"] = "weibull"
    log_rate: Normal = Field(description="the prior of log μ, as { mean = ..., sd = ... }")
    log_shape: Normal = Field(description="the prior of log φ, as { mean = ..., sd = ... }")
    reference_time: Annotated[Positive, Field(ge=1e-12)] = 1.0

    @model_validator(mode="after")
    def _meaningful(self) -> Self:
        self.log_rate.require_within("log_rate", mean=200, sd=100)
        self.log_shape.require_within("log_shape", mean=4, sd=10)
        return self

    def parameters(self) -> Parameters:
        return Parameters(self.log_rate, [*self.effects.values(), self.log_shape])

    def describe(self, unit: str) -> str:
        scale = unit if self.reference_time == 1 else f"units of {self.reference_time:g} {unit}"
        return (
            f"The model is Weibull regression, with time in {scale}. The prior of each arm's log "
            f"rate is {self.log_rate}, and that of the shared log shape is {self.log_shape}. "
            f"{self._describe_effects()}"
        )


class IsotonicModel(HazardModel):
    """S(window | z) = exp(-exp(τ_k + β′z)), with pending patients weighted by an isotonic fit."""

    kind: Literal["isotonic"] = "isotonic"
    window: Positive = Field(description="the time a patient must survive to count as a success")
    intercept: Normal = Field(description="the prior of τ, as { mean = ..., sd = ... }")

    @model_validator(mode="after")
    def _meaningful(self) -> Self:
        self.intercept.require_within("intercept", mean=200, sd=100)
        return self

    def parameters(self) -> Parameters:
        return Parameters(self.intercept, list(self.effects.values()))

    def describe(self, unit: str) -> str:
        return (
            f"The model is the isotonic working likelihood for survival beyond {self.window:g} "
            f"{unit}. The prior of each arm's complementary log-log intercept is "
            f"{self.intercept}. {self._describe_effects()}"
        )


class Beta(Spec):
    """A beta prior, worth `a` patients with the outcome and `b` without."""

    a: Annotated[Positive, Field(ge=0.01, le=1e6)]
    b: Annotated[Positive, Field(ge=0.01, le=1e6)]


class BetaBinomialModel(Model):
    """Independent rates of a binary outcome, from the patients whose outcome is known."""

    endpoint_kind: ClassVar[str] = "binary"

    kind: Literal["beta_binomial"] = "beta_binomial"
    prior: Beta = Field(description="each arm's prior, as { a = 1, b = 1 }")

    def posterior(self, arms: int, endpoint: Endpoint, sampler: Sampler) -> Posterior:
        if sampler == "pymc":
            from artrial.posterior.reference import pymc_posterior

            return pymc_posterior(self, arms, endpoint)
        from artrial.posterior.quadrature.rates import RateQuadrature

        return RateQuadrature(self.prior, arms, endpoint)

    def describe(self, unit: str) -> str:
        return (
            f"The model is beta-binomial, with a Beta({self.prior.a:g}, {self.prior.b:g}) prior "
            "for each arm's rate. Patients count once their outcome is known."
        )


AnyModel = Annotated[Model, variants(Model, "kind", WeibullModel, IsotonicModel, BetaBinomialModel)]
