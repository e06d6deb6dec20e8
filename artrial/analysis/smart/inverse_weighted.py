"""Estimators that average over complete cases, weighted for censoring and for the second arm.

Equation numbers are those of Feng and Wahed (2006).
"""

from artrial.analysis.smart.cohort import Cohort, ratio
from artrial.analysis.smart.outcome import Fit, Outcome
from artrial.analysis.smart.regimens import Regimen
from artrial.analysis.smart.working_models import logistic, predict
from artrial.base.arrays import Floats


def contributions(cohort: Cohort, values: Floats) -> Floats:
    """wH + Σ G(u)·dM(u): each patient's part in a total, allowing for the estimation of K."""
    weighted = cohort.censoring_weight * values
    later = ratio(cohort.sum_beyond(weighted), cohort.remaining)
    return weighted + cohort.censoring_integral(later)


def mean_of(cohort: Cohort, parts: Floats) -> Fit:
    """The mean of one number per patient."""
    share = cohort.weight / len(cohort)
    mean = float(share @ parts)
    return Fit(mean, share * (parts - mean))


def average(cohort: Cohort, values: Floats) -> Fit:
    """ΣwH/n: the mean of a quantity H that is seen only in complete cases."""
    return mean_of(cohort, contributions(cohort, values))


def case_weights(regimen: Regimen) -> Floats:
    """ωwQ: how many patients each complete case stands for."""
    return regimen.cohort.weight * regimen.cohort.censoring_weight * regimen.weight


def ipmw(regimen: Regimen, outcome: Outcome) -> Fit:
    """The weighted count of survivors, which is the form behind the paper's tables."""
    return average(regimen.cohort, regimen.weight * outcome.of(regimen.cohort.time))


def ipmw_death(regimen: Regimen, outcome: Outcome) -> Fit:
    """Equation 3: one minus the weighted count of deaths."""
    deaths = average(regimen.cohort, regimen.weight * (1 - outcome.of(regimen.cohort.time)))
    return Fit(1 - deaths.value, -deaths.influence)


def pa_plug_in(regimen: Regimen, outcome: Outcome) -> Fit:
    """Equation 4, with the variance of Lunceford et al., which takes ΣwQ/n at its limit of 1."""
    cases, lived = case_weights(regimen), outcome.of(regimen.cohort.time)
    value = float((cases * lived).sum() / cases.sum())
    return Fit(value, average(regimen.cohort, regimen.weight * (lived - value)).influence)


def pa(regimen: Regimen, outcome: Outcome) -> Fit:
    """Equation 4: survivors as a share of the total weight."""
    value, influence = pa_plug_in(regimen, outcome)
    return Fit(value, influence / case_weights(regimen).mean())


def ldt(regimen: Regimen, outcome: Outcome) -> Fit:
    """Equation 5: `ipmw_death` less the multiple α of mean(Q − 1) that minimizes the variance."""
    cohort, q = regimen.cohort, regimen.weight
    deaths = contributions(cohort, q * (1 - outcome.of(cohort.time)))
    excess = contributions(cohort, q - 1)
    weighted = cohort.weight**2 * excess
    alpha = (weighted @ deaths) / (weighted @ excess) if excess.any() else 0.0
    return mean_of(cohort, 1 - deaths + alpha * excess)


def ipcwle(regimen: Regimen, outcome: Outcome) -> Fit:
    """Equation 7, which without censoring is the locally efficient estimator of equation 6."""
    cohort, q = regimen.cohort, regimen.weight
    lived = outcome.of(cohort.time)
    expected = predict(logistic, cohort, lived, case_weights(regimen))
    return average(cohort, q * lived - (q - 1) * expected)
