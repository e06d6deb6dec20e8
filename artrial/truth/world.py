"""Drawing patients, with their outcome under every treatment."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError
from artrial.base.spec import by_arm, under
from artrial.data.cohort import Cohort, SecondStage
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.truth.accrual import Accrual, length_of
from artrial.truth.families import Arms, Family, in_subgroup
from artrial.truth.lattice import Uniforms
from artrial.truth.population import Drawn, Resampled
from artrial.truth.scenario import RandomDelay, Response, Scenario

#: Takes uniform numbers, and a row for each covariate with the unmeasured part of the score last.
Bound = Callable[[Floats, Floats], Floats]


class World:
    """A scenario, joined to the study's arms, accrual and population."""

    def __init__(
        self,
        scenario: Scenario,
        structure: Structure,
        accrual: Accrual,
        population: Drawn | Resampled,
        unit: str,
    ) -> None:
        self.scenario = scenario
        self.structure = structure
        self.population = population
        self.unit = unit
        self.accrual = accrual.at_rate(scenario.accrual_rate) if scenario.accrual_rate else accrual
        self.covariate_names = population.names
        self._indicators = [population.names.index(name) for name in structure.subgroups]
        #: The scenario's family in each subgroup.
        self.families = [
            in_subgroup(scenario.family, level, structure.levels) for level in structure.levels
        ]
        is_shared = self.families[0] is scenario.family
        self._outcomes = [
            self._bind(family, structure.arms)
            for family in self.families[: 1 if is_shared else None]
        ]
        if scenario.dropout:
            with under("dropout"):
                lost = np.array(
                    by_arm(scenario.dropout.probability, structure.arms, "probability", 0.0)
                )
            with np.errstate(divide="ignore"):
                self._mean_stay = scenario.dropout.time / np.abs(np.log1p(-lost))
        if stage := scenario.second_stage:
            with under("second_stage"):
                self._bind_second_stage(stage)

    def draw(
        self,
        uniforms: Uniforms,
        entry: Floats,
        *,
        complete: bool = False,
        subgroup: int | None = None,
    ) -> Cohort:
        """Patients who enter at these times, from any subgroup or from one.

        If `complete`, follow-up has no end: nobody drops out, and no cap applies.
        """
        scenario, endpoint = self.scenario, self.structure.endpoint
        covariates = self._covariates(uniforms, entry)
        if subgroup is not None and self._indicators:
            covariates[self._indicators] = np.eye(len(self._indicators))[:, [subgroup]]
        uniform = uniforms("outcome")
        outcome = self._outcomes[0](uniform, covariates)
        for row, outcomes in zip(self._indicators[1:], self._outcomes[1:], strict=False):
            outcome = np.where(covariates[row, :, None], outcomes(uniform, covariates), outcome)
        if endpoint.kind == "binary":
            time, event = np.full(outcome.shape, endpoint.delay, float), outcome > 0
        else:
            time, event = outcome, outcome < math.inf
        cohort = Cohort(entry, np.ascontiguousarray(covariates[:-1].T), time, event)
        if scenario.second_stage:
            cohort = self._with_second_stage(scenario.second_stage, cohort, uniforms, covariates)
        if scenario.dropout and not complete:
            spent = -np.log(uniforms("dropout"))
            cohort = _censored(cohort, np.column_stack([spent * mean for mean in self._mean_stay]))
        if endpoint.max_follow_up and not complete:
            cohort = _censored(cohort, np.full((1, 1), endpoint.max_follow_up))
        if isinstance(delay := scenario.reporting_delay, RandomDelay):
            return cohort._replace(reporting_delay=-np.log(uniforms("report")) * delay.mean)
        return cohort._replace(reporting_delay=np.full(len(entry), delay)) if delay else cohort

    def draw_trials(self, uniforms: Uniforms, trials: int = 1) -> Cohort:
        """The patients of one trial after another."""
        entry = self.accrual.entries(uniforms("accrual").reshape(trials, -1), self.unit)
        return self.draw(uniforms, entry.ravel())

    def spread_entries(self, uniforms: Uniforms) -> Floats:
        """Times of entry, in no order, from all over the planned accrual."""
        return self.accrual.time_to_expect(uniforms("entry") * self.accrual.patients, self.unit)

    def _bind(self, family: Family, arms: Arms) -> Bound:
        outcomes = family.outcomes(arms)
        terms = [(self.covariate_names.index(name), size) for name, size in family.effects.items()]
        offset = sum(family.effects[name] * value for name, value in family.reference.items())

        def from_covariates(uniform: Floats, covariates: Floats) -> Floats:
            score = covariates[-1] - offset
            for row, size in terms:
                score += size * covariates[row]
            found = np.ascontiguousarray(outcomes(uniform[:, None], score[:, None]), float)
            if found.shape != (len(uniform), len(arms)) or not found.min() >= 0:
                raise InputError(
                    f"{type(family).__name__} must give a row for each patient and a column for "
                    "each arm, with no value negative or missing."
                )
            return found

        return from_covariates

    def _covariates(self, uniforms: Uniforms, entry: Floats) -> Floats:
        """A row for each covariate, and a last one for the unmeasured part of the score."""
        drift = self.scenario.drift
        if drift is None:
            return np.array([*self.population.draw(uniforms, {}), np.zeros(len(entry))])
        elapsed = entry / length_of(drift.per, self.unit)
        shifts = {name: change * elapsed for name, change in drift.covariates.items()}
        return np.array([*self.population.draw(uniforms, shifts), drift.unmeasured * elapsed])

    def _bind_second_stage(self, stage: Response) -> None:
        structure = self.structure
        self._response = np.array(by_arm(stage.response, structure.arms, "response"))
        self._consent = np.array(by_arm(stage.consent, structure.arms, "consent", 1.0))
        self._paths = {
            "after_response": structure.paths(RESPONDER),
            "after_nonresponse": structure.paths(NONRESPONDER),
        }
        self._stages = {}
        for key, family in stage.families().items():
            with under(key):
                groups = tuple(self._paths.get(key) or structure.arms)
                self._stages[key] = self._bind(in_subgroup(family, "", ("",)), groups)

    def _with_second_stage(
        self, stage: Response, cohort: Cohort, uniforms: Uniforms, covariates: Floats
    ) -> Cohort:
        stages, never = self._stages, np.full(cohort.time.shape, math.inf)
        responds = uniforms("response")[:, None] < self._response
        consents = uniforms("consent")[:, None] < self._consent
        measured = np.vstack([covariates[:-1], np.zeros(len(cohort.entry))])
        if stage.assessed_at:
            responds &= cohort.time > stage.assessed_at
            until = fails_at = np.full(never.shape, stage.assessed_at)
        else:
            until, fails_at = stages["response_time"](uniforms("response time"), measured), never
        later = uniforms("after response")
        if "progression_time" in stages:
            fails_at = stages["progression_time"](uniforms("progression time"), measured)

        # Each patient's wait, and the survival that follows it on each second arm.
        wait, after = never.copy(), np.zeros((*never.shape, len(self.structure.second_arms)))
        is_found = {
            "after_response": responds,
            "after_nonresponse": ~responds & (fails_at < cohort.time),
        }
        for key, paths in self._paths.items():
            if paths:
                goes_on, each = is_found[key] & consents, np.zeros(after.shape)
                first, second_arm = np.array(list(paths.values())).T
                each[:, first, second_arm] = stages[key](later, covariates)
                wait = np.where(goes_on, until if key == "after_response" else fails_at, wait)
                after = np.where(goes_on[..., None], each, after)

        # One who is re-randomized has no outcome until then, unless lost before.
        otherwise = "after_declining" if self._paths["after_response"] else "after_response"
        declined = until + stages[otherwise](later, covariates) if otherwise in stages else never
        time = np.where(wait < math.inf, math.inf, np.where(responds, declined, cohort.time))
        after += wait[..., None]
        second = SecondStage(np.where(responds, until, math.inf), wait, after, after < math.inf)
        return cohort._replace(time=time, event=time < math.inf, second_stage=second)


def _censored(cohort: Cohort, stay: Floats) -> Cohort:
    if second := cohort.second_stage:
        second = SecondStage(
            np.where(second.response_time > stay, math.inf, second.response_time),
            np.where(second.wait > stay, math.inf, second.wait),
            np.minimum(second.time, stay[..., None]),
            second.event & (second.time <= stay[..., None]),
        )
    event = cohort.event & (cohort.time <= stay)
    return cohort._replace(time=np.minimum(cohort.time, stay), event=event, second_stage=second)
