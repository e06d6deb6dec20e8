"""The isotonic working likelihood (Cheung et al. 2006, section 4)."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Bools, Floats
from artrial.base.spec import Positive
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.hazards import Hazards
from artrial.posterior.models.built_in import Likelihood, SurvivalModel
from artrial.posterior.parameters import Parameters
from artrial.posterior.priors import NormalByArm, for_each_arm, in_words, parts, require_within

if TYPE_CHECKING:
    from artrial.posterior.quadrature.hazards import HazardQuadrature


class IsotonicModel(SurvivalModel):
    """S(window | z) = exp(-exp(τ_k + β′z)), with pending patients weighted by an isotonic fit."""

    has_curves: ClassVar[bool] = False

    kind: Literal["isotonic"] = "isotonic"
    window: Positive = Field(description="the time a patient must survive to count as a success")
    intercept: NormalByArm = Field(description="the prior of τ, as { mean = ..., sd = ... }")

    @model_validator(mode="after")
    def _meaningful(self) -> Self:
        require_within("intercept", self.intercept, mean=200, sd=100)
        return self

    def parameters(self, structure: Structure, steps: int = 0) -> Parameters:
        intercepts = list(map(parts, for_each_arm(self.intercept, structure.arms, "intercept")))
        return self.regression(structure).parameters("intercept", intercepts, steps)

    def curves(self, structure: Structure, theta: Floats) -> Hazards:
        """A shape of 0 gives the window's cumulative hazard at any time, as no other is known."""
        intercepts = theta[:, : self.regression(structure).cells, None]
        return Hazards(intercepts, np.zeros(len(theta)), np.zeros(1), self.window)

    def fast(self, structure: Structure) -> HazardQuadrature:
        from artrial.posterior.quadrature.hazards import HazardQuadrature

        parameters = partial(self.parameters, structure)
        return HazardQuadrature(self.regression(structure), parameters, window=self.window)

    def likelihood(self, register: Register, now: float) -> Likelihood:
        died, omega = self._outcomes(register, now)
        design = self.regression(register.structure).design(register, self.parameters_of(register))
        return Likelihood(_isotonic, design, {"died": died, "omega": omega})

    def observe(self, variables: dict[str, Any], register: Register, now: float) -> None:
        import pymc as pm

        died, omega = self._outcomes(register, now)
        cell = self.regression(register.structure).cell(register)
        linear = variables["intercept"].ravel()[cell] + self.shift(variables, register)
        pm.Potential("working_likelihood", _isotonic(linear, None, 1.0 * died, omega))

    def _outcomes(self, register: Register, now: float) -> tuple[Bools, Floats]:
        """Who died within the window; and ω, which is part of the likelihood's definition."""
        died = register.event[: register.size] & (register.follow_up(now) <= self.window)
        return died, self.fast(register.structure).omegas(register, now)

    def describe(self, unit: str) -> str:
        return (
            f"The model is the isotonic working likelihood for survival beyond {self.window:g} "
            f"{unit}. The prior of each arm's complementary log-log intercept is "
            f"{in_words(self.intercept)}. {self.describe_terms(unit)}"
        )


def _isotonic(linear: Any, last: Any, died: Any, omega: Any) -> Any:
    """Section 4.3: a death gives 1 - ξ, and anyone else ξ + ω(1 - ξ)."""
    from pytensor.tensor import clip, exp, expm1, log, switch

    hazard = exp(clip(linear, -600, 600))
    pending = log(switch(omega > 0, omega, 1) + (1 - omega) * exp(-hazard))
    return (died * log(-expm1(-hazard)) + (1 - died) * switch(omega > 0, pending, -hazard)).sum()
