"""Weibull regression (Cheung et al. 2006, section 3)."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Floats
from artrial.base.spec import Positive
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.hazards import Hazards
from artrial.posterior.models.built_in import Likelihood, SurvivalModel, censoring_times
from artrial.posterior.parameters import Block, Parameters
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.priors import (
    NormalByArm,
    NormalPrior,
    for_each_arm,
    in_words,
    parts,
    require_within,
)


class WeibullModel(SurvivalModel):
    """log(-log S) = log μ_k + φ log(t / reference_time) + β′(z - centre)."""

    kind: Literal["weibull"] = "weibull"
    log_rate: NormalByArm = Field(description="the prior of log μ, as { mean = ..., sd = ... }")
    log_shape: NormalPrior = Field(description="the prior of log φ, as { mean = ..., sd = ... }")
    reference_time: Annotated[Positive, Field(ge=1e-12)] = 1.0

    @model_validator(mode="after")
    def _meaningful(self) -> Self:
        require_within("log_rate", self.log_rate, mean=200, sd=100)
        require_within("log_shape", self.log_shape, mean=4, sd=10)
        return self

    def parameters(self, structure: Structure, steps: int = 0) -> Parameters:
        rates = list(map(parts, for_each_arm(self.log_rate, structure.arms, "log_rate")))
        shape = Block("log_shape", {}, [parts(self.log_shape)])
        return self.regression(structure).parameters("log_rate", rates, steps, shape)

    def curves(self, structure: Structure, theta: Floats) -> Hazards:
        log_rates = theta[:, : self.regression(structure).cells, None]
        return Hazards(log_rates, np.exp(theta[:, -1]), np.zeros(1), self.reference_time)

    def fast(self, structure: Structure) -> FittedPosterior:
        from artrial.posterior.quadrature.hazards import HazardQuadrature

        return HazardQuadrature(
            self.regression(structure),
            partial(self.parameters, structure),
            reference_time=self.reference_time,
            log_likelihood=self._log_likelihood,
        )

    def _log_likelihood(self, register: Register, now: float, theta: Floats) -> Floats:
        """For each row of θ, taken a few rows at a time."""
        chunks = np.array_split(theta, 1 + len(theta) * register.size // 2**20)
        found = [self.pointwise(register, now, chunk) for chunk in chunks if len(chunk)]
        return np.concatenate([item.log_likelihood.sum(axis=1) for item in found if item])

    def likelihood(self, register: Register, now: float) -> Likelihood:
        rows, time = self.timed(register, now)
        design = self.regression(register.structure).design(register, self.parameters_of(register))
        columns = {"died": register.event[rows], "log_time": np.log(time / self.reference_time)}
        return Likelihood(weibull_form, design[rows], columns)

    def observe(self, variables: dict[str, Any], register: Register, now: float) -> None:
        import pymc as pm

        rows, time = self.timed(register, now)
        cell = self.regression(register.structure).cell(register)
        log_rate = (variables["log_rate"].ravel()[cell] + self.shift(variables, register))[rows]
        shape = pm.math.exp(variables["log_shape"])
        times = pm.Weibull.dist(shape, self.reference_time * pm.math.exp(-log_rate / shape))
        limit = censoring_times(register, now, rows, time)
        pm.modelcontext(None).add_coord("patient", rows)
        pm.Censored("time", times, lower=None, upper=limit, observed=time, dims="patient")

    def describe(self, unit: str) -> str:
        scale = unit if self.reference_time == 1 else f"units of {self.reference_time:g} {unit}"
        return (
            f"The model is Weibull regression, with time in {scale}. The prior of each arm's log "
            f"rate is {in_words(self.log_rate)}, and that of the shared log shape is "
            f"{in_words(self.log_shape)}. {self.describe_terms(unit)}"
        )


def weibull_form(linear: Any, log_shape: Any, died: Any, log_time: Any) -> Any:
    """Equation 3 of Cheung et al.: each patient gives S(t), and each death the hazard as well."""
    from pytensor.tensor import exp

    log_cumulative = linear + exp(log_shape) * log_time
    return (died * (log_cumulative + log_shape) - exp(log_cumulative)).sum()
