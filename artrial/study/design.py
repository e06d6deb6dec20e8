"""A design: how the trial is run."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from artrial.analysis.conditional.final import Conditional
from artrial.analysis.final import Analysis
from artrial.analysis.lag.final import Lag
from artrial.analysis.rerandomization import Rerandomization
from artrial.analysis.smart.final import ResidualLife, Smart
from artrial.analysis.survival.final import Cox, LogRank, RestrictedMean
from artrial.base.errors import SpecError
from artrial.base.spec import (
    AsTable,
    AsText,
    Count,
    FrozenDict,
    Name,
    PerArm,
    Spec,
    Table,
    one_of,
    variants,
)
from artrial.decisions.allocation import Allocation, AnyAllocation, Equal, strata_in
from artrial.decisions.looks import FollowUp
from artrial.decisions.platform import Opens
from artrial.decisions.stopping import Stopping
from artrial.posterior.forms import AnyModel

ANALYSES = (LogRank, Cox, RestrictedMean, Conditional, Lag, Smart, ResidualLife, Rerandomization)
AnyAnalysis = Annotated[Analysis, variants(Analysis, "kind", *ANALYSES)]
ModelChoice = Annotated[AsText[Name] | AsTable[AnyModel], one_of("the name of a model")]


class SecondRandomization(Spec):
    """How patients are re-randomized, separately within each first arm.

    An adaptive rule needs a `model`, which is fitted to survival after re-randomization.
    """

    allocation: AnyAllocation = Field(description='a rule, such as { rule = "equal" }')
    model: ModelChoice | None = None

    @model_validator(mode="after")
    def _model_if_adaptive(self) -> Self:
        interval = self.allocation.update_interval()
        if interval == 0:
            raise SpecError("allocation.update", "cannot be at looks here. Give a cohort's size.")
        if interval is not None and self.model is None:
            raise SpecError("model", "is missing. An adaptive second stage needs one.")
        if interval is None and self.model is not None:
            raise SpecError("model", "is not used by this rule. Remove it.")
        return self


class Design(Spec):
    """How a trial is run: its allocation, its looks, its end and its final analyses.

    It takes the keys of a study file's `[designs.NAME]`, with dictionaries for tables. `model` is
    the name of one of the study's models, a table, or a Model. `follow_up` counts from the last
    patient's entry, or is a count of events. A design cannot change; `with_changes` makes a
    checked copy.

    Examples
    --------
    >>> sequential = artrial.Design(
    ...     allocation={"rule": "equal", "block_size": 4},
    ...     follow_up={"events": 150},
    ...     stopping={
    ...         "looks": {"events": [50, 100]},
    ...         "test": {"kind": "logrank"},
    ...         "superiority": {"spending": "obrien_fleming", "alpha": 0.025},
    ...     },
    ... )
    >>> longer = sequential.with_changes({"follow_up.events": 180})
    """

    model: ModelChoice | None = None
    follow_up: FollowUp = Field(description="the time from the last entry to the final analysis")
    allocation: AnyAllocation = Field(description='a rule, such as { rule = "adaptive" }')
    stopping: Stopping | None = None
    select: Literal["best", "winner"] = "best"
    second_stage: SecondRandomization | None = None
    analyses: Table[AnyAnalysis] = FrozenDict()
    opens: Opens | None = None
    max_per_arm: PerArm[Count] | None = None
    controls: Literal["all", "concurrent"] = "all"

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.model is None and self.allocation.update_interval() is not None:
            raise SpecError("model", "is missing. Adaptive allocation needs one.")
        if self.model is None and self.stopping and self.stopping.test is None:
            raise SpecError("model", "is missing. Stopping needs a model, or a test of its own.")
        if self.allocation.update_interval() == 0 and not (self.stopping and self.stopping.looks):
            raise SpecError(
                "allocation.update", "is at looks, but there are none. Add stopping.looks."
            )
        for name, analysis in self.analyses.items():
            if self.is_adaptive and isinstance(analysis, Smart) and "permutation" in analysis.tests:
                raise SpecError(
                    ("analyses", name, "tests"), "permutation needs fixed allocation. Remove it."
                )
        if self.select == "winner" and not self.can_declare_winner:
            raise SpecError(
                "select", "is the winner, but no rule names one. Add stopping.superiority."
            )
        return self

    @property
    def is_adaptive(self) -> bool:
        second = self.second_stage
        return self.allocation.update_interval() is not None or bool(second and second.model)

    @property
    def is_platform(self) -> bool:
        """Whether each arm has its own last patient, and so its own final analysis."""
        return self.opens is not None or self.max_per_arm is not None

    @property
    def can_declare_winner(self) -> bool:
        return self.stopping is not None and self.stopping.superiority is not None

    def equal_twin(self) -> Design:
        """This design with equal allocation in place of each adaptive rule.

        It keeps the burn-in, the strata, the model and the stopping rules.

        Examples
        --------
        >>> rule = {"rule": "adaptive", "burn_in": 30}
        >>> twin = artrial.Design(model="weibull", follow_up=6, allocation=rule).equal_twin()
        >>> twin.allocation.rule, twin.allocation.burn_in
        ('equal', 30)
        """
        changes: dict[str, object] = {}
        if self.allocation.update_interval() is not None:
            changes["allocation"] = _equal_like(self.allocation)
        if self.second_stage and self.second_stage.model:
            changes["second_stage"] = {"allocation": _equal_like(self.second_stage.allocation)}
        if self.opens and not (self.stopping and self.stopping.looks):
            changes["opens.burn_in"] = None
        return self.with_changes(changes)


def _equal_like(allocation: Allocation) -> Equal:
    return Equal(burn_in=allocation.burn_in, strata=strata_in(allocation))
