"""What every family of outcomes provides, and what the event-time families have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError, suggest
from artrial.base.spec import (
    AsNumber,
    AsTable,
    FrozenDict,
    NonNegative,
    PerArm,
    Positive,
    Real,
    Share,
    Spec,
    Table,
    by_arm,
    one_of,
)

Arms = tuple[str, ...]
#: Takes a column of uniform numbers and a column of scores β′z, and gives a column for each arm.
Outcomes = Callable[[Floats, Floats], Floats]
Ratio = Annotated[Positive, Field(ge=1e-6, le=1e6)]
T = TypeVar("T")
#: For one arm.
BySubgroup = Annotated[AsNumber[T] | AsTable[Table[T]], one_of("a number, or a table by subgroup")]


class Family(Spec):
    """How outcomes arise. To pass your own, subclass this and write `outcomes`.

    A patient's score is Σ effect·(covariate - reference), and a higher score means more events.
    Annotated attributes are validated fields. For a binary endpoint, set
    `endpoint_kind = "binary"` in the class, and give 1 or 0 in place of a time.

    Examples
    --------
    >>> import numpy as np
    >>> class Exponential(artrial.Family):
    ...     rate: float
    ...
    ...     def outcomes(self, arms):
    ...         def times(uniform, score):
    ...             time = -np.log(uniform) / (self.rate * np.exp(score))
    ...             return np.repeat(time, len(arms), axis=1)
    ...
    ...         return times
    >>> scenario = artrial.Scenario(family=Exponential(rate=0.1))
    """

    endpoint_kind: ClassVar[str] = "survival"

    family: str = "custom"
    effects: Table[Real] = FrozenDict()
    reference: Table[Real] = FrozenDict()

    @model_validator(mode="after")
    def _references_have_effects(self) -> Self:
        for name in self.reference:
            if name not in self.effects:
                raise SpecError(("reference", name), "has no effect. Give it one, or remove it.")
        return self

    @abstractmethod
    def outcomes(self, arms: Arms) -> Outcomes:
        """The function that gives each patient's event time on every arm, from one uniform draw.

        It is given the patients of many trials at once, so each row must depend on its own alone.
        """

    def describe(self, unit: str) -> str:
        return f"Outcomes follow {type(self).__name__}, supplied from Python."

    def each(self, key: str, arms: Arms, default: float | None = None) -> Floats:
        """A key's value for every arm."""
        return np.array(by_arm(getattr(self, key), arms, key, default), dtype=float)

    def describe_effects(self, scale: str) -> str:
        if not self.effects:
            return ""
        patient = ", ".join(f"{name} = {self.reference.get(name, 0):g}" for name in self.effects)
        return (
            f" These values are for a patient with {patient}; "
            f"each unit more adds to the {scale}: {in_words(self.effects)}."
        )


def in_words(value: Any, after: str = "", link: str = "for") -> str:
    """A number, a list, or a table of either. `after` follows each number."""
    if isinstance(value, Mapping):
        is_nested = any(isinstance(item, Mapping | tuple) for item in value.values())
        words = (f"{in_words(item, after, 'in')} {link} {name}" for name, item in value.items())
        return ("; " if is_nested else ", ").join(words)
    if isinstance(value, tuple):
        return ", then ".join(in_words(item, after) for item in value)
    return f"{value:g}{after}"


