"""The rank test, the Cox model and the restricted mean, as a design names them."""

from typing import Literal

from pydantic import Field, StrictBool

from artrial.analysis.final import Analysis, adjusted_for
from artrial.analysis.survival.comparison import ArmComparison
from artrial.analysis.survival.cox import Ties
from artrial.analysis.survival.rank_tests import RankWeights
from artrial.base.errors import SpecError, listing
from artrial.base.spec import Distinct, Name, Positive
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients


class Comparison(Analysis):
    """Arms can be compared within `strata` of patients who agree on some covariates."""

    strata: Distinct[Name] = ()

    def comparison(self, patients: Patients, reference: str) -> ArmComparison:
        return ArmComparison(patients, reference, self.confidence_level, strata=self.strata)

    def stratified(self) -> str:
        return f", stratified by {listing(self.strata)}" if self.strata else ""


def strata_of_analysis(analysis: Analysis) -> tuple[str, ...]:
    return analysis.strata if isinstance(analysis, Comparison) else ()


class LogRank(Comparison):
    """A rank test of all arms together, and of each arm against the reference."""

    kind: Literal["logrank"] = "logrank"
    weights: RankWeights = "logrank"
    tie_correction: StrictBool = True

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        comparison = self.comparison(patients, reference)
        comparison.add_rank_test(self.weights, self.tie_correction, pairs=True)
        return comparison.estimates()

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        if len(arms) < 2:
            raise SpecError("kind", "a rank test compares arms. Give the study two or more.")

    def describe(self) -> str:
        name = "a log-rank test" if self.weights == "logrank" else f"{self.weights.title()}'s test"
        return name + self.stratified()


class Cox(Comparison):
    """A Cox model of the arms, against the reference, and of any covariates."""

    kind: Literal["cox"] = "cox"
    covariates: Distinct[Name] = ()
    ties: Ties = "efron"

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        comparison = self.comparison(patients, reference)
        comparison.add_cox(self.covariates, self.ties)
        return comparison.estimates()

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        if len(arms) < 2 and not self.covariates:
            raise SpecError("covariates", "is missing. With one arm, a Cox model needs some.")

    def covariates_used(self) -> tuple[str, ...]:
        return self.covariates

    def describe(self) -> str:
        return f"a Cox model{adjusted_for(self.covariates)}{self.stratified()}"


class RestrictedMean(Comparison):
    """The mean time lived within a horizon in each arm, and its difference from the reference."""

    kind: Literal["restricted_mean"] = "restricted_mean"
    horizon: Positive = Field(description="the time since entry up to which survival is averaged")

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        comparison = self.comparison(patients, reference)
        comparison.add_restricted_mean(self.horizon)
        return comparison.estimates()

    def describe(self) -> str:
        return f"restricted mean survival up to time {self.horizon:g}{self.stratified()}"
