"""Arms that join a trial after it has begun."""

from typing import Self

from pydantic import model_validator

from artrial.base.errors import SpecError
from artrial.base.spec import Count, FrozenDict, NonNegative, PerArm, Spec, Table, Whole


class Opens(Spec):
    """When each late arm opens: at a calendar time, or once so many patients have entered.

    Until a late arm has had its `burn_in` patients, it gets an equal share and is not judged.
    """

    times: Table[NonNegative] = FrozenDict()
    patients: Table[Whole] = FrozenDict()
    burn_in: PerArm[Count] | None = None

    @model_validator(mode="after")
    def _once_each(self) -> Self:
        if not (self.times or self.patients):
            raise SpecError((), "is empty. Give times or patients, as { times = { B = 12 } }.")
        for arm in self.times.keys() & self.patients.keys():
            raise SpecError(("patients", arm), "also opens at a time. Keep one of the two.")
        return self

    @property
    def late(self) -> dict[str, float]:
        """The arms that are not open from the start, with their times or counts."""
        return {arm: mark for arm, mark in (self.times | self.patients).items() if mark}

    def describe(self, unit: str) -> str:
        words = [f"{arm} opens at {time:g} {unit}." for arm, time in self.times.items()]
        words += [f"{arm} opens after {size} patients." for arm, size in self.patients.items()]
        counts = self.burn_in if isinstance(self.burn_in, dict) else {"A late arm": self.burn_in}
        words += [
            f"{arm} gets an equal share, and is not judged, until it has {count} patients."
            for arm, count in counts.items()
            if count
        ]
        return " ".join(words)
