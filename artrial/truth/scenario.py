"""A scenario: all that is true of the patients, none of which a design may see."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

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
    one_of,
)
from artrial.truth.accrual import Per
from artrial.truth.event_times import FAMILIES, AnyFamily
from artrial.truth.families import Family, in_words


class Dropout(Spec):
    """Loss to follow-up at a constant rate, which would take this share by `time`."""

    probability: PerArm[Annotated[Share, Field(lt=1)]] = Field(description="the share lost")
    time: Positive = Field(description="the time since entry by which that share is lost")


class RandomDelay(Spec):
    """An exponential delay."""

    mean: Positive


class Drift(Spec):
    """A steady change in each `per` of calendar time: in the score, and in covariates' means."""

    per: Per = Field(description='"day", "week", "month" or "year"')
    unmeasured: Real = 0.0
    covariates: Table[Real] = FrozenDict()


class Response(Spec):
    """The second stage. The scenario's own family is survival without a response.

    Response comes at a random `response_time`. Or it is `assessed_at` one time, among all who have
    survived until then by the scenario's own family.
    """

    alternatives = (("response_time", "assessed_at"),)

    response: PerArm[Share] = Field(description="the chance of responding to the first arm")
    response_time: AnyFamily | None = None
    after_response: AnyFamily = Field(description='later survival, by regimen as in "A1/B1"')
    consent: PerArm[Share] = 1.0
    after_declining: AnyFamily | None = None
    assessed_at: Positive | None = None
    progression_time: AnyFamily | None = None
    after_nonresponse: AnyFamily | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.exactly_one("response_time", "assessed_at")
        if self.progression_time and self.assessed_at:
            raise SpecError(
                "progression_time",
                "is not used when response is assessed_at a set time. Remove one.",
            )
        if self.progression_time and not self.after_nonresponse:
            raise SpecError("after_nonresponse", "is missing. Give survival after progression.")
        if self.after_nonresponse and not (self.progression_time or self.assessed_at):
            raise SpecError(
                "progression_time",
                "is missing. Say when non-responders are re-randomized: by this, or by "
                "assessed_at.",
            )
        return self

    @property
    def has_decliners(self) -> bool:
        shares = self.consent.values() if isinstance(self.consent, dict) else [self.consent]
        return min(shares, default=1) < 1

    def families(self) -> dict[str, Family]:
        return {key: value for key, value in self.keys_given().items() if isinstance(value, Family)}

    def describe(self, unit: str) -> str:
        chance = f"The chance of response is {in_words(self.response)}."
        words = [
            f"That is until response is assessed, at {self.assessed_at:g} {unit}. {chance}"
            if self.assessed_at
            else f"That is for patients who do not respond. {chance}"
        ]
        if self.has_decliners:
            words.append(
                f"The share who consent to a second randomization is {in_words(self.consent)}."
            )
        openings = {
            "response_time": "Until response",
            "after_response": "After response",
            "after_declining": "For responders who decline",
            "progression_time": "Until a non-responder progresses",
            "after_nonresponse": "After a non-responder's second randomization",
        }
        words += [
            f"{openings[key]}, {text[:1].lower()}{text[1:]}"
            for key, family in self.families().items()
            for text in [family.describe(unit)]
        ]
        return " ".join(words)


class Scenario(Spec):
    """What is true of the patients in a simulation. No design can see it.

    It takes the keys of a study file's `[scenarios.NAME]`, with dictionaries for tables. `family`
    is a Family, or the name of a built-in one whose keys are then given alongside. A scenario
    cannot change; `with_changes` makes a checked copy.

    Examples
    --------
    >>> null = artrial.Scenario(family="weibull", median=9, shape=1)
    >>> benefit = null.with_changes(hazard_ratio={"new": 0.6})
    >>> leaky = benefit.with_changes(dropout={"time": 12, "probability": 0.1})
    """

    family: AnyFamily = Field(description='the distribution of outcomes, such as "weibull"')
    accrual_rate: Annotated[Positive, Field(ge=1e-9)] | None = None
    dropout: Dropout | None = None
    reporting_delay: (
        Annotated[AsNumber[NonNegative] | AsTable[RandomDelay], one_of("a time, or { mean = ... }")]
        | None
    ) = None
    drift: Drift | None = None
    second_stage: Response | None = None

    def __init__(self, /, **keys: Any) -> None:
        own = {key: value for key, value in keys.items() if key in Scenario.model_fields}
        if isinstance(own.get("family"), Family | Mapping):
            super().__init__(**keys)
            return
        if own.get("family") == "exponential":
            raise SpecError("family", 'for exponential times, write "weibull" with shape = 1.')
        family = {key: value for key, value in keys.items() if key == "family" or key not in own}
        try:
            super().__init__(**own | {"family": family})
        except SpecError as error:
            key = error.key[1:] if error.key[:1] == ("family",) else error.key
            if len(key) == 1 and error.problem.startswith("is not a known key"):
                known = [*Scenario.model_fields, *family_class(keys["family"]).model_fields]
                raise SpecError(key, f"is not a known key. {suggest(key[0], known)}") from None
            raise SpecError(key, error.problem) from None

    def keys_given(self) -> dict[str, Any]:
        """A built-in family's keys stand beside the scenario's own, as in a study file."""
        keys = super().keys_given()
        return (
            self.family.keys_given() | keys | {"family": self.family.family}
            if type(self.family) in FAMILIES
            else keys
        )

    def rival_keys(self) -> tuple[tuple[str, ...], ...]:
        return self.family.alternatives

    def families(self) -> list[Family]:
        return [self.family, *(self.second_stage.families().values() if self.second_stage else ())]

    def covariates_used(self) -> tuple[str, ...]:
        effects = [name for family in self.families() for name in family.effects]
        return (*effects, *(self.drift.covariates if self.drift else ()))

    def describe(self, unit: str, per: str) -> str:
        words = [self.family.describe(unit)]
        if self.second_stage:
            words.append(self.second_stage.describe(unit))
        if self.accrual_rate:
            words.append(f"Accrual reaches {self.accrual_rate:g} patients a {per}.")
        if self.dropout:
            share = in_words(self.dropout.probability)
            words.append(
                f"The share who would drop out by {self.dropout.time:g} {unit} is {share}."
            )
        if isinstance(self.reporting_delay, RandomDelay):
            words.append(
                f"Events are reported {self.reporting_delay.mean:g} {unit} late on average."
            )
        elif self.reporting_delay:
            words.append(f"Events are reported {self.reporting_delay:g} {unit} late.")
        if self.drift:
            changes = {f"the mean of {name}": size for name, size in self.drift.covariates.items()}
            if self.drift.unmeasured:
                scale = getattr(self.family, "effect_scale", "risk score")
                changes[f"the {scale}, by no measured cause"] = self.drift.unmeasured
            added = in_words(changes, link="to") or "nothing"
            words.append(f"Each {self.drift.per} of calendar time adds {added}.")
        return " ".join(words)


def family_class(name: Any) -> type[Family]:
    """The built-in family of this name, or else the base class."""
    return next((cls for cls in FAMILIES if cls.model_fields["family"].default == name), Family)
