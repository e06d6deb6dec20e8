"""The patients as the lag model sees them."""

from dataclasses import dataclass, replace

import numpy as np

from artrial.base.arrays import Bools, Floats, Ints

#: Positions in a vector of parameters (α, τ, β...).
ACCELERATION, LAG, COEFFICIENTS = 0, 1, slice(2, None)

_SMOOTHING_PER_MEDIAN = 0.001  # gives the paper's 0.01 months on its own trial
_LAST_LAG_QUANTILE = 0.8


@dataclass(frozen=True, eq=False)
class Sample:
    """Patients with positive times, and the time scales of the model. Resamples keep the scales."""

    time: Floats
    event: Bools
    treated: Bools
    covariates: Floats  #: a row per patient
    typical_time: float  #: residuals are measured from it, so the time unit changes nothing
    smoothing: float  #: η, the width of the logistic step at the lag
    max_lag: float

    def __len__(self) -> int:
        return len(self.time)

    @property
    def parameter_count(self) -> int:
        return 2 + self.covariates.shape[1]

    def take(self, rows: Ints) -> "Sample":
        return replace(
            self,
            time=self.time[rows],
            event=self.event[rows],
            treated=self.treated[rows],
            covariates=self.covariates[rows],
        )

    def unadjusted(self) -> "Sample":
        return replace(self, covariates=np.empty((len(self), 0)))

    def models(self) -> dict[str, "Sample"]:
        """The sample of each model that can be fitted, by the model's name."""
        adjusted = {"adjusted": self} if self.covariates.shape[1] else {}
        return {"unadjusted": self.unadjusted(), **adjusted}

    def no_effects(self, lag: float = 0.0) -> Floats:
        """The parameters under which neither treatment nor covariates matter."""
        return np.concatenate([[0.0, lag], np.zeros(self.covariates.shape[1])])


def make_sample(
    time: Floats,
    event: Bools,
    treated: Bools,
    covariates: Floats,
    *,
    smoothing: float | None = None,
    max_lag: float | None = None,
) -> Sample:
    """Leaves out times of 0, which no acceleration changes. The order of rows does not matter."""
    rows = np.lexsort((*covariates.T, treated, event, time))
    rows = rows[time[rows] > 0]
    time, event = time[rows].astype(float), event[rows].astype(bool)
    median = float(np.median(time))
    return Sample(
        time,
        event,
        treated[rows].astype(bool),
        np.ascontiguousarray(covariates[rows], float),
        typical_time=median,
        smoothing=smoothing or _SMOOTHING_PER_MEDIAN * median,
        max_lag=max_lag or float(np.quantile(time[event], _LAST_LAG_QUANTILE)),
    )
