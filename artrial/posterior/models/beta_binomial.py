"""Rates of a binary outcome."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.models.built_in import Likelihood, OneStage, Pointwise, counted
from artrial.posterior.parameters import Parameters
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.priors import BetaByArm, for_each_arm, in_words, parts


class BetaBinomialModel(OneStage):
    """A rate for each arm, from the patients whose outcome is known. θ holds their log odds."""

    endpoint_kind: ClassVar[str] = "binary"

    kind: Literal["beta_binomial"] = "beta_binomial"
    prior: BetaByArm = Field(description="each arm's prior, as { a = 1, b = 1 }")

    def scale(self, unit: str) -> str:
        return "difference in rates"

    @property
    def effect_name(self) -> str:
        return "rate_difference"

    def parameters(self, structure: Structure, steps: int = 0) -> Parameters:
        priors = list(map(parts, for_each_arm(self.prior, structure.arms, "prior")))
        return self.regression(structure).parameters("rate", priors, steps, linked="log_odds")

    def has_independent_rates(self, structure: Structure) -> bool:
        return not (self.periods or self.regression(structure).borrows)

    def rates(self, register: Register, theta: Floats) -> Floats:
        """By subgroup, arm and row of θ, in the average patient's period of entry."""
        regression = self.regression(register.structure)
        average = regression.shared_design(register, self.parameters_of(register)).sum(axis=0)
        logits = theta.T[: regression.cells] + theta @ average / max(register.size, 1)
        return expit(logits).reshape(regression.groups, -1, len(theta))

    def risks(self, register: Register, theta: Floats) -> Floats:
        rates = self.rates(register, theta)
        return rates if register.structure.endpoint.better == "lower" else 1 - rates

    def fast(self, structure: Structure) -> FittedPosterior:
        if self.has_independent_rates(structure):
            from artrial.posterior.quadrature.rates import RateQuadrature

            return RateQuadrature(self.regression(structure), self.parameters(structure))
        from artrial.posterior.sampled.logistic import LogisticPoints

        parameters = partial(self.parameters, structure)
        return LogisticPoints(self.regression(structure), parameters, self.risks)

    def likelihood(self, register: Register, now: float) -> Likelihood:
        return counted(*self._known(register, now), patients=1)

    def observe(self, variables: dict[str, Any], register: Register, now: float) -> None:
        import pymc as pm

        rows = np.flatnonzero(register.outcome_is_due(now))
        cell = self.regression(register.structure).cell(register)
        logits = pm.math.logit(variables["rate"]) if "rate" in variables else variables["log_odds"]
        logits = (logits.ravel()[cell] + self.shift(variables, register))[rows]
        pm.modelcontext(None).add_coord("patient", rows)
        pm.Bernoulli("event", logit_p=logits, observed=register.event[rows] * 1, dims="patient")

    def pointwise(self, register: Register, now: float, theta: Floats) -> Pointwise:
        design, outcome = self._known(register, now)
        logits = theta @ design.T
        return Pointwise(
            "event",
            {"patient": np.flatnonzero(register.outcome_is_due(now))},
            outcome,
            outcome * logits - np.logaddexp(0, logits),
            lambda random: (random.random(logits.shape) < expit(logits)) * 1,
        )

    def _known(self, register: Register, now: float) -> tuple[Floats, Any]:
        """The design and the outcomes of the patients whose outcome is due."""
        rows = np.flatnonzero(register.outcome_is_due(now))
        design = self.regression(register.structure).design(register, self.parameters_of(register))
        return design[rows], register.event[rows] * 1

    def describe(self, unit: str) -> str:
        return (
            f"The model is beta-binomial. The prior of each arm's rate is {in_words(self.prior)}. "
            "Patients count once their outcome is known."
            f"{self.regression(Structure(())).describe(unit, 'log odds')}"
        )


def expit(logits: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(-logits, 700)))
