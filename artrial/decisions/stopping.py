"""A design's stopping rules, as a study writes them."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from artrial.analysis.final import Analysis
from artrial.analysis.survival.final import Cox, LogRank, RestrictedMean
from artrial.base.errors import SpecError
from artrial.base.spec import AsTable, AsText, Count, NonNegative, Real, Spec, one_of, variants
from artrial.decisions.looks import Looks
from artrial.decisions.thresholds import ByStage, Spending, Threshold

TESTS = (LogRank, Cox, RestrictedMean)


class MarginRule(Spec):
    """A margin, on the scale of the evidence, and the probability that acts."""

    margin: NonNegative = Field(description="a log hazard ratio, or a difference in rates")
    probability: Threshold = Field(description="the posterior probability that must be exceeded")


class Predictive(Spec):
    """Rules on the chance that the final analysis will succeed. They act at interim looks."""

    draws: Annotated[Count, Field(ge=10, le=1_000_000)] = 1000
    stop_accrual: Threshold | None = None
    futility: Threshold | None = None

    @model_validator(mode="after")
    def _acts_at_interim_looks(self) -> Self:
        if self.stop_accrual is None and self.futility is None:
            raise SpecError((), "has no rule. Give stop_accrual, futility or both.")
        for key, threshold in self.keys_given().items():
            if isinstance(threshold, ByStage) and threshold.final is not None:
                raise SpecError(
                    (key, "final"), "cannot act: nothing is left to predict. Remove it."
                )
        return self


class Stopping(Spec):
    """With a control, thresholds apply to each arm against it; otherwise to Pr(best)."""

    looks: (
        Annotated[
            AsTable[Looks] | AsText[Literal["every_arrival"]], one_of('a table, or "every_arrival"')
        ]
        | None
    ) = None
    superiority: Threshold | None = None
    inferiority: Threshold | None = None
    futility: MarginRule | None = None
    equivalence: MarginRule | None = None
    test: Annotated[Analysis, variants(Analysis, "kind", *TESTS)] | None = None
    margin: Real = 0.0
    predictive: Predictive | None = None
    on_success: Literal["stop", "graduate"] = "stop"
    binding: StrictBool = True
    compare: Literal["arms", "regimens"] = "arms"

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.test is not None and type(self.test) not in TESTS:
            raise SpecError("test", "can be logrank, cox or restricted_mean. Choose one of those.")
        if self.test is not None and self.test.confidence_level != 0.95:
            raise SpecError(
                "test.confidence_level", "is not used: the thresholds set the level. Remove it."
            )
        for key, threshold in self.thresholds().items():
            if isinstance(threshold, Spending) and key != "superiority":
                raise SpecError(key, "cannot spend an error: only superiority can. Give a number.")
        if self.equivalence and self.equivalence.margin == 0:
            raise SpecError("equivalence.margin", "got 0. It should be greater than 0.")
        if self.on_success == "graduate" and self.superiority is None:
            raise SpecError("on_success", "needs a rule for success. Add superiority.")
        if self.margin and self.superiority is None and self.inferiority is None:
            raise SpecError("margin", "is for superiority and inferiority. Add one, or remove it.")
        if not self.binding and self.without_futility().thresholds() == self.thresholds():
            raise SpecError("binding", "is for futility rules, and there are none. Remove it.")
        return self

    def thresholds(self) -> dict[str, Threshold]:
        """Each threshold in use, by its key."""
        found: dict[str, Any] = {
            "superiority": self.superiority,
            "inferiority": self.inferiority,
            "futility.probability": self.futility and self.futility.probability,
            "equivalence.probability": self.equivalence and self.equivalence.probability,
            "predictive.stop_accrual": self.predictive and self.predictive.stop_accrual,
            "predictive.futility": self.predictive and self.predictive.futility,
        }
        return {key: threshold for key, threshold in found.items() if threshold is not None}

    def without_futility(self) -> Stopping:
        """The rules that are left if every one that gives up on an arm is overruled."""
        kept = self.predictive and self.predictive.stop_accrual is not None
        predictive = (
            self.predictive.with_changes(futility=None) if self.predictive and kept else None
        )
        gone = dict.fromkeys(("inferiority", "futility", "equivalence"))
        return self.model_copy(update=gone | {"predictive": predictive, "binding": True})
