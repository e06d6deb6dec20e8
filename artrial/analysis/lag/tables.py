"""The tables behind the estimates: the profile likelihood, the curves and the patients."""

import math

import numpy as np
import pandas as pd

from artrial.analysis.lag.benefit import baseline_curve
from artrial.analysis.lag.fit import Fit
from artrial.analysis.lag.likelihood import Likelihood
from artrial.analysis.lag.sample import ACCELERATION, Sample
from artrial.analysis.lag.search import profile
from artrial.analysis.lag.tree import Group
from artrial.analysis.lag.trial import LagTrial
from artrial.analysis.survival.kaplan_meier import kaplan_meier, step_table
from artrial.base.arrays import Floats


def profile_cutoff(confidence_level: float) -> float:
    """How far below the maximum a lag is still plausible: 3.68 at 95%.

    The lag is a change point, so the cut-off is -log(1 - √level) and not half a chi-square.
    """
    return -math.log(1 - math.sqrt(confidence_level))


def profile_table(name: str, sample: Sample, fit: Fit, confidence_level: float) -> pd.DataFrame:
    """The profile log-likelihood of the lag, summed over patients and less its maximum."""
    points = profile(Likelihood(sample, fit.bandwidth), fit.parameters)
    values = np.array([point.value for point in points])
    relative = values - max(values.max(), fit.value)
    columns = {
        "method": name,
        "lag": [point.lag for point in points],
        "log_acceleration": [point.parameters[ACCELERATION] for point in points],
        "relative_log_likelihood": relative,
        "in_confidence_set": relative >= -profile_cutoff(confidence_level),
    }
    return pd.DataFrame(columns)


def curve_table(trial: LagTrial, unadjusted: Fit) -> pd.DataFrame:
    """The steps of each arm's Kaplan-Meier curve, and of its curve under the unadjusted fit."""
    acceleration, lag = unadjusted.parameters
    baseline = baseline_curve(trial, unadjusted.parameters)
    stretched = baseline.time + np.expm1(acceleration) * np.maximum(baseline.time - lag, 0)
    arms = zip(trial.arms, (~trial.treated, trial.treated), (baseline.time, stretched), strict=True)
    tables = []
    for arm, members, fitted_time in arms:
        seen = kaplan_meier(trial.patients.time[members], trial.patients.event[members])
        fitted = fitted_time <= seen.last_time
        for method, time, survival in (
            ("kaplan_meier", seen.time, seen.survival),
            ("unadjusted", fitted_time[fitted], baseline.survival[fitted]),
        ):
            steps = step_table(time, survival, seen.last_time)
            tables.append(pd.DataFrame({"method": method, "group": arm, **steps}))
    return pd.concat(tables, ignore_index=True)


def patient_table(trial: LagTrial, probability: Floats, groups: list[Group]) -> pd.DataFrame:
    """Each patient analysed, with the chance of no benefit and the tree's group."""
    patients = trial.patients.to_frame()
    kept = [name for name in ("id", "arm", "time", "event") if name in patients]
    group = np.full(len(patients), None)
    for name, members in groups:
        group[members] = name
    columns = patients[[*kept, *trial.covariates]]
    return columns.assign(no_benefit_probability=probability, tree_group=group)
