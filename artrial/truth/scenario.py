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
    """The second stage. The scenario's own family is the survival of those who do not respond."""

    response: PerArm[Share] = Field(description="the chance of responding to the first arm")
    response_time: AnyFamily = Field(description="the time from entry to response, by first arm")
    after_response: AnyFamily = Field(description='later survival, by regimen as in "A1/B1"')
    consent: PerArm[Share] = 1.0
    after_declining: AnyFamily | None = None

    @model_validator(mode="after")
    def _decliners_have_outcomes(self) -> Self:
        shares = self.consent.values() if isinstance(self.consent, dict) else [self.consent]
        if min(shares, default=1) < 1 and self.after_declining is None:
            raise SpecError("after_declining", "is missing. Give the later survival of decliners.")
        return self

    def families(self) -> dict[str, Family]:
        return {key: value for key, value in self.keys_given().items() if isinstance(value, Family)}

    def describe(self, unit: str) -> str:
        words = (
            f"That is for patients who do not respond. The chance of response is "
            f"{in_words(self.response)}. Until response: {self.response_time.describe(unit)} "
            f"After the second randomization: {self.after_response.describe(unit)}"
        )
        if self.after_declining is None:
            return words
        return (
            f"{words} The share of responders who consent to it is {in_words(self.consent)}. "
            f"For those who decline: {self.after_declining.describe(unit)}"
        )


class Scenario(Spec):
    """`family` is a Family, or the name of one whose keys are then given alongside."""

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
            changes |= {"unmeasured risk": self.drift.unmeasured} if self.drift.unmeasured else {}
            words.append(f"Prognosis drifts each {self.drift.per}, by {in_words(changes) or 0}.")
        return " ".join(words)


def family_class(name: Any) -> type[Family]:
    """The built-in family of this name, or else the base class."""
    return next((cls for cls in FAMILIES if cls.model_fields["family"].default == name), Family)
