"""Comparing regimens over all of follow-up: weighted log-rank tests and the weighted Cox model."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from artrial.analysis.smart.cohort import ratio
from artrial.analysis.smart.contrasts import (
    chi_square,
    comparisons,
    free_contrasts,
    freedom_note,
    pairs_of,
)
from artrial.analysis.smart.regimens import Regimen, cohorts_of, moved
from artrial.analysis.survival.cox import Ties, fit_cox
from artrial.base.arrays import Floats
from artrial.base.errors import ConvergenceError
from artrial.data.estimates import Estimate, Estimates, contrast


class _RiskSets:
    """Weighted deaths and risk sets of some regimens on one grid, and their log-rank scores."""

    def __init__(self, regimens: Sequence[Regimen], equal_arms: bool) -> None:
        cohorts = cohorts_of(regimens)
        grid = np.unique(np.concatenate([cohort.grid for cohort in cohorts]))
        aligned = {
            item: replace(item, grid=grid, weight=item.weight / (len(item) if equal_arms else 1))
            for item in cohorts
        }
        self.regimens = moved(regimens, aligned)
        self.deaths = np.array([r.cohort.sum_at(r.weight * r.cohort.event) for r in self.regimens])
        at_risk = np.array([item.cohort.sum_at_risk(item.weight) for item in self.regimens])
        self.share = ratio(at_risk, at_risk.sum(axis=0))
        self.hazard = ratio(self.deaths.sum(axis=0), at_risk.sum(axis=0))
        self.scores = (self.deaths - at_risk * self.hazard).sum(axis=1)
        self.scale = sum(np.square(r.cohort.weight * r.weight).sum() for r in self.regimens)

    def pooled_variance(self, tie_correction: bool) -> Floats:
        """The variance of R's DTR, which gives every patient the pooled hazard."""
        hazard = self.hazard * self._tie_factor() if tie_correction else self.hazard
        own = np.zeros((len(self.scores), len(self.scores)))
        with_all = np.zeros_like(self.share)
        for (row, one), (column, other) in itertools.product(enumerate(self.regimens), repeat=2):
            if one.cohort is other.cohort:
                weight = one.cohort.weight
                products = one.cohort.sum_at_risk(weight * one.weight * other.weight, weight)
                own[row, column] = products @ hazard
                with_all[row] += products * hazard
        cross = with_all @ self.share.T
        return own - cross - cross.T + (self.share * with_all.sum(axis=0)) @ self.share.T

    def robust_variance(self) -> Floats:
        """The sum of squares of each patient's score residuals."""
        variance = np.zeros((len(self.scores), len(self.scores)))
        for cohort in cohorts_of(self.regimens):
            residuals = np.zeros((len(self.scores), len(cohort)))
            for column, regimen in enumerate(self.regimens):
                if regimen.cohort is cohort:
                    for row, share in enumerate(self.share):
                        residuals[row] += cohort.weight * cohort.death_integral(
                            (row == column) - share, self.hazard, regimen.weight
                        )
            variance += residuals @ residuals.T
        return variance

    def _tie_factor(self) -> Floats:
        """(Y − d)/(Y − 1), from counts of the patients who follow any of the regimens."""
        at_risk, deaths = np.zeros((2, len(self.hazard)))
        for cohort in cohorts_of(self.regimens):
            follows = sum(item.weight for item in self.regimens if item.cohort is cohort) > 0
            counted = replace(cohort, weight=np.ones(len(cohort)))
            at_risk += counted.sum_at_risk(follows * np.ones(len(cohort)))
            deaths += counted.sum_at(follows & cohort.event)
        return np.where(deaths > 1, ratio(at_risk - deaths, at_risk - 1), 1.0)


def logrank(regimens: Sequence[Regimen], method: str, ties: Ties) -> tuple[float, float, int]:
    """The statistic, p-value and degrees of freedom for equal survival under these regimens."""
    pooled = method == "logrank"
    sets = _RiskSets(regimens, equal_arms=pooled)
    variance = sets.pooled_variance(ties == "efron") if pooled else sets.robust_variance()
    return chi_square(sets.scores, variance, sets.scale)


def logrank_rows(
    regimens: Sequence[Regimen], method: str, reference: str | None, ties: Ties
) -> Estimates:
    """The test of each pair and, with three regimens or more, of all."""
    rows, notes = [], []
    for group, compared in comparisons(regimens, reference).items():
        row = Estimate("chi_square", method, group)
        if compared:
            statistic, p_value, freedom = logrank(compared, method, ties)
            row = row._replace(estimate=statistic, p_value=p_value)
            if group is None:
                usual = free_contrasts(compared).shape[1]
                notes.append(freedom_note(f"overall {method} test", freedom, usual))
            elif not freedom:
                notes.append(f"{group} has no log-rank test: no death tells the two apart.")
        rows.append(row)
    return Estimates(rows=rows, notes=notes)


def cox_rows(
    regimens: Sequence[Regimen], reference: str | None, ties: Ties, confidence_level: float
) -> Estimates:
    """Each pair's log hazard ratio, from a fit that enters a patient once for each regimen."""
    rows, notes = [], []
    for one, other in pairs_of(regimens, reference):
        pair = regimens[one], regimens[other]
        row = Estimate("log_hazard_ratio", "weighted_cox", contrast(pair[0].name, pair[1].name))
        if not (pair[0].problem or pair[1].problem):
            try:
                row = row.with_wald(*_log_hazard_ratio(*pair, ties), confidence_level)
            except ConvergenceError as error:
                notes.append(f"{row.group} has no hazard ratio. {error}")
        rows.append(row)
    return Estimates(rows=rows, notes=notes)


def _log_hazard_ratio(group: Regimen, reference: Regimen, ties: Ties) -> tuple[float, float]:
    one, other = group.cohort, reference.cohort
    if one is other and np.array_equal(group.weight, reference.weight):
        raise ConvergenceError("The same patients follow both regimens.")
    fit = fit_cox(
        np.append(one.time, other.time),
        np.append(one.event, other.event),
        np.repeat([1.0, 0.0], [len(one), len(other)]),
        weights=np.append(one.weight * group.weight, other.weight * reference.weight),
        clusters=np.append(
            np.arange(len(one)), np.arange(len(other)) + len(one) * (one is not other)
        ),
        ties=ties,
        names=["regimen"],
    )
    return float(fit.coefficients[0]), float(fit.se[0])