class EventTimes(Family):
    """A baseline distribution, which these keys then change arm by arm.

    `hazard_ratio` multiplies the hazard, and `median_ratio` the time. `acceleration` multiplies
    the time lived beyond `lag`. The `cured` fraction never has the event.
    """

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("hazard_ratio", "median_ratio"),)
    effect_scale: ClassVar[str] = "log hazard"

    hazard_ratio: PerArm[BySubgroup[Ratio]] | None = None
    median_ratio: PerArm[BySubgroup[Ratio]] | None = None
    lag: PerArm[NonNegative] | None = None
    acceleration: PerArm[Ratio] | None = None
    cured: PerArm[Annotated[Share, Field(lt=1)]] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.hazard_ratio is not None and self.median_ratio is not None:
            self.exactly_one("hazard_ratio", "median_ratio")
        for key, partner in (("lag", "acceleration"), ("acceleration", "lag")):
            if getattr(self, key) is not None and getattr(self, partner) is None:
                raise SpecError(partner, f"is missing. It goes with {key}: give both or neither.")
        return self

    @abstractmethod
    def baseline(self, arms: Arms) -> Outcomes:
        """As `outcomes`, but from the cumulative hazard at which the event comes."""

    @abstractmethod
    def describe_baseline(self, unit: str) -> str: ...

    def outcomes(self, arms: Arms) -> Outcomes:
        baseline = self.baseline(arms)
        hazard_ratio, median_ratio = (self.each(key, arms, 1) for key in self.alternatives[0])
        lag, acceleration = self.each("lag", arms, 0), self.each("acceleration", arms, 1)
        cured = self.each("cured", arms, 0)

        def outcomes(uniform: Floats, score: Floats) -> Floats:
            survival = uniform
            if self.cured is not None:
                survival = np.maximum((uniform - cured) / (1 - cured), 1e-300)
            # Laid out by columns, NumPy's loops run over the many patients and not the few arms.
            hazard = np.divide(np.log(survival), -hazard_ratio, order="F")
            times = delayed(baseline(hazard, score) * median_ratio)
            return times if self.cured is None else np.where(uniform > cured, times, math.inf)

        def delayed(times: Floats) -> Floats:
            if self.lag is None:
                return times
            return np.minimum(times, lag) + acceleration * np.maximum(times - lag, 0)

        return outcomes

    def describe(self, unit: str) -> str:
        changes = {
            "hazard_ratio": " The hazard is multiplied by {}.",
            "median_ratio": " Times are multiplied by {}.",
            "lag": f" Counted in {unit}, the lag is {{}}.",
            "acceleration": " Time lived beyond the lag is multiplied by {}.",
            "cured": " All that is for the uncured. The fraction who never have the event is {}.",
        }
        given = self.keys_given()
        words = [text.format(in_words(given[key])) for key, text in changes.items() if key in given]
        effects = self.describe_effects(self.effect_scale)
        return f"{self.describe_baseline(unit)}{effects}{''.join(words)}"


class Bernoulli(Family):
    """A binary outcome. Effects are on the log odds."""

    endpoint_kind: ClassVar[str] = "binary"

    family: Literal["bernoulli"] = "bernoulli"
    probability: PerArm[BySubgroup[Share]] = Field(description="the chance of the outcome")

    def outcomes(self, arms: Arms) -> Outcomes:
        chance = self.each("probability", arms)

        def outcomes(uniform: Floats, score: Floats) -> Floats:
            odds_ratio = np.exp(np.clip(score, -700, 700))
            return (uniform * (1 - chance) < (1 - uniform) * chance * odds_ratio).astype(float)

        return outcomes

    def describe(self, unit: str) -> str:
        return (
            f"The chance of the outcome is {in_words(self.probability)}."
            f"{self.describe_effects('log odds')}"
        )


def in_subgroup(family: Family, level: str, levels: tuple[str, ...]) -> Family:
    """A family with each value that is given by subgroup replaced by this subgroup's."""
    if not isinstance(family, EventTimes | Bernoulli):
        return family
    changes: dict[str, Any] = {}
    for key in ("probability",) if isinstance(family, Bernoulli) else family.alternatives[0]:
        by_arm = getattr(family, key)
        for arm, table in by_arm.items() if isinstance(by_arm, Mapping) else ():
            if isinstance(table, Mapping):
                _require_levels((key, arm), table, levels, is_whole=key == "probability")
                changes[key] = changes.get(key, dict(by_arm)) | {arm: table.get(level, 1.0)}
    return family.with_changes(changes) if changes else family


def _require_levels(
    key: tuple[str, str], table: Mapping[str, float], levels: tuple[str, ...], is_whole: bool
) -> None:
    if not any(levels):
        raise SpecError(
            key, 'is by subgroup, and there are none. Add subgroup = "COVARIATE" to the study.'
        )
    for name in table:
        if name not in levels:
            raise SpecError((*key, name), f"'{name}' is not a subgroup. {suggest(name, levels)}")
    for level in levels if is_whole else ():
        if level not in table:
            raise SpecError(key, f"has no value for '{level}'. Give every subgroup one.")
