"""Drawing the patients of one trial, with their outcome under every treatment."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from artrial.base.arrays import Bools, Floats
from artrial.base.errors import InputError
from artrial.base.spec import by_arm, under
from artrial.data.endpoint import Endpoint
from artrial.truth.accrual import Accrual, length_of
from artrial.truth.families import Arms, Family, Outcomes
from artrial.truth.population import Drawn, Resampled
from artrial.truth.scenario import RandomDelay, Response, Scenario
from artrial.truth.streams import Uniforms


@dataclass(slots=True)
class SecondStage:
    """By patient and first arm, and then by second arm. Times count from entry."""

    response_time: Floats  #: infinite for those who are not seen to respond
    consents: Bools
    time: Floats
    event: Bools


@dataclass(slots=True)
class Cohort:
    """Potential outcomes by patient and arm: when follow-up would end, and whether by an event."""

    entry: Floats
    covariates: Floats
    time: Floats
    event: Bools
    reporting_delay: Floats | None = None
    second_stage: SecondStage | None = None


def regimens(arms: Arms, second_arms: Arms) -> Arms:
    return tuple(f"{first}/{second}" for first in arms for second in second_arms)


class World:
    """A scenario, joined to the study's arms, accrual and population."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        arms: Arms,
        second_arms: Arms,
        endpoint: Endpoint,
        accrual: Accrual,
        population: Drawn | Resampled,
        unit: str,
    ) -> None:
        self.scenario, self.population = scenario, population
        self.endpoint, self.unit = endpoint, unit
        self.arms, self.second_arms = arms, second_arms
        self.accrual = accrual.at_rate(scenario.accrual_rate) if scenario.accrual_rate else accrual
        self.covariate_names = population.names
        self._outcomes = self._bind(scenario.family, arms)
        if scenario.dropout:
            with under("dropout"):
                lost = np.array(by_arm(scenario.dropout.probability, arms, "probability", 0.0))
            with np.errstate(divide="ignore"):
                self._mean_stay = scenario.dropout.time / np.abs(np.log1p(-lost))
        if stage := scenario.second_stage:
            with under("second_stage"):
                self._bind_second_stage(stage)

    def _bind(self, family: Family, arms: Arms) -> Outcomes:
        """The family's outcomes from uniforms and a matrix of covariates with the drift last."""
        outcomes = family.outcomes(arms)
        terms = [(self.covariate_names.index(name), size) for name, size in family.effects.items()]
        offset = sum(family.effects[name] * value for name, value in family.reference.items())

        def from_covariates(uniform: Floats, covariates: Floats) -> Floats:
            score = covariates[-1] - offset
            for row, size in terms:
                score += size * covariates[row]
            found = outcomes(uniform[:, None], score[:, None])
            if found.shape != (len(uniform), len(arms)) or not found.min() >= 0:
                raise InputError(
                    f"{type(family).__name__} must give a row for each patient and a column for "
                    "each arm, with no value negative or missing."
                )
            return found

        return from_covariates

    def _bind_second_stage(self, stage: Response) -> None:
        self._response = np.array(by_arm(stage.response, self.arms, "response"))
        self._consent = np.array(by_arm(stage.consent, self.arms, "consent", 1.0))
        self._stages = {}
        for key, family in stage.families().items():
            groups = regimens(self.arms, self.second_arms) if key == "after_response" else self.arms
            with under(key):
                self._stages[key] = self._bind(family, groups)

    def draw(
        self, uniforms: Uniforms, entry: Floats | None = None, complete: bool = False
    ) -> Cohort:
        """One trial's patients. If `complete`, none drops out."""
        scenario = self.scenario
        if entry is None:
            entry = self.accrual.entries(uniforms("accrual"), self.unit)
        covariates = self._covariates(uniforms, entry)
        outcome = self._outcomes(uniforms("outcome"), covariates)
        if self.endpoint.kind == "binary":
            time, event = np.full(outcome.shape, self.endpoint.delay), outcome > 0
        else:
            time, event = outcome, outcome < math.inf
        cohort = Cohort(entry, covariates[:-1].T, time, event)
        if scenario.second_stage:
            self._add_second_stage(cohort, uniforms, covariates)
        if scenario.dropout and not complete:
            _censor(cohort, -np.log(uniforms("dropout"))[:, None] * self._mean_stay)
        if isinstance(scenario.reporting_delay, RandomDelay):
            cohort.reporting_delay = -np.log(uniforms("report")) * scenario.reporting_delay.mean
        elif scenario.reporting_delay:
            cohort.reporting_delay = np.full(len(entry), scenario.reporting_delay)
        return cohort

    def _covariates(self, uniforms: Uniforms, entry: Floats) -> Floats:
        """A row for each covariate, and a last one for the unmeasured part of the score."""
        drift = self.scenario.drift
        if drift is None:
            return np.array([*self.population.draw(uniforms, {}), np.zeros(len(entry))])
        elapsed = entry / length_of(drift.per, self.unit)
        shifts = {name: change * elapsed for name, change in drift.covariates.items()}
        return np.array([*self.population.draw(uniforms, shifts), drift.unmeasured * elapsed])

    def _add_second_stage(self, cohort: Cohort, uniforms: Uniforms, covariates: Floats) -> None:
        responds = uniforms("response")[:, None] < self._response
        consents = uniforms("consent")[:, None] < self._consent
        measured = np.vstack([covariates[:-1], np.zeros(len(cohort.entry))])
        until = self._stages["response_time"](uniforms("response time"), measured)
        later = uniforms("after response")
        after = self._stages["after_response"](later, covariates).reshape(*until.shape, -1)
        after = until[..., None] + after
        # A responder who is not re-randomized has declined, or is censored before responding.
        declined = np.full(until.shape, math.inf)
        if "after_declining" in self._stages:
            declined = until + self._stages["after_declining"](later, covariates)
        cohort.time = np.where(responds, np.where(consents, math.inf, declined), cohort.time)
        cohort.event = cohort.time < math.inf
        cohort.second_stage = SecondStage(
            np.where(responds, until, math.inf), consents, after, after < math.inf
        )


def _censor(cohort: Cohort, stay: Floats) -> None:
    cohort.event &= cohort.time <= stay
    cohort.time = np.minimum(cohort.time, stay)
    if second := cohort.second_stage:
        second.response_time[second.response_time > stay] = math.inf
        second.event &= second.time <= stay[..., None]
        second.time = np.minimum(second.time, stay[..., None])
