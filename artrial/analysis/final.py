"""What a design's final analysis must provide."""

from abc import abstractmethod
from typing import Annotated, Literal

from pydantic import Field

from artrial.base.errors import InputError, listing
from artrial.base.spec import Count, Probability, Spec
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients


class Analysis(Spec):
    """An analysis run on each simulated trial. Subclass it to pass your own from Python.

    `simulate` sets each row against the scenario's true value of that quantity, and counts a
    rejection where the row's p-value is at most 1 - `confidence_level`.
    """

    kind: str = "custom"
    confidence_level: Probability = 0.95

    @abstractmethod
    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        """Analyse one finished trial. `reference` is the control, or else the first arm.

        Rows must have the same quantity, method, group, landmark and time in every trial, with
        NaN where there is no estimate. An exception counts as a failure of this trial's analysis.
        """

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        """Raise SpecError if this analysis does not suit a study with these arms."""

    def covariates_used(self) -> tuple[str, ...]:
        """The baseline covariates that `run` reads."""
        return ()

    def describe(self) -> str:
        """The analysis in a few plain words."""
        return f"a {self.kind} analysis"


class Rerandomization(Analysis):
    """The re-randomization test. It replays the design, so it is the engine that runs it."""

    kind: Literal["rerandomization"] = "rerandomization"
    resamples: Annotated[Count, Field(ge=19, le=1_000_000)] = 199

    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        raise InputError("This test needs the design too. Call artrial.analyze_rerandomization.")

    def describe(self) -> str:
        return f"a re-randomization test with {self.resamples} replays"


def adjusted_for(covariates: tuple[str, ...]) -> str:
    return f", adjusted for {listing(covariates)}" if covariates else ""
