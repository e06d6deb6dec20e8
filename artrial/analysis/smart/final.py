"""The two-stage analyses that a design can list. Real trials are analysed by the same code."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from artrial.analysis.final import Analysis
from artrial.analysis.smart.hazards import cox_rows, logrank_rows
from artrial.analysis.smart.methods import (
    TAKE_COVARIATES,
    HazardTest,
    ResidualLifeMethod,
    SurvivalMethod,
    check_second_times,
)
from artrial.analysis.smart.regimens import Regimen, caveats, find_regimens
from artrial.analysis.smart.residual_life import residual_life_rows
from artrial.analysis.smart.results import RegimenEstimates
from artrial.analysis.smart.survival import survival_rows
from artrial.analysis.survival.cox import Ties
from artrial.base.errors import SpecError, listing
from artrial.base.spec import AsNumber, AsText, Distinct, Name, NonNegative, Positive, one_of
from artrial.data.patients import Patients

_Percentile = Annotated[float, Field(strict=True, gt=0, lt=100)]
_Limit = Annotated[AsNumber[Positive] | AsText[Literal["none"]], one_of('a time, or "none"')]


class _TwoStage(Analysis):
    restrict: _Limit | None = None  #: where follow-up is cut; a safe limit if left out
    weighted: bool = Field(default=False, strict=True)  #: by 1/p, after adaptive allocation

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        if not second_arms:
            raise SpecError(
                "kind", f"'{self.kind}' needs two stages. Add a second stage to the design."
            )

    def _in_words(self, what: str, methods: Sequence[str]) -> str:
        return f"{what} of each regimen ({listing(methods)})" + ", weighted by 1/p" * self.weighted


class Smart(_TwoStage):
    """Survival under each regimen at the times `at`, and its mean up to `horizon`."""

    kind: Literal["smart"] = "smart"
    at: Distinct[NonNegative] = ()
    horizon: Positive | None = None
    methods: Distinct[SurvivalMethod] = Field(default=("wrse",), min_length=1)
    tests: Distinct[HazardTest] = ()
    covariates: Distinct[Name] = ()
    ties: Ties = "efron"

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if not (self.at or self.horizon or self.tests):
            raise SpecError("at", "is missing. Give the times at which to estimate survival.")
        if self.covariates and TAKE_COVARIATES.isdisjoint(self.methods):
            raise SpecError("covariates", "are used only by ipcwle and rale. Add one to methods.")
        if self.ties != "efron" and {"logrank", "weighted_cox"}.isdisjoint(self.tests):
            raise SpecError("ties", "is used only by logrank and weighted_cox. Add one to tests.")
        return self

    def run(self, patients: Patients, *, reference: str, seed: int) -> RegimenEstimates:
        regimens = find_regimens(patients, weighted=self.weighted, covariates=self.covariates)
        return estimate_survival(self, regimens, reference, compared=self.methods)

    def covariates_used(self) -> tuple[str, ...]:
        return self.covariates

    def describe(self) -> str:
        return self._in_words("survival", (*self.methods, *self.tests))


class ResidualLife(_TwoStage):
    """Percentiles of the remaining life of those alive at each landmark, under each regimen."""

    kind: Literal["residual_life"] = "residual_life"
    landmarks: Distinct[NonNegative] = Field(
        min_length=1, description="the times from which life is counted"
    )
    percentiles: Distinct[_Percentile] = Field(default=(50.0,), min_length=1)
    methods: Distinct[ResidualLifeMethod] = Field(default=("ldt", "sandwich"), min_length=1)
    bootstrap: Annotated[int, Field(strict=True, ge=20, le=100_000)] | None = None  #: resamples

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.bootstrap and "bootstrap" not in self.methods:
            raise SpecError("bootstrap", "is used only by the bootstrap method. Add it to methods.")
        return self

    def run(self, patients: Patients, *, reference: str, seed: int) -> RegimenEstimates:
        regimens = find_regimens(patients, weighted=self.weighted)
        return estimate_residual_life(self, regimens, reference, seed)

    def describe(self) -> str:
        return self._in_words("residual life", self.methods)


def estimate_survival(
    plan: Smart, regimens: Sequence[Regimen], reference: str | None, compared: Collection[str]
) -> RegimenEstimates:
    """Carry out a plan. Only the methods in `compared` get means and contrasts."""
    methods = plan.methods if plan.at or plan.horizon else ()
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
        more = (
            cox_rows(regimens, reference, plan.ties, plan.confidence_level)
            if test == "weighted_cox"
            else logrank_rows(regimens, test, reference, plan.ties)
        )
        rows, notes = rows + more.rows, notes + more.notes
    return replace(found, rows=rows, notes=list(dict.fromkeys(notes)))


def estimate_residual_life(
    plan: ResidualLife, regimens: Sequence[Regimen], reference: str | None, seed: int
) -> RegimenEstimates:
    """Carry out a plan."""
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
    )
    return replace(found, notes=list(dict.fromkeys(caveats(regimens) + found.notes)))
