"""What a design's final analysis must provide."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from artrial.base.errors import listing
from artrial.base.spec import Probability, Spec
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients


class FinishedTrial(NamedTuple):
    """What a simulated trial offers its analyses."""

    patients: Patients
    reference: str
    seed: int
    #: Makes the design's replays of these patients.
    replays: Callable[[], Any]


class Analysis(Spec):
    """An analysis that is run on each simulated trial. To pass your own, write `run`.

    `simulate` sets each row against the scenario's true value of that quantity, and counts a
    rejection where the row's p-value is at most 1 - `confidence_level`.

    Examples
    --------
    >>> class Alive(artrial.Analysis):
    ...     def run(self, patients, *, reference, seed):
    ...         row = artrial.Estimate("alive", "count", estimate=(~patients.event).sum())
    ...         return artrial.Estimates(rows=[row])
    >>> design = artrial.Design(allocation={"rule": "equal"}, follow_up=6, analyses={"a": Alive()})
    """

    kind: str = "custom"
    confidence_level: Probability = 0.95

    @abstractmethod
    def run(self, patients: Patients, *, reference: str, seed: int) -> Estimates:
        """Analyse one finished trial. `reference` is the control, or else the first arm.

        Rows must have the same quantity, method, group, landmark and time in every trial, with
        NaN where there is no estimate. An exception counts as a failure of this trial's analysis.
        """

    def run_on_trial(self, trial: FinishedTrial) -> Estimates:
        """What `simulate` calls, for the analysis that needs more than the patients."""
        return self.run(trial.patients, reference=trial.reference, seed=trial.seed)

    def check(self, arms: tuple[str, ...], second_arms: tuple[str, ...], reference: str) -> None:
        """Raise SpecError if this analysis does not suit a study with these arms."""

    def covariates_used(self) -> tuple[str, ...]:
        """The baseline covariates that `run` reads."""
        return ()

    def describe(self) -> str:
        """The analysis in a few plain words."""
        return f"a {self.kind} analysis"


def adjusted_for(covariates: tuple[str, ...]) -> str:
    return f", adjusted for {listing(covariates)}" if covariates else ""
