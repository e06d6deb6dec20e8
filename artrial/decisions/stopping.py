"""When a trial is looked at, and the thresholds that apply at each look."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from artrial.base.errors import SpecError, listing
from artrial.base.spec import (
    AsList,
    AsNumber,
    AsTable,
    AsText,
    NonNegative,
    Positive,
    Share,
    Spec,
    one_of,
)
from artrial.decisions.allocation import Setting

Clock = Literal["patients", "outcomes", "events", "times"]


class Regular(Spec):
    first: Positive = Field(description="where the first look falls")
    every: Positive = Field(description="the distance between looks")


_Schedule = Annotated[
    AsList[Annotated[tuple[Positive, ...], Field(min_length=1)]] | AsTable[Regular],
    one_of("a list, or { first = ..., every = ... }"),
]
#: One value for all looks, or one for each interim look and then the final analysis.
Threshold = Annotated[
    AsNumber[Share] | AsList[tuple[Share, ...]], one_of("a probability, or a list of them")
]


class Looks(Spec):
    """Interim looks, by a count of patients, known outcomes or events, or by calendar time."""

    alternatives = (("patients", "outcomes", "events", "times"),)

    patients: _Schedule | None = None
    outcomes: _Schedule | None = None
    events: _Schedule | None = None
    times: _Schedule | None = None

    @model_validator(mode="after")
    def _well_ordered(self) -> Self:
        schedule = self.schedule
        marks = (schedule.first, schedule.every) if isinstance(schedule, Regular) else schedule
        if self.clock != "times" and not all(mark.is_integer() for mark in marks):
            raise SpecError(self.clock, f"got {list(marks)}. Counts should be whole numbers.")
        if isinstance(schedule, tuple) and any(a >= b for a, b in itertools.pairwise(schedule)):
            raise SpecError(self.clock, f"got {list(schedule)}. List them in increasing order.")
        return self

    @property
    def clock(self) -> Clock:
        return self.exactly_one(*self.alternatives[0])  # type: ignore[return-value]

    @property
    def schedule(self) -> tuple[float, ...] | Regular:
        return getattr(self, self.clock)

    def marks(self, patients: int) -> Iterator[float]:
        """The count or time of each look. Regular counts stop short of the trial's size."""
        schedule = self.schedule
        if not isinstance(schedule, Regular):
            return iter(schedule)
        marks = (schedule.first + look * schedule.every for look in itertools.count())
        end = math.inf if self.clock == "times" else patients
        return itertools.takewhile(lambda mark: mark < end, marks)

    def describe(self, unit: str) -> str:
        what = {"outcomes": "known outcomes", "times": unit}.get(self.clock, self.clock)
        schedule = self.schedule
        if isinstance(schedule, Regular):
            return f"at {schedule.first:g} {what} and every {schedule.every:g} after that"
        return f"at {listing(f'{mark:g}' for mark in schedule)} {what}"


class MarginRule(Spec):
    """A margin, as a log hazard ratio or a difference in rates, and the probability that acts."""

    margin: NonNegative = Field(description="a log hazard ratio, or a difference in rates")
    probability: Threshold = Field(description="the posterior probability that must be exceeded")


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

    def thresholds(self) -> dict[str, float | tuple[float, ...]]:
        """Each threshold in use, by its key."""
        found = {}
        for key, rule in self.keys_given().items():
            if isinstance(rule, MarginRule):
                found[f"{key}.probability"] = rule.probability
            elif key != "looks":
                found[key] = rule
        return found

    def check(self, setting: Setting, endpoint_kind: str) -> None:
        if len(setting.arms) < 2:
            raise SpecError((), "needs two arms or more to compare.")
        looks = self.looks
        if isinstance(looks, Looks) and looks.clock == "outcomes" and endpoint_kind != "binary":
            raise SpecError("looks.outcomes", "is for a binary endpoint. Count events instead.")
        if self.equivalence and self.equivalence.margin == 0:
            raise SpecError("equivalence.margin", "got 0. It should be greater than 0.")
        for key in ("futility", "equivalence"):
            if endpoint_kind == "binary" and (rule := getattr(self, key)) and rule.margin >= 1:
                raise SpecError(f"{key}.margin", f"got {rule.margin:g}. Write 5 points as 0.05.")
        for key, threshold in self.thresholds().items():
            values = threshold if isinstance(threshold, tuple) else (threshold,)
            if isinstance(threshold, tuple):
                self._check_length(key, len(threshold), setting.patients)
            if key == "superiority" and min(values) < 0.5:
                raise SpecError(key, f"got {min(values):g}. Use 0.5 or more, such as 0.975.")
            ceiling = 1 / len(setting.arms) if setting.control is None else 0.5
            if key == "inferiority" and max(values) > ceiling - 1e-9 * (setting.control is None):
                raise SpecError(
                    key,
                    f"got {max(values):g}, which would drop arms that do no worse than the rest. "
                    f"Use less than {ceiling:.3g}.",
                )

    def _check_length(self, key: str, length: int, patients: int) -> None:
        looks = self.looks
        if looks == "every_arrival" or (looks and isinstance(looks.times, Regular)):
            raise SpecError(key, "is a list, but the number of looks is not fixed. Give one value.")
        interim = len(list(looks.marks(patients))) if looks else 0
        if length != interim + 1:
            raise SpecError(
                key,
                f"has {length} values. Give {interim + 1}: one for each of the {interim} interim "
                "looks, and one for the final analysis.",
            )

    def describe(self, unit: str, control: str | None, endpoint_kind: str) -> str:
        if isinstance(self.looks, Looks):
            words = [f"The data are examined {self.looks.describe(unit)}, and at the end."]
        elif self.looks:
            words = ["The data are examined before each arrival after the burn-in, and at the end."]
        else:
            words = ["The data are examined only at the end."]
        subject = f"being better than {control}" if control else "being best"
        limits = {key: _by_look(threshold) for key, threshold in self.thresholds().items()}
        if self.superiority is not None:
            words.append(
                f"The trial ends in superiority if an arm's probability of {subject} exceeds "
                f"{limits['superiority']}."
            )
        if self.inferiority is not None:
            words.append(
                f"An arm is dropped if its probability of {subject} is below "
                f"{limits['inferiority']}."
            )
        claims = {
            "equivalence": (f"it is within {{}} of {control}", "all open arms are within {}"),
            "futility": (f"it does not beat {control} by {{}}", "no arm beats all others by {}"),
        }
        for key, claim in claims.items():
            if rule := getattr(self, key):
                size = f"{rule.margin:g} in rate"
                if endpoint_kind == "survival":
                    ratio = math.exp(-rule.margin)
                    size = f"{rule.margin:g} in log hazard (a hazard ratio of {ratio:.3g})"
                action = "An arm is dropped for" if control else "The trial ends in"
                words.append(
                    f"{action} {key} if the probability that "
                    f"{claim[control is None].replace('{}', size)} "
                    f"exceeds {limits[f'{key}.probability']}."
                )
        if control and limits.keys() - {"superiority"}:
            words.append("The trial ends when only the control is left.")
        return " ".join(words)


def at_look(threshold: float | tuple[float, ...], look: int | None) -> float:
    """The threshold at an interim look, counted from 0, or at the final analysis (None)."""
    if isinstance(threshold, tuple):
        return threshold[-1 if look is None else look]
    return threshold


def _by_look(threshold: float | tuple[float, ...]) -> str:
    if isinstance(threshold, tuple):
        return f"{listing(f'{value:.7g}' for value in threshold)} at the looks in turn"
    return f"{threshold:.7g}"
