"""The re-randomization test, as a design's final analysis."""

from typing import Annotated, Literal

from pydantic import Field

from artrial.analysis.final import Analysis, FinishedTrial
from artrial.analysis.resamples import p_value_of, too_many_to_reject
from artrial.base.errors import InputError
from artrial.base.spec import Count
from artrial.data.estimates import Estimate, Estimates
from artrial.data.patients import Patients


class Rerandomization(Analysis):
    """Replays end once rejection is out of reach; the p-value is Besag and Clifford's (1991)."""

    kind: Literal["rerandomization"] = "rerandomization"
    resamples: Annotated[Count, Field(ge=19, le=1_000_000)] = 199

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        raise InputError("This test needs the design too. Call artrial.analyze_rerandomization.")

    def run_on_trial(self, trial: FinishedTrial) -> Estimates:
        replays = trial.replays()
        enough = too_many_to_reject(self.resamples, self.confidence_level)
        extreme, run = replays.count_as_extreme(
            replays.observed(), trial.seed, range(self.resamples), enough
        )
        p_value = p_value_of(extreme, run, enough)
        return Estimates(rows=[Estimate("evidence", "rerandomization", p_value=p_value)])

    def describe(self) -> str:
        return f"a re-randomization test with {self.resamples} replays"
