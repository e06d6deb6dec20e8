"""What is measured on each patient."""

from typing import Literal, Self

from pydantic import model_validator

from artrial.base.errors import SpecError
from artrial.base.spec import NonNegative, Spec


class Endpoint(Spec):
    """Time to an unwanted event, or a yes-or-no outcome known `delay` after entry."""

    kind: Literal["survival", "binary"] = "survival"
    better: Literal["lower", "higher"] | None = None
    delay: NonNegative | None = None

    @model_validator(mode="after")
    def _suits_kind(self) -> Self:
        remedies = {
            "better": 'Say whether a "lower" or a "higher" rate of the outcome is better.',
            "delay": "Give the time from entry until the outcome is known.",
        }
        for key, remedy in remedies.items():
            if self.kind == "binary" and getattr(self, key) is None:
                raise SpecError(key, f"is missing. {remedy}")
            if self.kind == "survival" and getattr(self, key) is not None:
                raise SpecError(key, 'is for a binary endpoint. Remove it, or set kind = "binary".')
        return self

    def describe(self, unit: str) -> str:
        if self.kind == "survival":
            return "The endpoint is the time to an event; longer is better."
        return (
            f"The endpoint is binary and known {self.delay:g} {unit} after entry; "
            f"a {self.better} rate is better."
        )
