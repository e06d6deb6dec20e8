"""Conditional survival as a design's final analysis."""

from typing import Literal, get_args

from pydantic import Field, StrictBool

from artrial.analysis.conditional.landmark import LandmarkComparison
from artrial.analysis.final import Analysis, adjusted_for
from artrial.analysis.survival.cox import Ties
from artrial.analysis.survival.kaplan_meier import Variance
from artrial.analysis.survival.rank_tests import RankWeights
from artrial.base.errors import SpecError, listing
from artrial.base.spec import Distinct, Name, NonNegative
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients


class Conditional(Analysis):
    """Medians, survival, means, rank tests and a Cox model among those left at each landmark."""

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
            left.add_median(self.variance)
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
        return f"conditional survival from time {landmarks}{adjusted_for(self.covariates)}"
