"""The patient and the time at which a Weibull fit's rate says nothing of its other parameters.

A study's priors are independent. Stated there, they lose none of the fit's precision.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.patients import Patients
from artrial.history.weibull import WeibullFit


class Centre(NamedTuple):
    covariates: dict[str, float]
    time: float

    def moved(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The moments of θ = (log μ, β, log φ), once log μ is that of this patient at this time."""
        shift = math.exp(mean[-1]) * math.log(self.time)
        slopes = np.eye(len(mean))
        slopes[0, 1:] = *self.covariates.values(), shift
        rate = mean[0] + mean[1:-1] @ slopes[0, 1:-1] + shift
        return np.append(rate, mean[1:]), slopes @ covariance @ slopes.T


def centre_of(patients: Patients, fit: WeibullFit) -> Centre:
    """The means of the covariates and of log time, weighted by cumulative hazard, and rounded."""
    seen = patients.take(patients.time > 0)
    columns = np.column_stack([*seen.covariates.values(), np.log(seen.time)])
    scores = columns @ np.append(fit.theta[1:-1], math.exp(fit.theta[-1]))
    *means, log_time = np.average(columns, axis=0, weights=np.exp(scores - scores.max())).tolist()
    covariates = {
        name: round(mean, 1 - math.floor(math.log10(column.std())))
        for (name, column), mean in zip(patients.covariates.items(), means, strict=True)
    }
    return Centre(covariates, float(f"{math.exp(log_time):.3g}"))
