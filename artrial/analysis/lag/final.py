"""The delayed-effect model as a design's final analysis."""

from typing import Literal

from artrial.analysis.final import Analysis, adjusted_for
from artrial.analysis.lag.settings import Settings
from artrial.analysis.resamples import can_reject
from artrial.base.errors import SpecError, listing, suggest
from artrial.base.spec import Distinct, Name, Positive, Whole
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients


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
        if self.permutations and not can_reject(self.permutations, self.confidence_level):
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
        return f"the delayed-effect model{adjusted_for(self.covariates)}"

    def _settings(self, seed: int) -> Settings:
        shared = ("permutations", "bootstrap", "smoothing", "max_lag", "confidence_level")
        return Settings(seed=seed, **{key: getattr(self, key) for key in shared})
