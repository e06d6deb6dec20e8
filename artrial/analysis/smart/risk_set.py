"""Estimators built from the hazard in each risk set. They need no restriction of follow-up."""

import numpy as np

from artrial.analysis.smart.cohort import ratio, sum_from
from artrial.analysis.smart.outcome import Fit, Outcome
from artrial.analysis.smart.regimens import Regimen
from artrial.base.arrays import Floats


def weighted_hazard(regimen: Regimen) -> tuple[Floats, Floats]:
    """dΛ(u) and Y(u), with weights that change from 1 to Q at the second randomization."""
    cohort = regimen.cohort
    at_risk = cohort.sum_at_risk(regimen.weight)
    return ratio(cohort.sum_at(regimen.weight * cohort.event), at_risk), at_risk


def wrse(regimen: Regimen, outcome: Outcome) -> Fit:
    """Guo and Tsiatis's weighted risk set estimator: equation 10 of Feng and Wahed (2006)."""
    cohort = regimen.cohort
    hazard, at_risk = weighted_hazard(regimen)
    value, at_stake = _summarize(cohort.grid, np.exp(-hazard.cumsum()), outcome)
    residuals = cohort.death_integral(ratio(at_stake, at_risk), hazard, regimen.weight)
    return Fit(value, -cohort.weight * residuals)


def naive(regimen: Regimen, outcome: Outcome) -> Fit:
    """Kaplan-Meier among those who kept to the regimen. It gives responders too little weight."""
    cohort = regimen.cohort
    follows = regimen.weight > 0
    deaths = cohort.sum_at(follows & cohort.event)
    survivors = cohort.sum_beyond(follows) + cohort.sum_at(follows & ~cohort.event)
    hazard = ratio(deaths, deaths + survivors)
    value, at_stake = _summarize(cohort.grid, np.cumprod(1 - hazard, dtype=float), outcome)
    loss = ratio(at_stake, survivors)
    residuals = cohort.event * loss[cohort.position] - (loss * hazard).cumsum()[cohort.position]
    return Fit(value, -cohort.weight * follows * residuals)


def _summarize(grid: Floats, survival: Floats, outcome: Outcome) -> tuple[float, Floats]:
    """The mean outcome under a curve, and how much of it depends on surviving each time."""
    steps = np.append(1.0, survival)
    if outcome.mean:
        areas = steps * np.diff(outcome.of(grid), prepend=0.0, append=1.0)
        return float(areas.sum()), sum_from(areas)[1:-1]
    value = float(steps[grid.searchsorted(outcome.time, side="right")])
    return value, np.where(grid <= outcome.time, value, 0.0)
