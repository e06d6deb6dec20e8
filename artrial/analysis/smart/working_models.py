"""Predicting the outcome of re-randomized patients, to lower an estimator's variance.

A wrong prediction costs precision, never consistency.
"""

from collections.abc import Callable

import numpy as np

from artrial.analysis.smart.cohort import Cohort
from artrial.base.arrays import Floats

_CASES_PER_SLOPE = 10
_RIDGE = 1e-8  # Keeps coefficients finite when the predictors separate the outcomes.
_LONGEST_STEP = 4.0

#: From a design matrix, outcomes and weights that sum to 1, a prediction for every row.
Model = Callable[[Floats, Floats, Floats], Floats]


def fewest_cases(cohort: Cohort) -> int:
    """With fewer complete cases than this, a model has an intercept alone."""
    return _CASES_PER_SLOPE * (1 + cohort.covariates.shape[1])


def predict(model: Model, cohort: Cohort, outcome: Floats, weights: Floats) -> Floats:
    """g: the outcome expected from the second time and the covariates, in each stratum."""
    assert cohort.second_time is not None
    predictors = np.column_stack([cohort.second_time, cohort.covariates])
    expected = np.zeros(len(cohort))
    for stratum in range(cohort.stratum.max() + 1):
        rows = np.flatnonzero(cohort.stratum == stratum)
        cases = weights[rows] > 0
        if not cases.any():
            continue
        share, seen = weights[rows] / weights[rows].sum(), outcome[rows]
        if cases.sum() < fewest_cases(cohort) or np.ptp(seen[cases]) == 0:
            expected[rows] = share @ seen
            continue
        varying = predictors[rows][:, np.ptp(predictors[rows[cases]], axis=0) > 0]
        centred = varying - share @ varying
        design = np.column_stack([np.ones(len(rows)), centred / np.sqrt(share @ centred**2)])
        expected[rows] = model(design, seen, share)
    return expected


def linear(design: Floats, outcome: Floats, share: Floats) -> Floats:
    """Least squares, with predictions kept in [0, 1]."""
    root = np.sqrt(share)
    coefficients = np.linalg.lstsq(design * root[:, None], outcome * root)[0]
    return np.clip(design @ coefficients, 0.0, 1.0)


def logistic(design: Floats, outcome: Floats, share: Floats) -> Floats:
    """Logistic regression by Newton's method. The outcome may be a fraction."""
    coefficients = np.zeros(design.shape[1])
    ridge = _RIDGE * np.eye(len(coefficients))
    for _ in range(50):
        fitted = (1 + np.tanh(design @ coefficients / 2)) / 2
        score = design.T @ (share * (outcome - fitted)) - _RIDGE * coefficients
        information = (design.T * (share * fitted * (1 - fitted))) @ design + ridge
        step = np.linalg.solve(information, score)
        length = np.abs(step).max()
        if length < 1e-8:
            break
        coefficients += step * min(1.0, _LONGEST_STEP / length)
    return fitted
