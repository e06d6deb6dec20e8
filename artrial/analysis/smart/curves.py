"""Whole survival curves with their standard errors, from running sums and no loop over time."""

from typing import NamedTuple

import numpy as np

from artrial.analysis.smart.cohort import ratio, sum_before, sum_from
from artrial.analysis.smart.inverse_weighted import contributions
from artrial.analysis.smart.regimens import Regimen
from artrial.analysis.smart.risk_set import weighted_hazard
from artrial.base.arrays import Floats


class Curve(NamedTuple):
    """Survival and its standard error at each time of a cohort's grid."""

    survival: Floats
    se: Floats


class SurvivorCount:
    """P(t) = ΣωwQ·I(U > t) at every time, with sums over the patients' contributions B(t) to it.

    B(t) is a patient's own constant times P(t) once they have left, and until then it is their
    contribution to the total weight plus a shift that all share.
    """

    def __init__(self, regimen: Regimen) -> None:
        cohort = self._cohort = regimen.cohort
        self.count = cohort.sum_beyond(cohort.censoring_weight * regimen.weight)
        self.total = float(cohort.weight @ (cohort.censoring_weight * regimen.weight))
        self.to_total = contributions(cohort, regimen.weight)
        per_patient = ratio(np.ones(len(cohort.grid)), cohort.remaining)
        self._once_left = cohort.censoring_integral(per_patient)
        rate = cohort.censoring_hazard * per_patient
        self._shift = (self.count * rate).cumsum() - self.count * rate.cumsum()

    def products(self, values: Floats) -> Floats:
        """Σω²·B(t)·values."""
        cohort, values = self._cohort, self._cohort.weight * values
        return (
            self.count * cohort.sum_at(self._once_left * values).cumsum()
            + cohort.sum_beyond(self.to_total * values)
            + self._shift * cohort.sum_beyond(values)
        )

    def squares(self) -> Floats:
        """Σω²·B(t)²."""
        cohort, weight = self._cohort, self._cohort.weight
        return (
            self.count**2 * cohort.sum_at(weight * self._once_left**2).cumsum()
            + cohort.sum_beyond(weight * self.to_total**2)
            + 2 * self._shift * cohort.sum_beyond(weight * self.to_total)
            + self._shift**2 * cohort.sum_beyond(weight)
        )


def pa_survival(regimen: Regimen) -> Floats:
    """The PA curve alone. It is zero throughout if the regimen has no complete case."""
    deaths = regimen.cohort.sum_at(regimen.cohort.censoring_weight * regimen.weight)
    from_here = sum_from(deaths)
    return ratio(from_here[1:], from_here[:1])


def pa_curve(regimen: Regimen) -> Curve:
    """The PA estimator, whose influence values are B(t) − S(t)·B(0−) over the total weight."""
    survivors, survival = SurvivorCount(regimen), pa_survival(regimen)
    squares = (
        survivors.squares()
        - 2 * survival * survivors.products(survivors.to_total)
        + survival**2 * np.square(regimen.cohort.weight * survivors.to_total).sum()
    )
    return Curve(survival, np.sqrt(squares.clip(0) * (survival < 1)) / survivors.total)


def wrse_curve(regimen: Regimen) -> Curve:
    """The weighted risk set estimator.

    With C(t) = Σ dΛ/Y, a patient's influence on Λ(t) is −C(t) in the first stage, then
    (Q − 1)·C(r−) − Q·C(t), and constant once they have left.
    """
    cohort, q = regimen.cohort, regimen.weight
    hazard, at_risk = weighted_hazard(regimen)
    per_patient = ratio(np.ones(len(at_risk)), at_risk)
    accrued = sum_before(hazard * per_patient)
    carried, so_far = (q - 1) * accrued[cohort.switch], accrued[1:]
    final = cohort.death_integral(per_patient, hazard, q)

    def still_followed(values: Floats, before: float) -> Floats:
        weight = cohort.weight
        return cohort.sum_beyond(weight * values) - cohort.sum_waiting(weight * (values - before))

    squares = (
        cohort.sum_at(cohort.weight * final**2).cumsum()
        + still_followed(carried**2, 0.0)
        - 2 * so_far * still_followed(carried * q, 0.0)
        + so_far**2 * still_followed(q**2, 1.0)
    )
    survival = np.exp(-hazard.cumsum())
    return Curve(survival, survival * np.sqrt(squares.clip(0)))


def log_log_interval(survival: Floats, se: Floats, z: float) -> tuple[Floats, Floats]:
    """Limits from the log(−log) scale; at or beyond 0 and 1, normal limits cut to [0, 1]."""
    inside = (survival > 0) & (survival < 1)
    safe = np.where(inside, survival, 0.5)
    hazard = -np.log(safe)
    factor = np.exp(np.minimum(z * se / (safe * hazard), 100.0))
    return (
        np.where(inside, np.exp(-hazard * factor), np.clip(survival - z * se, 0, 1)),
        np.where(inside, np.exp(-hazard / factor), np.clip(survival + z * se, 0, 1)),
    )
