"""Who is unlikely to benefit: P(T ≤ τ | X), the chance of an event before treatment acts."""

import numpy as np
import pandas as pd

from artrial.analysis.lag.clock import untreated_times
from artrial.analysis.lag.sample import ACCELERATION, COEFFICIENTS, LAG
from artrial.analysis.lag.tree import Group
from artrial.analysis.lag.trial import LagTrial
from artrial.analysis.survival.kaplan_meier import KaplanMeier, kaplan_meier
from artrial.base.arrays import Bools, Floats


def baseline_curve(trial: LagTrial, parameters: Floats) -> KaplanMeier:
    """The Kaplan-Meier curve of exp(ε): untreated survival at the mean covariates."""
    time = trial.patients.time.astype(float)
    untreated = untreated_times(
        time, trial.treated, parameters[ACCELERATION], parameters[LAG], trial.sample.smoothing
    )[0]
    return kaplan_meier(untreated / _time_ratios(trial, parameters), trial.patients.event)


def no_benefit_probabilities(trial: LagTrial, parameters: Floats) -> Floats:
    """P(T ≤ τ | X) = P(ε ≤ log τ - β'X) for each patient. It is the same in both arms."""
    lags = parameters[LAG] / _time_ratios(trial, parameters)
    return 1 - baseline_curve(trial, parameters).at(lags)


def summarise_groups(groups: list[Group], probability: Floats, event: Bools) -> pd.DataFrame:
    """The paper's Table 2: the spread of the probabilities within each group."""
    rows = []
    for name, members in groups:
        within = probability[members]
        quartiles = np.quantile(within, [0, 0.25, 0.5, 0.75, 1])
        rows.append((name, len(within), int(event[members].sum()), within.mean(), *quartiles))
    columns = ["group", "patients", "events", "mean", "min", "q1", "median", "q3", "max"]
    return pd.DataFrame(rows, columns=columns)


def _time_ratios(trial: LagTrial, parameters: Floats) -> Floats:
    """exp(β'X), which is 1 for everyone under the unadjusted model."""
    coefficients = parameters[COEFFICIENTS]
    return np.exp(trial.standardised[:, : len(coefficients)] @ coefficients)
