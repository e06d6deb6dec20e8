"""What every family of outcomes provides, and what the event-time families have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError
from artrial.base.spec import (
    FrozenDict,
    NonNegative,
    PerArm,
    Positive,
    Real,
    Share,
    Spec,
    Table,
    by_arm,
)

Arms = tuple[str, ...]
#: Takes a column of uniform numbers and a column of scores β′z, and gives a column for each arm.
Outcomes = Callable[[Floats, Floats], Floats]
Ratio = Annotated[Positive, Field(ge=1e-6, le=1e6)]


class Family(Spec):
    """How outcomes arise. Subclass this and write `outcomes` to pass your own from Python.

    A patient's score is Σ effect·(covariate - reference), and a higher score means more events.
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
        """The function that gives each patient's event time on every arm, from one uniform draw."""

    def log_hazards(self, arms: Arms) -> Floats | None:
        """Each arm's log hazard, up to a constant, if hazards are proportional given covariates."""
        return None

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


def in_words(value: Any) -> str:
    """A number, a list, or a table of either."""
    if isinstance(value, Mapping):
        return ", ".join(f"{in_words(item)} for {name}" for name, item in value.items())
    return f"({', '.join(map(in_words, value))})" if isinstance(value, tuple) else f"{value:g}"


class EventTimes(Family):
    """A baseline distribution, which these keys then change arm by arm.

    `hazard_ratio` multiplies the hazard, and `median_ratio` the time. `acceleration` multiplies
    the time lived beyond `lag`. The `cured` fraction never has the event.
    """

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("hazard_ratio", "median_ratio"),)
    effect_scale: ClassVar[str] = "log hazard"

    hazard_ratio: PerArm[Ratio] | None = None
    median_ratio: PerArm[Ratio] | None = None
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
            if self.cured is None:
                return delayed(baseline(np.log(uniform) / -hazard_ratio, score) * median_ratio)
            survival = np.maximum((uniform - cured) / (1 - cured), 1e-300)
            times = baseline(np.log(survival) / -hazard_ratio, score) * median_ratio
            return np.where(uniform > cured, delayed(times), math.inf)

        def delayed(times: Floats) -> Floats:
            if self.lag is None:
                return times
            return np.minimum(times, lag) + acceleration * np.maximum(times - lag, 0)

        return outcomes

    def is_plain(self, arms: Arms) -> bool:
        """Whether nobody is cured and no effect is delayed."""
        return (
            not self.each("cured", arms, 0).any()
            and (self.each("acceleration", arms, 1) == 1).all()
        )

    def describe(self, unit: str) -> str:
        changes = {
            "hazard_ratio": " The hazard is multiplied by {}.",
            "median_ratio": " Times are multiplied by {}.",
            "lag": f" The effect is delayed, in {unit}, by {{}}.",
            "acceleration": " Time lived beyond that is multiplied by {}.",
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
    probability: PerArm[Share] = Field(description="the chance of the outcome")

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
