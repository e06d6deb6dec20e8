"""Final analyses that a design with one randomization can name."""

from typing import Literal, get_args

from pydantic import Field, StrictBool

from artrial.analysis.comparison import ArmComparison
from artrial.analysis.cox import Ties
from artrial.analysis.final import Analysis
from artrial.analysis.kaplan_meier import Variance
from artrial.analysis.lag.settings import Settings
from artrial.analysis.landmark import LandmarkComparison
from artrial.analysis.rank_tests import RankWeights
from artrial.base.errors import SpecError, listing, suggest
from artrial.base.spec import Distinct, Name, NonNegative, Positive, Whole
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients


class LogRank(Analysis):
    """A rank test of all arms together, and of each arm against the reference."""

    kind: Literal["logrank"] = "logrank"
    weights: RankWeights = "logrank"
    tie_correction: StrictBool = True

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        comparison = ArmComparison(patients, reference, self.confidence_level)
        comparison.add_rank_test(self.weights, self.tie_correction, pairs=True)
        return comparison.estimates()

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        if len(arms) < 2:
            raise SpecError("kind", "a rank test compares arms. Give the study two or more.")

    def describe(self) -> str:
        return "a log-rank test" if self.weights == "logrank" else f"{self.weights.title()}'s test"


class Cox(Analysis):
    """A Cox model of the arms, against the reference, and of any covariates."""

    kind: Literal["cox"] = "cox"
    covariates: Distinct[Name] = ()
    ties: Ties = "efron"

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        comparison = ArmComparison(patients, reference, self.confidence_level)
        comparison.add_cox(self.covariates, self.ties)
        return comparison.estimates()

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        if len(arms) < 2 and not self.covariates:
            raise SpecError("covariates", "is missing. With one arm, a Cox model needs some.")

    def covariates_used(self) -> tuple[str, ...]:
        return self.covariates

    def describe(self) -> str:
        return f"a Cox model{_adjusted_for(self.covariates)}"


class RestrictedMean(Analysis):
    """The mean time lived within a horizon in each arm, and its difference from the reference."""

    kind: Literal["restricted_mean"] = "restricted_mean"
    horizon: Positive = Field(description="the time since entry up to which survival is averaged")

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        comparison = ArmComparison(patients, reference, self.confidence_level)
        comparison.add_restricted_mean(self.horizon)
        return comparison.estimates()

    def describe(self) -> str:
        return f"restricted mean survival up to time {self.horizon:g}"


class Conditional(Analysis):
    """Survival, restricted means, rank tests and a Cox model among those left at each landmark."""

    kind: Literal["conditional"] = "conditional"
    landmarks: Distinct[NonNegative] = Field(
        description="the times since entry that patients have survived"
    )
    at: Distinct[NonNegative] = ()  #: times beyond each landmark
    covariates: Distinct[Name] = ()
    variance: Variance = "aalen"
    ties: Ties = "efron"
    tie_correction: StrictBool = True
    include_landmark: StrictBool = False

    def model_post_init(self, context: object) -> None:
        if not self.landmarks:
            raise SpecError("landmarks", "is empty. Give one or more times; 0 is the start.")

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        found = Estimates(rows=[])
        for landmark in self.landmarks:
            left = LandmarkComparison(
                patients,
                reference,
                self.confidence_level,
                landmark,
                include_landmark=self.include_landmark,
            )
            left.add_counts()
            left.add_survival(self.at, self.variance)
            for horizon in self.at:
                left.add_restricted_mean(horizon)
            if len(patients.arms) > 1:
                for weights in get_args(RankWeights):
                    left.add_rank_test(weights, self.tie_correction, pairs=False)
            left.add_cox(self.covariates, self.ties)
            if not len(left.patients):
                left.notes.clear()
                left.note("Nobody is at risk, so nothing is estimated. Choose an earlier one.")
            found.rows.extend(left.rows)
            found.notes.extend(left.estimates().notes)
        return found

    def covariates_used(self) -> tuple[str, ...]:
        return self.covariates

    def describe(self) -> str:
        landmarks = listing(f"{landmark:g}" for landmark in self.landmarks)
        return f"conditional survival from time {landmarks}{_adjusted_for(self.covariates)}"


class Lag(Analysis):
    """The delayed-effect model of one arm against the reference, with a permutation test."""

    kind: Literal["lag"] = "lag"
    treated: Name | None = None  #: needed only if there are more than two arms
    covariates: Distinct[Name] = ()
    permutations: Whole = 199
    bootstrap: Whole = 0
    smoothing: Positive | None = None
    max_lag: Positive | None = None

    def model_post_init(self, context: object) -> None:
        self._settings(seed=0)
        if 0 < self.permutations <= 1 / (1 - self.confidence_level) - 1:
            raise SpecError("permutations", "are too few for the test ever to reject. Give more.")

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        from artrial.analysis.lag.trial import LagTrial

        treated = self.treated or next(arm for arm in patients.arms if arm != reference)
        trial = LagTrial(patients, treated, reference, self.covariates, self._settings(seed))
        return trial.in_simulation()

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        if len(arms) < 2:
            raise SpecError("kind", "the lag model compares two arms. Give the study another.")
        if self.treated is None and len(arms) > 2:
            raise SpecError("treated", f"is missing. Name the treated arm: {listing(arms)}.")
        if self.treated == reference:
            raise SpecError("treated", f"'{reference}' is the reference arm. Name another.")
        if self.treated is not None and self.treated not in arms:
            hint = suggest(self.treated, arms)
            raise SpecError("treated", f"'{self.treated}' is not an arm. {hint}")

    def covariates_used(self) -> tuple[str, ...]:
        return self.covariates

    def describe(self) -> str:
        return f"the delayed-effect model{_adjusted_for(self.covariates)}"

    def _settings(self, seed: int) -> Settings:
        shared = ("permutations", "bootstrap", "smoothing", "max_lag", "confidence_level")
        return Settings(seed=seed, **{key: getattr(self, key) for key in shared})


def _adjusted_for(covariates: tuple[str, ...]) -> str:
    return f", adjusted for {listing(covariates)}" if covariates else ""
