"""The two-stage analyses that a design can list. Real trials are analysed by the same code."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from artrial.analysis.final import Analysis
from artrial.analysis.resamples import can_reject
from artrial.analysis.smart.cumulative_hazards import cumulative_hazard_rows
from artrial.analysis.smart.hazards import cox_rows, logrank_rows
from artrial.analysis.smart.methods import (
    TAKE_COVARIATES,
    USUAL_RESIDUAL_LIFE,
    HazardTest,
    ResidualLifeMethod,
    SurvivalMethod,
    check_second_times,
)
from artrial.analysis.smart.permutation import permutation_obstacle, permutation_rows
from artrial.analysis.smart.regimens import Regimen, are_timed, caveats, find_regimens
from artrial.analysis.smart.residual_life import residual_life_rows
from artrial.analysis.smart.results import RegimenEstimates
from artrial.analysis.smart.survival import survival_rows
from artrial.analysis.survival.cox import Ties
from artrial.base.errors import SpecError, listing
from artrial.base.spec import AsNumber, AsText, Distinct, Name, NonNegative, Positive, one_of
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients

_Percentile = Annotated[float, Field(strict=True, gt=0, lt=100)]
_Limit = Annotated[AsNumber[Positive] | AsText[Literal["none"]], one_of('a time, or "none"')]

#: A simulated trial's permutations. Fewer cost a little power, and the level holds with any number.
_PERMUTATIONS = 199
#: With fewer effective deaths under a regimen, the tests that are not permuted reject too often.
FEWEST_DEATHS_FOR_TESTS = 100


class _TwoStage(Analysis):
    restrict: _Limit | None = None  #: where follow-up is cut; a safe limit if left out
    weighted: bool = Field(default=False, strict=True)  #: by 1/p, after adaptive allocation

    def _in_words(self, what: str, methods: Sequence[str]) -> str:
        return f"{what} ({listing(methods)})" + ", weighted by 1/p" * self.weighted


class Smart(_TwoStage):
    """Survival under each regimen at the times `at`, and its mean up to `horizon`."""

    kind: Literal["smart"] = "smart"
    at: Distinct[NonNegative] = ()
    horizon: Positive | None = None
    methods: Distinct[SurvivalMethod] = Field(default=("wrse",), min_length=1)
    tests: Distinct[HazardTest] = ()
    covariates: Distinct[Name] = ()
    ties: Ties = "efron"
    permutations: Annotated[int, Field(strict=True, ge=1, le=1_000_000)] | None = None
    adjust_for: Distinct[Name] = ()  #: baseline covariates, for the cumulative hazard ratio

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if not (self.at or self.horizon or self.tests):
            raise SpecError("at", "is missing. Give the times at which to estimate survival.")
        if self.covariates and TAKE_COVARIATES.isdisjoint(self.methods):
            raise SpecError("covariates", "are used only by ipcwle and rale. Add one to methods.")
        uses_ties = self.adjust_for or {"logrank", "weighted_cox"}.intersection(self.tests)
        if self.ties != "efron" and not uses_ties:
            raise SpecError("ties", "is used only by logrank and weighted_cox. Add one to tests.")
        for key, test in (
            ("permutations", "permutation"),
            ("adjust_for", "cumulative_hazard_ratio"),
        ):
            if getattr(self, key) and test not in self.tests:
                raise SpecError(key, f"is used only by {test}. Add it to tests.")
        if "cumulative_hazard_ratio" in self.tests and not self.at:
            raise SpecError("at", "is missing. Give the times of the cumulative hazard ratio.")
        permutations = self.permutations or _PERMUTATIONS
        if "permutation" in self.tests and not can_reject(permutations, self.confidence_level):
            raise SpecError(
                "permutations",
                f"{permutations} are too few for the test ever to reject. Give more.",
            )
        return self

    def run(self, patients: Patients, *, reference: str, seed: int) -> RegimenEstimates:
        regimens = find_regimens(
            patients, weighted=self.weighted, covariates=self.covariates, baseline=self.adjust_for
        )
        return estimate_survival(self, regimens, reference, self.methods, seed, curtail=True)

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        if not second_arms:
            raise SpecError("kind", "'smart' needs two stages. Add a second stage to the design.")

    def covariates_used(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.covariates + self.adjust_for))

    def describe(self) -> str:
        return self._in_words("survival of each regimen", (*_estimators(self), *self.tests))


class ResidualLife(_TwoStage):
    """Percentiles of the remaining life of those alive at each landmark, by regimen or arm."""

    kind: Literal["residual_life"] = "residual_life"
    landmarks: Distinct[NonNegative] = Field(
        min_length=1, description="the times from which life is counted"
    )
    percentiles: Distinct[_Percentile] = Field(default=(50.0,), min_length=1)
    methods: Distinct[ResidualLifeMethod] = Field(default=USUAL_RESIDUAL_LIFE, min_length=1)
    bootstrap: Annotated[int, Field(strict=True, ge=20, le=100_000)] | None = None  #: resamples

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.bootstrap and "bootstrap" not in self.methods:
            raise SpecError("bootstrap", "is used only by the bootstrap method. Add it to methods.")
        return self

    def run(self, patients: Patients, *, reference: str, seed: int) -> RegimenEstimates:
        regimens = find_regimens(patients, weighted=self.weighted)
        return estimate_residual_life(self, regimens, reference, seed, workers=1, progress=False)

    def describe(self) -> str:
        return self._in_words("residual life", self.methods)


def estimate_survival(
    plan: Smart,
    regimens: Sequence[Regimen],
    reference: str | None,
    compared: Collection[str],
    seed: int,
    *,
    curtail: bool = False,
) -> RegimenEstimates:
    """Carry out a plan. Only the methods in `compared` get means and contrasts.

    With `curtail`, permutations stop once their test can no longer reject.
    """
    methods = _estimators(plan)
    check_second_times(regimens, (*methods, *plan.tests))
    found = survival_rows(
        regimens,
        at=plan.at,
        horizon=plan.horizon,
        restrict=plan.restrict,
        methods=methods,
        compared=compared,
        reference=reference,
        confidence_level=plan.confidence_level,
    )
    rows, notes = found.rows, caveats(regimens) + found.notes
    for test in plan.tests:
        more = _test_rows(plan, test, regimens, reference, seed, curtail)
        rows, notes = rows + more.rows, notes + more.notes
    if any(row.p_value >= 0 and row.method != "permutation" for row in rows):
        notes += _few_deaths(regimens)
    return replace(found, rows=rows, notes=list(dict.fromkeys(notes)))


def _estimators(plan: Smart) -> tuple[str, ...]:
    """A plan with neither times nor a horizon is of tests alone."""
    return plan.methods if plan.at or plan.horizon else ()


def _test_rows(
    plan: Smart,
    test: str,
    regimens: Sequence[Regimen],
    reference: str | None,
    seed: int,
    curtail: bool,
) -> Estimates:
    level = plan.confidence_level
    if test == "permutation":
        count = plan.permutations or _PERMUTATIONS
        return permutation_rows(regimens, reference, count, seed, level if curtail else None)
    if test == "cumulative_hazard_ratio":
        return cumulative_hazard_rows(
            regimens, plan.at, plan.adjust_for, reference, plan.ties, level
        )
    if test == "weighted_cox":
        return cox_rows(regimens, reference, plan.ties, level)
    return logrank_rows(regimens, test, reference, plan.ties)


def _few_deaths(regimens: Sequence[Regimen]) -> list[str]:
    thinnest = min((item for item in regimens if not item.problem), key=Regimen.effective_deaths)
    if (deaths := thinnest.effective_deaths()) >= FEWEST_DEATHS_FOR_TESTS:
        return []
    remedy = "Go by the permutation test."
    if permutation_obstacle(regimens) or not are_timed(regimens):
        remedy = "Simulate the design to find their true level."
    return [
        f"{thinnest.name} has only {int(deaths)} effective deaths. With under"
        f" {FEWEST_DEATHS_FOR_TESTS}, the log-rank, Cox and Wald tests can reject too often."
        f" {remedy}"
    ]


def estimate_residual_life(
    plan: ResidualLife, regimens: Sequence[Regimen], reference: str | None, seed: int, **pool: Any
) -> RegimenEstimates:
    """Carry out a plan. `pool` says where a bootstrap runs, and goes to `map_tasks`."""
    check_second_times(regimens, plan.methods)
    found = residual_life_rows(
        regimens,
        landmarks=plan.landmarks,
        percentiles=plan.percentiles,
        restrict=plan.restrict,
        methods=plan.methods,
        resamples=plan.bootstrap or 1000,
        seed=seed,
        reference=reference,
        confidence_level=plan.confidence_level,
        **pool,
    )
    return replace(found, notes=list(dict.fromkeys(caveats(regimens) + found.notes)))
