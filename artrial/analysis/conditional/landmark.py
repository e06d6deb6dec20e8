"""Survival among those alive at a landmark (Jung, Lee and Chow, 2018)."""

import math

from artrial.analysis.survival.comparison import (
    ArmComparison,
    curves_by_arm,
    with_interval,
    with_ties,
)
from artrial.analysis.survival.kaplan_meier import Variance
from artrial.data.patients import Patients
from artrial.data.ties import earliest, latest


def survivors(patients: Patients, landmark: float, include_landmark: bool) -> Patients:
    """The patients followed beyond a landmark, or with `include_landmark`, at least up to it."""
    patients = with_ties(patients)
    time = patients.time
    return patients.take(
        time >= earliest(landmark) if include_landmark else time > latest(landmark)
    )


class LandmarkComparison(ArmComparison):
    """Compares the survivors at a landmark."""

    def __init__(
        self,
        patients: Patients,
        reference: str,
        confidence_level: float,
        landmark: float,
        *,
        include_landmark: bool = False,
    ) -> None:
        left = survivors(patients, landmark, include_landmark)
        super().__init__(left, reference, confidence_level, float(landmark))
        self._everyone, self._include_landmark = patients, include_landmark

    def add_counts(self) -> None:
        """The patients at risk in each arm, and their later events."""
        for arm, name in enumerate(self.arms):
            events = self.patients.event[self.patients.arm == arm]
            for quantity, count in (("at_risk", len(events)), ("events", events.sum())):
                self.rows.append(self.row(quantity, "count", name)._replace(estimate=float(count)))

    def add_median(self, variance: Variance) -> None:
        """The median time lived beyond the landmark in each arm, with its interval."""
        for name, curve in zip(self.arms, self.curves, strict=True):
            row = self.row("median_residual_life", "brookmeyer_crowley", name)
            if math.isinf(curve.last_time):
                self.note(f"Nobody is at risk in arm '{name}'.")
            else:
                found = curve.median(), *curve.median_interval(self.z, variance)
                median, lower, upper = (max(time - self.landmark, 0.0) for time in found)
                row = row._replace(estimate=median, lower=lower, upper=upper)
                if math.isnan(median):
                    self.note(f"Survival in arm '{name}' stays above a half, so it has no median.")
            self.rows.append(row)

    def add_survival(self, times: tuple[float, ...], variance: Variance) -> None:
        """S(t | t0) = S(t0 + t) / S(t0) in each arm, with both intervals, and the differences."""
        widenings = self._fieller_widenings(variance)
        for time in times:
            by_delta, end = [], self.landmark + time
            for arm, curve in enumerate(self.curves):
                delta = self.row("conditional_survival", "delta", self.arms[arm], time)
                fieller = self.row("conditional_survival", "fieller", self.arms[arm], time)
                if self.is_followed(arm, time):
                    survival = float(curve.at(end))
                    se = survival * math.sqrt(curve.log_variance(end, variance))
                    delta = with_interval(delta, survival, se, self.z * se, highest=1.0)
                    margin = self.z * se * widenings[arm]
                    if math.isinf(widenings[arm]):
                        margin = math.inf
                        self.note(
                            f"Survival to the landmark is so uncertain in arm '{self.arms[arm]}'"
                            " that Fieller's interval is all of 0 to 1."
                        )
                    fieller = with_interval(fieller, survival, se, margin, highest=1.0)
                    if se == 0:
                        self.note(
                            "Where survival is estimated as 0 or 1 the standard error is 0, and"
                            " the interval understates the uncertainty."
                        )
                self.rows += [delta, fieller]
                by_delta.append(delta)
            self.rows += self.differences(by_delta)

    def _fieller_widenings(self, variance: Variance) -> list[float]:
        """Fieller's interval is the delta interval widened by 1 / √(1 - z² a(t0)), by arm.

        a(t0), the variance of log S(t0), comes from the events before the landmark.
        """
        rooms = []
        for curve in curves_by_arm(self._everyone):
            until = self.landmark
            if self._include_landmark:
                until = curve.time[curve.time < earliest(until)].max(initial=-math.inf)
            rooms.append(1 - self.z**2 * float(curve.log_variance(until, variance)))
        return [room**-0.5 if room > 0 else math.inf for room in rooms]
