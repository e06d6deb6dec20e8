"""Regimens compared by mean survival, from piecewise hazards of each transition."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.errors import SpecError, listing
from artrial.base.spec import Positive
from artrial.data.register import Register
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.data.ties import ROUNDING
from artrial.posterior.hazards import Hazards, piece_of, time_in_pieces
from artrial.posterior.models.built_in import BuiltIn, Likelihood, Pointwise, counted
from artrial.posterior.models.piecewise import Breaks, censored_pieces
from artrial.posterior.parameters import Block, Parameters
from artrial.posterior.priors import Gamma, GammasByArm, for_each_arm, for_each_piece, in_words
from artrial.posterior.regimens import ByFirstArm, by_first_arm
from artrial.posterior.transitions import DEATH, Chart, chart_of, segments_of

MOST_HAZARDS = 2000


class Spells(NamedTuple):
    """A row for each time that a patient spent at risk of one transition."""

    transition: Ints
    time: Floats
    happened: Bools


class RegimensModel(BuiltIn):
    """With `assessed_at`, every second randomization falls at that time, with Dirichlet chances."""

    error_bound: ClassVar[float] = 0.01

    kind: Literal["regimens"] = "regimens"
    horizon: Positive = Field(description="the time up to which survival is averaged")
    breaks: Breaks = Field(description="the times at which a hazard may change, or []")
    hazards: GammasByArm = Field(description="gamma priors, as { shape = ..., rate = ... }")
    assessed_at: Positive | None = None

    @model_validator(mode="after")
    def _assessed_at_a_break(self) -> Self:
        if self.assessed_at and not (
            self.assessed_at in self.breaks and self.assessed_at < self.horizon
        ):
            raise SpecError(
                "assessed_at",
                f"got {self.assessed_at:g}. Make it one of the breaks, before the horizon.",
            )
        return self

    @property
    def starts(self) -> Floats:
        return np.array([0.0, *self.breaks])

    def chart(self, structure: Structure) -> Chart:
        return chart_of(structure, self.assessed_at is not None)

    def check(self, structure: Structure) -> None:
        if not structure.options:
            raise SpecError(
                "kind", "is for a two-stage trial. List second_arms at the top of the study."
            )
        if self.horizon > structure.endpoint.cap:
            raise SpecError(
                "horizon",
                f"got {self.horizon:g}, but no patient is followed beyond "
                f"{structure.endpoint.cap:g}. Shorten it.",
            )
        if (hazards := len(self.parameters(structure))) > MOST_HAZARDS:
            raise SpecError(
                "breaks",
                f"make {hazards:,} hazards, and the limit is {MOST_HAZARDS:,}. Give fewer.",
            )

    def scale(self, unit: str) -> str:
        return f"difference in mean survival to {self.horizon:g} {unit}"

    @property
    def effect_name(self) -> str:
        return "restricted_mean_difference"

    def effect_sign(self, structure: Structure) -> int:
        return -1

    def parameters(self, structure: Structure, steps: int = 0) -> Parameters:
        chart, each = self.chart(structure), for_each_arm(self.hazards, structure.arms, "hazards")
        priors = [
            prior for arm in chart.arms for prior in for_each_piece(each[arm], len(self.starts))
        ]
        jeffreys = [(Gamma(shape=0.5, rate=1),)] * len(chart.outcome_names)
        return Parameters(
            Block("hazards", {"transition": chart.names, "piece": self.starts.tolist()}, priors),
            Block("assessment", {"outcome": chart.outcome_names}, jeffreys),
        )

    def fast(self, structure: Structure) -> ByFirstArm:
        from artrial.posterior.sampled.paths import RegimenPoints

        return ByFirstArm(
            RegimenPoints(
                structure, self.parameters(structure), self.starts, self.horizon, self.assessed_at
            )
        )

    def regimen_risks(self, structure: Structure, theta: Floats) -> Floats:
        """By regimen and row of θ."""
        from artrial.base.lanes import WIDTH
        from artrial.posterior.sampled.mean_survival import MeanSurvival

        chart = self.chart(structure)
        segments = segments_of(self.starts, self.horizon, self.assessed_at)
        values = np.exp(np.pad(theta, ((0, -len(theta) % WIDTH), (0, 0))).T, order="C")
        hazards, chances = np.split(values, [len(chart.names) * len(self.starts)])
        hazards = hazards.reshape(len(chart.names), len(self.starts), -1)
        chances = self.assessed_chances(structure, chances)
        means = [
            MeanSurvival(structure, chart, segments, arm)(hazards, chances)
            for arm in range(len(structure.arms))
        ]
        return -np.vstack(means)[:, : len(theta)]

    def assessed_chances(self, structure: Structure, gammas: Floats) -> Floats:
        """By outcome and draw. Each first arm's gamma variables, over their sum, are Dirichlet."""
        chances = gammas.copy()
        for outcomes in self.chart(structure).outcomes:
            own = outcomes[outcomes >= 0]
            chances[own] /= gammas[own].sum(axis=0)
        return chances

    def risks(self, register: Register, theta: Floats) -> Floats:
        return by_first_arm(register.structure, self.regimen_risks(register.structure, theta))[None]

    def likelihood(self, register: Register, now: float) -> Likelihood:
        (transition, time, happened) = self._spells(register, now)
        assessed = self._assessed(register, now)
        is_own = transition == np.arange(len(self.chart(register.structure).names))[:, None]
        ends_in = piece_of(self.starts, time)[:, None] == np.arange(len(self.starts))
        count = np.append(is_own @ (1.0 * happened[:, None] * ends_in), assessed)
        exposure = np.append(is_own @ time_in_pieces(self.starts, time), np.ones(len(assessed)))
        return counted(np.eye(len(count)), count, time_at_risk=exposure)

    def observe(self, variables: dict[str, Any], register: Register, now: float) -> None:
        import pymc as pm

        transition, time, happened = self._spells(register, now)
        pm.modelcontext(None).add_coord("spell", range(len(time)))
        hazards, limit = variables["hazards"][transition], np.where(happened, np.inf, time)
        censored_pieces("time", hazards, self.starts, time, limit, "spell")
        if "assessment" in variables:
            pm.Poisson(
                "assessed",
                variables["assessment"],
                observed=self._assessed(register, now),
                dims="outcome",
            )

    def pointwise(self, register: Register, now: float, theta: Floats) -> Pointwise:
        transition, time, happened = self._spells(register, now)
        log_rates = self.parameters(register.structure).take(theta, "hazards")
        curves, none = Hazards(log_rates, np.ones(len(theta)), self.starts), np.zeros(1)
        terms = happened * curves.log_hazard(transition, none, time) - curves.cumulative(
            transition, none, time
        )
        limit = np.where(happened, np.inf, time)
        return Pointwise(
            "time",
            {"spell": np.arange(len(time))},
            time,
            terms,
            lambda random: np.minimum(curves.event_times(transition, none, random), limit),
        )

    def _spells(self, register: Register, now: float) -> Spells:
        chart, rows = self.chart(register.structure), slice(register.size)
        arm = register.arm[rows]
        time = register.follow_up(now)
        event = register.event[rows]
        second = register.second_arm[rows]
        goes_on, status = second >= 0, np.where(register.response[rows], RESPONDER, NONRESPONDER)
        until = np.where(goes_on, register.second_time[rows], time)
        ended = np.where(goes_on, status, np.where(event, DEATH, -1))
        found = [
            (chart.exits[arm, end], until, ended == end) for end in (RESPONDER, NONRESPONDER, DEATH)
        ]
        found.append((np.where(goes_on, chart.later[arm, status, second], -1), time - until, event))
        transition, time, happened = map(np.concatenate, zip(*found, strict=True))
        kept = (transition >= 0) & ((time > 0) | happened)
        return Spells(
            transition[kept], np.maximum(time[kept], 1e-12 * self.horizon), happened[kept]
        )

    def _assessed(self, register: Register, now: float) -> Ints:
        """How many patients have had each outcome of the assessment."""
        chart = self.chart(register.structure)
        counts = np.zeros(len(chart.outcome_names), np.int64)
        if self.assessed_at is None:
            return counts
        for patient, time in enumerate(register.follow_up(now)):
            outcomes = chart.outcomes[register.arm[patient]]
            if register.second_arm[patient] >= 0:
                counts[outcomes[RESPONDER if register.response[patient] else NONRESPONDER]] += 1
            elif time > self.assessed_at * (1 + ROUNDING):
                counts[outcomes[DEATH]] += 1
        return counts

    def describe(self, unit: str) -> str:
        when = (
            f"changes at {listing(f'{time:g}' for time in self.breaks)} {unit} into its stage"
            if self.breaks
            else "is constant"
        )
        assessed = (
            f" Second randomizations fall at {self.assessed_at:g} {unit}."
            if self.assessed_at
            else ""
        )
        return (
            f"The model gives each transition of the two stages a hazard that {when}. Each one's "
            f"prior is {in_words(self.hazards)}.{assessed} Regimens are compared by mean survival "
            f"to {self.horizon:g} {unit}, and a first arm by the best regimen that starts with it."
        )
