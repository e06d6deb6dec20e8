"""Hazards that are constant between breaks: each arm's own, or proportional to the control's."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError, listing
from artrial.base.spec import Positive, increasing
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.data.ties import ROUNDING
from artrial.posterior.hazards import Hazards, piece_of, time_in_pieces, widths
from artrial.posterior.models.built_in import Likelihood, SurvivalModel, censoring_times, counted
from artrial.posterior.parameters import Block, Parameters
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.priors import (
    GammasByArm,
    NormalByArm,
    for_each_arm,
    for_each_piece,
    in_words,
    parts,
    require_within,
)
from artrial.posterior.regression import Interactions

MOST_BREAKS = 19
Breaks = Annotated[tuple[Positive, ...], Field(max_length=MOST_BREAKS), AfterValidator(increasing)]


class PiecewiseModel(SurvivalModel):
    """With a prior `log_hazard_ratio`, `hazards` are the control's, or else the first arm's."""

    kind: Literal["piecewise_exponential"] = "piecewise_exponential"
    breaks: Breaks = Field(description="the times at which the hazard may change, or []")
    hazards: GammasByArm = Field(description="gamma priors, as { shape = ..., rate = ... }")
    log_hazard_ratio: NormalByArm | None = None
    window: Positive | None = None

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        if self.log_hazard_ratio is None:
            if self.breaks and self.window is None:
                raise SpecError(
                    "window",
                    "is missing. Give the time at which survival is compared; or make the hazards "
                    "proportional, with a prior log_hazard_ratio.",
                )
            return self
        require_within("log_hazard_ratio", self.log_hazard_ratio, mean=20, sd=20)
        if self.window is not None:
            raise SpecError("window", "is not used when hazards are proportional. Remove it.")
        if isinstance(self.hazards, dict):
            raise SpecError(
                "hazards", "are the control's alone when they are proportional. Name no arm."
            )
        return self

    @property
    def starts(self) -> Floats:
        return np.array([0.0, *self.breaks])

    @property
    def is_proportional(self) -> bool:
        return self.log_hazard_ratio is not None

    def check(self, structure: Structure) -> None:
        if isinstance(self.subgroups, Interactions):
            raise SpecError(
                "subgroups",
                'can only be "separate" here: gamma priors cannot lie about a common effect. '
                "To borrow across subgroups, use the Weibull or isotonic model.",
            )
        super().check(structure)

    def has_independent_rates(self, structure: Structure) -> bool:
        return not (self.is_proportional or self.effects or self.periods)

    def scale(self, unit: str) -> str:
        if self.breaks and self.window:
            return f"log ratio of cumulative hazards at {self.window:g} {unit}"
        return super().scale(unit)

    @property
    def effect_name(self) -> str:
        return "log_cumulative_hazard_ratio" if self.breaks and self.window else "log_hazard_ratio"

    def parameters(self, structure: Structure, steps: int = 0) -> Parameters:
        regression, arms = self.regression(structure), structure.arms
        effects, step = regression.slopes(steps)
        pieces = {"piece": self.starts.tolist()}
        if not self.is_proportional:
            each = for_each_arm(self.hazards, arms, "hazards")
            priors = [prior for arm in each for prior in for_each_piece(arm, len(self.starts))]
            hazards = Block(
                "hazards", regression.axes(arm=arms, **pieces), priors * regression.groups
            )
            return Parameters(hazards, effects, step)
        others = arms[: structure.reference] + arms[structure.reference + 1 :]
        ratios = list(map(parts, for_each_arm(self.log_hazard_ratio, others, "log_hazard_ratio")))
        priors = for_each_piece(self.hazards, len(self.starts))
        return Parameters(
            Block("hazards", regression.axes(**pieces), priors * regression.groups),
            effects,
            Block(
                "log_hazard_ratio", regression.axes(other_arm=others), ratios * regression.groups
            ),
            step,
        )

    def curves(self, structure: Structure, theta: Floats) -> Hazards:
        groups, arms = self.regression(structure).groups, len(structure.arms)
        hazards = groups * len(self.starts) * (1 if self.is_proportional else arms)
        shape = len(theta), groups, -1, len(self.starts)
        log_rates = theta[:, :hazards].reshape(shape)
        if self.is_proportional:
            first = hazards + len(self.effects)
            ratios = np.zeros((len(theta), groups, arms, 1))
            others = [arm for arm in range(arms) if arm != structure.reference]
            ratios[:, :, others, 0] = theta[:, first : first + groups * len(others)].reshape(
                len(theta), groups, -1
            )
            log_rates = log_rates + ratios
        return Hazards(
            log_rates.reshape(len(theta), -1, shape[-1]), np.ones(len(theta)), self.starts
        )

    def risks(self, register: Register, theta: Floats) -> Floats:
        structure = register.structure
        rates = np.exp(self.curves(structure, theta).log_rates)
        risks = np.log(rates @ self._lengths() + 1e-300).T.reshape(
            -1, len(structure.arms), len(theta)
        )
        return -risks if structure.endpoint.better == "higher" else risks

    def _lengths(self) -> Floats:
        """How much of each piece lies within the window. Proportional hazards need no window."""
        return time_in_pieces(self.starts, np.array([self.window or self.starts[-1] + 1]))[0]

    def fast(self, structure: Structure) -> FittedPosterior:
        from artrial.posterior.sampled.pieces import PiecewisePoints

        lengths = None if self.is_proportional else self._lengths()
        parameters = partial(self.parameters, structure)
        return PiecewisePoints(self.regression(structure), parameters, self.starts, lengths)

    def likelihood(self, register: Register, now: float) -> Likelihood:
        """Each patient's events in each piece are Poisson."""
        structure, parameters = register.structure, self.parameters_of(register)
        regression, time = self.regression(structure), register.follow_up(now)
        exposure, pieces = time_in_pieces(self.starts, time), np.arange(len(self.starts))
        died = register.event[: register.size, None] & (
            piece_of(self.starts, time)[:, None] == pieces
        )
        # A log hazard is linear in θ, so unit vectors give its multipliers.
        own = self.curves(structure, np.eye(len(parameters))).log_rates[
            :, regression.cell(register)
        ]
        design = own.transpose(1, 2, 0) + regression.shared_design(register, parameters)[:, None]
        rows = design.reshape(-1, len(parameters))
        return counted(rows, died.ravel(), time_at_risk=exposure.ravel())

    def timed(self, register: Register, now: float) -> tuple[Any, Floats]:
        """Here an event at time 0 has a density, and needs only a time that has a logarithm."""
        rows, _ = super().timed(register, now)
        return rows, np.maximum(register.follow_up(now)[rows], 1e-300)

    def observe(self, variables: dict[str, Any], register: Register, now: float) -> None:
        import pymc as pm

        structure, (rows, time) = register.structure, self.timed(register, now)
        regression = self.regression(structure)
        cell, shift = regression.cell(register), self.shift(variables, register)
        hazards = variables["hazards"].reshape((-1, len(self.starts)))
        if self.is_proportional:
            group, arm = np.divmod(cell, len(structure.arms))
            if "log_hazard_ratio" in variables:
                ratios = variables["log_hazard_ratio"].reshape((regression.groups, -1))
                is_other = np.delete(np.eye(len(structure.arms)), structure.reference, axis=1)
                shift = shift + (ratios[group] * is_other[arm]).sum(axis=1)
            cell = group
        hazards = (hazards[cell] * pm.math.exp(shift)[:, None])[rows]
        pm.modelcontext(None).add_coord("patient", rows)
        limit = censoring_times(register, now, rows, time)
        censored_pieces("time", hazards, self.starts, time, limit, "patient")

    def describe(self, unit: str) -> str:
        when = f"changes at {listing(f'{time:g}' for time in self.breaks)} {unit} after entry"
        words = (
            f"The model is piecewise exponential: the hazard {when}."
            if self.breaks
            else "The model is exponential."
        )
        if self.is_proportional:
            words += (
                f" The prior of the reference arm's hazard is {in_words(self.hazards)}. That of "
                f"each other arm's log hazard ratio is {in_words(self.log_hazard_ratio)}."
            )
        else:
            words += f" Each arm has its own hazard, whose prior is {in_words(self.hazards)}."
            words += (
                f" Arms are compared by survival at {self.window:g} {unit}." if self.window else ""
            )
        return f"{words} {self.describe_terms(unit)}"


def censored_pieces(
    name: str, hazards: Any, starts: Floats, time: Floats, limit: Floats, dimension: str
) -> None:
    """Observe piecewise-exponential times, from hazards by row and piece, censored at `limit`."""
    import pymc as pm

    def logp(value: Any, hazards: Any, limit: Any) -> Any:
        exposure = pm.math.clip(value[..., None] - starts, 0, widths(starts))
        within = value[..., None] * (1 - ROUNDING) - starts
        ends_in = (within > 0) & (within <= widths(starts))
        log_hazard = pm.math.log((ends_in * hazards).sum(axis=-1))
        return (value < limit) * log_hazard - (exposure * hazards).sum(axis=-1)

    def random(hazards: Floats, limit: Floats, rng: np.random.Generator, size: Any) -> Floats:
        curves = Hazards(np.log(hazards)[None], np.ones(1), starts)
        return np.minimum(curves.event_times(np.arange(len(limit)), np.zeros(1), rng)[0], limit)

    pm.CustomDist(
        name,
        hazards,
        limit,
        logp=logp,
        random=random,
        signature="(p),()->()",
        observed=time,
        dims=dimension,
    )
