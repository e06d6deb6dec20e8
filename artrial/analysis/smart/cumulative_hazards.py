"""The ratio of two regimens' cumulative hazards at chosen times (Tang and Wahed, 2015).

Each regimen has a hazard of its own, in which a patient has the weight Q throughout. Covariates
multiply every regimen's hazard alike, as in a Cox model stratified by regimen. There the
paper also divides by each first arm's share of the patients, so that the arms count equally.
"""

from collections.abc import Sequence

import numpy as np

from artrial.analysis.smart.cohort import ratio, sum_from
from artrial.analysis.smart.contrasts import Comparer
from artrial.analysis.smart.outcome import Fit
from artrial.analysis.smart.regimens import Regimen, cohorts_of, on_grids
from artrial.analysis.survival.cox import Ties, fit_cox
from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError
from artrial.data.estimates import Estimate, Estimates


def cumulative_hazard_rows(
    regimens: Sequence[Regimen],
    at: Sequence[float],
    covariates: Sequence[str],
    reference: str | None,
    ties: Ties,
    confidence_level: float,
) -> Estimates:
    """Each pair's log ratio at each time and, with three regimens or more, the test of all."""
    comparer, notes = Comparer(regimens, reference, confidence_level), []
    try:
        model = _Model(regimens, covariates, ties)
    except ConvergenceError as error:
        model = None
        notes.append(f"There are no adjusted cumulative hazard ratios. {error}")
    rows, method = [], "stratified_cox" if covariates else "nelson_aalen"
    for asked, time in zip(at, on_grids(regimens, at), strict=True):
        fits: list[Fit | None] = []
        for regimen in regimens:
            obstacle = regimen.problem or _obstacle(regimen, time)
            if obstacle and not regimen.problem:
                notes.append(
                    f"{regimen.name} has no cumulative hazard ratio at {asked:g}: {obstacle}."
                )
            fits.append(
                model.log_cumulative_hazard(regimen, time) if model and not obstacle else None
            )
        variance = np.array(
            [[a.influence @ b.influence if a and b else np.nan for b in fits] for a in fits]
        )
        like = Estimate("log_cumulative_hazard", method, time=asked)
        rows += comparer.rows(like, fits, variance, "log_cumulative_hazard_ratio")
    rows.sort(key=lambda row: row.quantity == "chi_square")
    return Estimates(rows=rows, notes=notes + comparer.notes)


def _obstacle(regimen: Regimen, time: float) -> str | None:
    follows, cohort = regimen.weight > 0, regimen.cohort
    if time > (end := cohort.time[follows].max()):
        return f"its follow-up ends at {end:g}"
    if not (follows & cohort.event & (cohort.time <= time)).any():
        return "none of its patients has died by then"
    return None


class _Model:
    """The covariates' effects. Influence values here run over the patients of all first arms."""

    def __init__(self, regimens: Sequence[Regimen], covariates: Sequence[str], ties: Ties) -> None:
        cohorts = cohorts_of(regimens)
        ends = np.cumsum([len(cohort) for cohort in cohorts])
        self._rows = {c: np.arange(end - len(c), end) for c, end in zip(cohorts, ends, strict=True)}
        self._x = np.concatenate([cohort.baseline for cohort in cohorts])
        self._beta, self._influence = np.zeros(len(covariates)), np.zeros_like(self._x)
        if covariates and (usable := [regimen for regimen in regimens if not regimen.problem]):
            self._x = self._x - self._x.mean(axis=0)
            self._fit(usable, covariates, ties)

    def _fit(self, regimens: Sequence[Regimen], covariates: Sequence[str], ties: Ties) -> None:
        patient = np.concatenate([self._rows[regimen.cohort] for regimen in regimens])
        fit = fit_cox(
            np.concatenate([regimen.cohort.time for regimen in regimens]),
            np.concatenate([regimen.cohort.event for regimen in regimens]),
            self._x[patient],
            weights=np.concatenate(
                [item.cohort.weight * item.weight / len(item.cohort) for item in regimens]
            ),
            clusters=patient,
            strata=np.repeat(np.arange(len(regimens)), [len(item.cohort) for item in regimens]),
            ties=ties,
            names=covariates,
        )
        if fit.problems:
            raise ConvergenceError(" ".join(fit.problems))
        self._beta, self._influence[np.unique(patient)] = fit.coefficients, fit.influence

    def log_cumulative_hazard(self, regimen: Regimen, time: float) -> Fit:
        """Breslow's estimate at the mean covariates, which cancel from any ratio."""
        cohort, q, rows = regimen.cohort, regimen.weight, self._rows[regimen.cohort]
        risk = np.exp(self._x[rows] @ self._beta)
        at_risk = sum_from(cohort.sum_at(q * risk))[:-1]
        per_patient = ratio((cohort.grid <= time).astype(float), at_risk)
        hazard = cohort.sum_at(q * cohort.event) * per_patient
        expected = risk * (hazard * per_patient).cumsum()[cohort.position]
        weight = cohort.weight * q
        influence: Floats = -self._influence @ ((weight * expected) @ self._x[rows])
        influence[rows] += weight * (cohort.event * per_patient[cohort.position] - expected)
        return Fit(float(np.log(hazard.sum())), influence / hazard.sum())
