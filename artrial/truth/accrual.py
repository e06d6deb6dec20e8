"""When patients arrive."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from artrial.base.arrays import Floats
from artrial.base.spec import Count, NonNegative, Positive, Spec
from artrial.data.units import DAYS

MOST_PATIENTS = 100_000

Per = Literal["day", "week", "month", "year"]


def length_of(per: Per, unit: str) -> float:
    """One day, week, month or year, in the study's time unit."""
    return DAYS[f"{per}s"] / DAYS[unit]


class Period(Spec):
    """A stretch of accrual at one rate, a ramp from `rate` to `end_rate`, or a pause at rate 0."""

    duration: Positive = Field(description="its length in the study's time unit")
    rate: NonNegative = Field(description="the rate at its start")
    end_rate: NonNegative | None = None

    @property
    def last_rate(self) -> float:
        return self.rate if self.end_rate is None else self.end_rate


class Accrual(Spec):
    """Patients arrive through the `periods`, if any, and then at `rate` until there are enough."""

    patients: Annotated[Count, Field(le=MOST_PATIENTS)] = Field(description="the trial's size")
    rate: Annotated[Positive, Field(ge=1e-9)] = Field(description="how many arrive in each `per`")
    per: Per = Field(description='"day", "week", "month" or "year"')
    process: Literal["poisson", "regular"] = "poisson"
    periods: tuple[Period, ...] = ()

    def at_rate(self, rate: float) -> "Accrual":
        """The same schedule, faster or slower throughout."""
        factor = rate / self.rate
        periods = [
            period.with_changes(rate=period.rate * factor, end_rate=period.last_rate * factor)
            for period in self.periods
        ]
        return self.with_changes(rate=rate, periods=periods)

    def entries(self, uniform: Floats, unit: str) -> Floats:
        """Times of entry since the trial opened, with a trial along the last axis."""
        gaps = -np.log(uniform) if self.process == "poisson" else np.ones(uniform.shape)
        return self.time_to_expect(gaps.cumsum(axis=-1), unit)

    def time_to_expect(self, patients: Floats, unit: str) -> Floats:
        """When the expected number of patients first reaches each of these numbers."""
        per = length_of(self.per, unit)
        earlier = []
        start = expected = 0.0
        for period in self.periods:
            rate, last = period.rate / per, period.last_rate / per
            gained = (rate + last) / 2 * period.duration
            within = (patients > expected) & (patients <= (expected + gained) * (1 + 1e-12))
            if gained > 0:  # Solves rate·t + slope·t²/2 = more.
                more, slope = patients[within] - expected, (last - rate) / period.duration
                root = np.sqrt(np.maximum(rate**2 + 2 * slope * more, 0))
                earlier.append((within, start + 2 * more / (rate + root)))
            start, expected = start + period.duration, expected + gained
        times = start + (patients - expected) * (per / self.rate)
        for within, time in reversed(earlier):
            times[within] = time
        return times

    def expected_duration(self, unit: str) -> float:
        return float(self.time_to_expect(np.array([float(self.patients)]), unit)[0])

    def describe(self, unit: str) -> str:
        steps = []
        for period in self.periods:
            pace = f"at {period.rate:g}" if period.rate else "paused"
            if period.last_rate != period.rate:
                pace = f"going from {period.rate:g} to {period.last_rate:g}"
            steps.append(f"{period.duration:g} {unit} {pace}")
        manner = "at random (Poisson)" if self.process == "poisson" else "at regular intervals"
        opening = f", after {', then '.join(steps)}" if steps else ""
        return (
            f"Up to {self.patients} patients arrive {manner}, {self.rate:g} a {self.per}{opening}. "
            f"Enrolling them all takes about {self.expected_duration(unit):.4g} {unit}."
        )
