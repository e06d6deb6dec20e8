"""The regular asymptotically linear efficient estimator (RALE) of Wahed and Tsiatis.

It adds two terms of mean zero to `ipmw`. One recovers information from patients who were given
another second arm, and one from those who were censored.
"""

import numpy as np

from artrial.analysis.smart.cohort import ratio
from artrial.analysis.smart.inverse_weighted import case_weights, mean_of
from artrial.analysis.smart.outcome import Fit, Outcome
from artrial.analysis.smart.regimens import Regimen
from artrial.analysis.smart.working_models import linear, predict
from artrial.base.arrays import Floats


def rale(regimen: Regimen, outcome: Outcome) -> Fit:
    """The mean of D = wQh − (Q − 1)·g(r)/K(r−) + Σ Q(u)·m(u)·dM(u)/K(u)."""
    cohort, q = regimen.cohort, regimen.weight
    lived = outcome.of(cohort.time)
    excess = ratio(q - 1, cohort.uncensored[cohort.switch])
    expected = predict(linear, cohort, lived, case_weights(regimen) * excess)
    parts = cohort.censoring_weight * q * lived - excess * expected

    waiting, *switched = (
        ratio(mean, cohort.uncensored[1:]) for mean in _means_by_state(regimen, outcome)
    )
    parts += cohort.censoring_integral(waiting) - cohort.censoring_integral(waiting, cohort.switch)
    for stratum, mean in enumerate(switched):
        parts += (cohort.stratum == stratum) * q * cohort.censoring_integral(mean, cohort.switch)
    return mean_of(cohort, parts)


def _means_by_state(regimen: Regimen, outcome: Outcome) -> list[Floats]:
    """m(u): the mean outcome of those alive after u, in the first stage and then in each stratum.

    An empty state takes the mean of all states, or failing that the outcome already assured.
    """
    cohort = regimen.cohort

    def by_state(values: Floats) -> Floats:
        own = [values * (cohort.stratum == stratum) for stratum in range(len(regimen.choices))]
        switched = [cohort.sum_beyond(part) - cohort.sum_waiting(part) for part in own]
        return np.array([cohort.sum_beyond(values) - sum(switched), *switched])

    cases = cohort.censoring_weight * regimen.weight
    weights, totals = by_state(cases), by_state(cases * outcome.of(cohort.time))
    weight = weights.sum(axis=0)
    assured = outcome.of(np.nextafter(cohort.grid, np.inf))
    pooled = np.where(weight > 0, ratio(totals.sum(axis=0), weight), assured)
    return list(np.where(weights > 1e-10 * weight, ratio(totals, weights), pooled))
