"""The value that a rule's evidence must cross, look by look."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from artrial.base.errors import SpecError
from artrial.base.spec import AsList, AsNumber, AsTable, AsText, Probability, Share, Spec, one_of
from artrial.decisions.spending import SpendingFunction, spending_threshold


class ByStage(Spec):
    """One value for every interim look and one for the final analysis. Either may be left out."""

    interim: Share | None = None
    final: Share | None = None

    @model_validator(mode="after")
    def _acts_somewhere(self) -> Self:
        if self.interim is None and self.final is None:
            raise SpecError((), "is empty. Give interim, final or both.")
        return self

    def at(self, is_final: bool, events: Sequence[int], final_events: int) -> float | None:
        return self.final if is_final else self.interim


class Spending(Spec):
    """Lan and DeMets's spending of a one-sided error, by the share of the final events."""

    spending: SpendingFunction = Field(description='"obrien_fleming" or "pocock"')
    alpha: Annotated[Probability, Field(ge=1e-9, le=0.5)] = Field(description="the error to spend")

    def at(self, is_final: bool, events: Sequence[int], final_events: int) -> float | None:
        return spending_threshold(self.spending, self.alpha, tuple(events), final_events, is_final)


def _table(value: Any) -> ByStage | Spending:
    if isinstance(value, ByStage | Spending):
        return value
    keys = dict(value)
    return Spending(**keys) if keys.keys() & Spending.model_fields.keys() else ByStage(**keys)


_OrNone = Annotated[AsNumber[Share] | AsText[Literal["none"]], one_of('a probability, or "none"')]
#: One value for all looks; one for each interim look and then the final analysis; or a table.
Threshold = Annotated[
    AsNumber[Share]
    | AsList[tuple[_OrNone, ...]]
    | AsTable[Annotated[ByStage | Spending, PlainValidator(_table)]],
    one_of("a probability, a list of them, or a table"),
]


def at_look(
    threshold: Threshold | None,
    number: int | None,
    events: Sequence[int] = (),
    final_events: int | None = None,
) -> float | None:
    """The value at an interim look, counted from 0, or at the final analysis (None).

    None means that the rule does not act there. Spending needs the `events` at each look so far,
    this one included.
    """
    if threshold is None or isinstance(threshold, float):
        return threshold
    if isinstance(threshold, tuple):
        value = threshold[-1 if number is None else number]
        return None if isinstance(value, str) else value
    return threshold.at(number is None, events, final_events or 1)


def stated_values(threshold: Threshold) -> list[float]:
    """The numbers that are written in a threshold. Spending has none."""
    if isinstance(threshold, Spending):
        return []
    if isinstance(threshold, ByStage):
        return list(threshold.keys_given().values())
    values = threshold if isinstance(threshold, tuple) else (threshold,)
    return [value for value in values if not isinstance(value, str)]


def mapped(threshold: Threshold, change: Callable[[float], float]) -> Threshold:
    """The threshold with each of its stated values changed."""
    if isinstance(threshold, Spending):
        return threshold
    if isinstance(threshold, ByStage):
        return ByStage(**{stage: change(value) for stage, value in threshold.keys_given().items()})
    if isinstance(threshold, tuple):
        return tuple(value if isinstance(value, str) else change(value) for value in threshold)
    return change(threshold)
