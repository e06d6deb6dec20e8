"""When a trial is looked at, and when it ends."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from artrial.base.errors import SpecError, joined
from artrial.base.spec import (
    AsList,
    AsNumber,
    AsTable,
    Count,
    NonNegative,
    Positive,
    Spec,
    increasing,
    one_of,
)

Clock = Literal["patients", "outcomes", "events", "times"]


class Regular(Spec):
    first: Positive = Field(description="where the first look falls")
    every: Positive = Field(description="the distance between looks")


_Schedule = Annotated[
    AsList[Annotated[tuple[Positive, ...], Field(min_length=1)]] | AsTable[Regular],
    one_of("a list, or { first = ..., every = ... }"),
]


class Looks(Spec):
    """Interim looks, by a count of patients, known outcomes or events, or by calendar time.

    With `per_arm`, each arm has its own: by its own counts, or by the time since it opened.
    """

    alternatives = (("patients", "outcomes", "events", "times"),)

    patients: _Schedule | None = None
    outcomes: _Schedule | None = None
    events: _Schedule | None = None
    times: _Schedule | None = None
    per_arm: StrictBool = False

    @model_validator(mode="after")
    def _well_ordered(self) -> Self:
        schedule = self.schedule
        marks = (schedule.first, schedule.every) if isinstance(schedule, Regular) else schedule
        if self.clock != "times" and not all(mark.is_integer() for mark in marks):
            raise SpecError(self.clock, f"got {list(marks)}. Counts should be whole numbers.")
        if isinstance(schedule, tuple):
            increasing(schedule, self.clock)
        return self

    @property
    def clock(self) -> Clock:
        return self.exactly_one(*self.alternatives[0])  # type: ignore[return-value]

    @property
    def schedule(self) -> tuple[float, ...] | Regular:
        return getattr(self, self.clock)

    def mark(self, number: int, patients: int, final_events: int | None) -> float:
        """A look's count or time, or infinity. Regular counts stop short of the trial's last."""
        schedule = self.schedule
        if not isinstance(schedule, Regular):
            return schedule[number] if number < len(schedule) else math.inf
        mark = schedule.first + number * schedule.every
        end = {"times": math.inf, "events": final_events or patients}.get(self.clock, patients)
        return mark if mark < end else math.inf

    def marks(self, patients: int, final_events: int | None = None) -> Iterator[float]:
        each = (self.mark(number, patients, final_events) for number in itertools.count())
        return itertools.takewhile(math.isfinite, each)

    def describe(self, unit: str) -> str:
        what = {"outcomes": "known outcomes", "times": unit}.get(self.clock, self.clock)
        if self.per_arm:
            what += " from its opening" if self.clock == "times" else " of its own"
        schedule = self.schedule
        if isinstance(schedule, Regular):
            return f"at {schedule.first:g} {what} and every {schedule.every:g} after that"
        return f"at {joined(f'{mark:g}' for mark in schedule)} {what}"


class EventTarget(Spec):
    """A final analysis at a count of events, within limits of time after the last entry."""

    events: Count = Field(description="the count at which the final analysis falls")
    min: NonNegative | None = None
    max: NonNegative | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise SpecError("max", f"got {self.max:g}. It should be at least min, {self.min:g}.")
        return self


FollowUp = Annotated[
    AsNumber[NonNegative] | AsTable[EventTarget], one_of("a time, or { events = ... }")
]


def final_events(follow_up: float | EventTarget) -> int | None:
    return follow_up.events if isinstance(follow_up, EventTarget) else None


def least_follow_up(follow_up: float | EventTarget) -> float:
    """How long the last patient is followed in any case, even after an early stop."""
    return (follow_up.min or 0.0) if isinstance(follow_up, EventTarget) else follow_up
