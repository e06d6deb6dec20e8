"""What a two-stage analysis returns: Estimates that also give curves, covariances and counts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from artrial.analysis.smart.curves import log_log_interval, pa_curve, wrse_curve
from artrial.analysis.smart.inverse_weighted import case_weights
from artrial.analysis.smart.percentiles import crossing_times, survival_curve
from artrial.analysis.smart.regimens import Regimen, are_timed, on_grids
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, SpecError, suggest
from artrial.data.estimates import Estimate, Estimates, normal_quantile

if TYPE_CHECKING:
    import pandas as pd

Key = tuple[str, str, float]


def key_of(row: Estimate) -> Key:
    """What the rows of all regimens in one covariance matrix have in common."""
    return row.quantity, row.method, row.landmark if math.isnan(row.time) else row.time


def residual_life_name(percentile: float) -> str:
    return "median_residual_life" if percentile == 50 else f"residual_life_p{percentile:g}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegimenEstimates(Estimates):
    """Estimates for the regimens of a two-stage trial."""

    _regimens: list[Regimen]
    _restricted: list[Regimen]
    _covariances: dict[Key, Floats]
    _confidence_level: float
    time_unit: str | None = None  #: if the file or its layout said

    @property
    def regimens(self) -> dict[str, str]:
        """The first arm of each regimen, by the regimen's name."""
        return {regimen.name: regimen.cohort.arm for regimen in self._regimens}

    def covariance(self, quantity: str, method: str, time: float) -> pd.DataFrame:
        """The covariance between the regimens' estimates at one time, horizon or landmark."""
        import pandas as pd

        if (quantity, method, time) not in self._covariances:
            raise InputError(
                f"There is no covariance of {quantity} by {method} at {time}. "
                "See .table for the estimates that have standard errors."
            )
        names = list(self.regimens)
        return pd.DataFrame(self._covariances[quantity, method, time], names, names, copy=True)

    def at_risk(self, times: Sequence[float]) -> pd.DataFrame:
        """How many patients are followed to each time, having kept to each regimen until then."""
        import pandas as pd

        counts = [[regimen.at_risk(time) for time in times] for regimen in self._regimens]
        return pd.DataFrame(counts, list(self.regimens), list(times))

    def curves(self, method: str = "wrse") -> pd.DataFrame:
        """Survival by "wrse" or "pa", with pointwise limits, from time 0 and at each step."""
        z = normal_quantile(self._confidence_level)
        parts = {}
        for regimen, end in self._followed(method):
            cohort = regimen.cohort
            curve = wrse_curve(regimen) if method == "wrse" else pa_curve(regimen)
            last = cohort.grid.searchsorted(end, side="right")
            steps = np.flatnonzero(np.diff(curve.survival[:last], prepend=1.0))
            time = np.concatenate([[0.0], cohort.grid[steps], [end]])
            shown = np.concatenate([[0], steps + 1, [last]])
            distinct = np.diff(time, append=np.inf) > 0
            survival = np.append(1.0, curve.survival)[shown[distinct]]
            se = np.append(0.0, curve.se)[shown[distinct]]
            lower, upper = log_log_interval(survival, se, z)
            parts[regimen.name] = time[distinct], survival, se, lower, upper
        return _stacked(parts, ["time", "estimate", "se", "lower", "upper"])

    def residual_life_curves(
        self, landmarks: ArrayLike, method: str = "pa", percentile: float = 50
    ) -> pd.DataFrame:
        """Residual life at many landmarks, from the "pa" or "wrse" curve, without errors."""
        if not 0 < percentile < 100:
            raise SpecError("percentile", f"got {percentile}. Give a number between 0 and 100.")
        asked, parts = np.asarray(landmarks, dtype=float), {}
        start = np.array(on_grids(self._regimens, asked))
        for regimen, _ in self._followed(method):
            survival = survival_curve(regimen, method)
            crossings = crossing_times(regimen, survival, start, 1 - percentile / 100)
            parts[regimen.name] = asked, np.where(np.isinf(crossings), np.nan, crossings - start)
        return _stacked(parts, ["landmark", "estimate"])

    def _followed(self, method: str) -> list[tuple[Regimen, float]]:
        """The regimens that have a curve by this method, each with the time at which it ends."""
        if method not in ("pa", "wrse"):
            raise SpecError("method", f"'{method}' has no curve. {suggest(method, ('pa', 'wrse'))}")
        if method == "wrse" and not are_timed(self._regimens):
            raise InputError("wrse needs the times of second randomization. Give them, or use pa.")
        used = self._regimens if method == "wrse" else self._restricted
        return [
            (item, min(item.cohort.limit, whole.cohort.time[whole.weight > 0].max()))
            for whole, item in zip(self._regimens, used, strict=True)
            if not whole.problem and (method == "wrse" or case_weights(item).any())
        ]


def _stacked(parts: dict[str, Any], columns: list[str]) -> pd.DataFrame:
    """One long table from each regimen's columns."""
    import pandas as pd

    codes = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts.values()])
    stacked = {
        name: np.concatenate([np.empty(0), *(part[at] for part in parts.values())])
        for at, name in enumerate(columns)
    }
    return pd.DataFrame({"group": pd.Categorical.from_codes(codes, list(parts)), **stacked})
