"""The Kaplan-Meier curve, its standard errors, its median and the area under it."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from artrial.base.arrays import Bools, Floats
from artrial.data.ties import earliest, latest, tied

Variance = Literal["aalen", "greenwood"]

_EXACTLY = 1e-9  # how near a half a product of fractions may come out, and still be a half


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """A survival curve, with one entry for each distinct event time.

    Beyond `last_time` the methods carry the last value forward; `reaches` says where they should
    not be believed.
    """

    time: Floats
    at_risk: Floats
    events: Floats
    survival: Floats  #: just after each time
    last_time: float  #: the longest follow-up, or -inf if there are no patients

    def reaches(self, time: float) -> bool:
        """Whether survival is known at this time: follow-up lasts so long, or all have died."""
        return bool(earliest(time) <= self.last_time or (len(self.time) and self.survival[-1] == 0))

    def at(self, time: ArrayLike) -> Floats:
        """P(T > time)."""
        return np.concatenate([[1.0], self.survival])[self._steps(time)]

    def log_variance(self, time: ArrayLike, form: Variance) -> Floats:
        """The variance of log `at(time)`: Aalen's Σ d / Y², or Greenwood's Σ d / (Y (Y - d))."""
        terms = self.events / self.at_risk**2 if form == "aalen" else self._greenwood_terms()
        return np.concatenate([[0.0], terms.cumsum()])[self._steps(time)]

    def restricted_mean(self, horizon: float) -> tuple[float, float]:
        """The area under the curve from 0 to `horizon`, and its standard error."""
        steps = int(np.searchsorted(self.time, earliest(horizon)))
        widths = np.diff(np.concatenate([[0.0], self.time[:steps], [horizon]]))
        areas = widths * np.concatenate([[1.0], self.survival[:steps]])
        area_after = areas[::-1].cumsum()[::-1]
        variance = area_after[1:] ** 2 @ self._greenwood_terms()[:steps]
        return float(area_after[0]), float(np.sqrt(variance))

    def median(self) -> float:
        """When the curve falls to a half, or NaN. If it stays at a half, the middle of the stay."""
        times = np.append(self.time, self.last_time)
        reached = int(np.count_nonzero(self.survival > 0.5 + _EXACTLY))
        passed = int(np.count_nonzero(self.survival > 0.5 - _EXACTLY))
        return float(times[reached] + times[passed]) / 2 if reached < len(self.time) else math.nan

    def median_interval(self, z: float, form: Variance) -> tuple[float, float]:
        """Brookmeyer and Crowley's: when each log(−log) limit of survival first falls to a half.

        If the upper never does, that end is infinite. If the lower never does, both are NaN.
        """
        alive = self.survival > 0
        time, hazard = self.time[alive], -np.log(self.survival[alive])
        factor = np.exp(z * np.sqrt(self.log_variance(time, form)) / hazard)
        possible = np.append(time[hazard * factor >= math.log(2)], self.time[~alive])
        if not len(possible):
            return math.nan, math.nan
        return float(possible[0]), float(time[hazard / factor >= math.log(2)].min(initial=math.inf))

    def _steps(self, time: ArrayLike) -> np.ndarray:
        return np.searchsorted(self.time, latest(np.asarray(time, float)), side="right")

    def _greenwood_terms(self) -> Floats:
        """d / (Y (Y - d)), or 0 where nobody survives."""
        left = self.at_risk - self.events
        return np.divide(self.events, self.at_risk * left, out=np.zeros(len(left)), where=left > 0)


def kaplan_meier(time: Floats, event: Bools) -> KaplanMeier:
    """The product-limit estimate. At a tie, deaths precede censorings."""
    time = tied(time)
    event_time, events = np.unique(time[np.asarray(event, bool)], return_counts=True)
    at_risk = (len(time) - np.searchsorted(np.sort(time), event_time)).astype(float)
    survival = np.cumprod(1 - events / at_risk)
    last_time = float(time.max(initial=-np.inf))
    return KaplanMeier(event_time, at_risk, events.astype(float), survival, last_time)


def step_table(time: Floats, survival: Floats, end: float) -> dict[str, Floats]:
    """Columns that draw a curve as steps: from 1 at time 0, and level from its last step on."""
    levels = np.concatenate([[1.0], survival])
    return {"time": np.concatenate([[0.0], time, [end]]), "survival": np.append(levels, levels[-1])}
