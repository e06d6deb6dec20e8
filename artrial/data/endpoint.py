"""What is measured on each patient."""

import math
from typing import Literal, Self

from pydantic import model_validator

from artrial.base.errors import SpecError
from artrial.base.spec import NonNegative, Positive, Spec


class Endpoint(Spec):
    """The time to an event, or a yes-or-no outcome known `delay` after entry."""

    kind: Literal["survival", "binary"] = "survival"
    better: Literal["lower", "higher"] | None = None
    delay: NonNegative | None = None
    max_follow_up: Positive | None = None

    @model_validator(mode="after")
    def _suits_kind(self) -> Self:
        if self.kind == "survival":
            if self.delay is not None:
                raise SpecError(
                    "delay", 'is for a binary endpoint. Remove it, or set kind = "binary".'
                )
            return self
        if self.max_follow_up is not None:
            raise SpecError("max_follow_up", "is for survival. A binary outcome ends at its delay.")
        remedies = {
            "better": 'Say whether a "lower" or a "higher" rate of the outcome is better.',
            "delay": "Give the time from entry until the outcome is known.",
        }
        for key, remedy in remedies.items():
            if getattr(self, key) is None:
                raise SpecError(key, f"is missing. {remedy}")
        return self

    @property
    def cap(self) -> float:
        """The longest that any patient is followed."""
        return self.max_follow_up or (math.inf if self.delay is None else self.delay)

    def describe(self, unit: str) -> str:
        if self.kind == "binary":
            return (
                f"The endpoint is binary and known {self.delay:g} {unit} after entry; "
                f"a {self.better} rate is better."
            )
        better = "sooner" if self.better == "higher" else "longer"
        cap = f" No patient is followed beyond {self.cap:g} {unit}." if self.max_follow_up else ""
        return f"The endpoint is the time to an event; {better} is better.{cap}"
