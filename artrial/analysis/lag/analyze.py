"""The paper's three steps: the unadjusted fit, the adjusted fit, and who is unlikely to benefit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from artrial.analysis.arms import arm_named
from artrial.analysis.lag import resampling
from artrial.analysis.lag.benefit import no_benefit_probabilities, summarise_groups
from artrial.analysis.lag.fit import MOST_STAGES, Fit, check_estimable, fit_models
from artrial.analysis.lag.likelihood import FINE_GRID, Likelihood
from artrial.analysis.lag.sample import LAG
from artrial.analysis.lag.settings import (
    BOOTSTRAP,
    PERMUTATIONS,
    PermutedStatistic,
    Search,
    Settings,
)
from artrial.analysis.lag.tables import curve_table, patient_table, profile_cutoff, profile_table
from artrial.analysis.lag.tree import grow_tree
from artrial.analysis.lag.trial import LagTrial
from artrial.base.errors import ConvergenceError, InputError, SpecError, listing
from artrial.data.estimates import Estimate, Estimates
from artrial.data.patients import Patients
from artrial.reader.files import Source
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LagEstimates(Estimates):
    """The estimates of `analyze_lag`, and the tables behind them."""

    profile: pd.DataFrame  #: the profile likelihood of the lag under each model
    profile_cutoff: float  #: how far below its maximum the confidence set ends
    curves: pd.DataFrame  #: each arm's survival, observed and under the unadjusted fit
    patients: pd.DataFrame  #: each patient's chance of an event before the lag
    groups: pd.DataFrame  #: the regression tree's groups; empty without covariates
    time_unit: str | None = None  #: if the file or its layout said


def analyze_lag(
    data: Source | Patients,
    *,
    treated: str | int,
    versus: str | int | None = None,
    covariates: Sequence[str] = (),
    bootstrap: int = BOOTSTRAP,
    permutations: int = PERMUTATIONS,
    seed: int = 0,
    confidence_level: float = 0.95,
    search: Search = "global",
    start_lag: float | None = None,
    stages: int | None = None,
    permute: PermutedStatistic = "likelihood-ratio",
    smoothing: float | None = None,
    max_lag: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    layout: Layout | None = None,
) -> LagEstimates:
    """Estimate when a treatment starts to act, and how much it stretches survival afterwards.

    A positive `log_acceleration` is a benefit. The model is that of Sunami and Hattori (2024).

    Parameters
    ----------
    data
        A path, a data frame or Patients, with an arm, a time and an event for each patient.
    treated, versus
        The treated and the control arm. The control needs naming only if there are more than two.
    covariates
        Columns for the adjusted fit and the regression tree.
    bootstrap, permutations
        Resamples for the intervals, and for the test of no effect. 0 skips them. A 95% interval
        needs at least 39 resamples.
    search
        "global" tries every lag up to `max_lag`. The paper's "quasi-newton" and "nelder-mead"
        find a local maximum from `start_lag`.
    stages
        The most bandwidth stages to run. By default they run until the bandwidth settles.
    permute
        The statistic of the test: the "likelihood-ratio", or as in the paper the "estimates".
    smoothing
        The width η of the step at the lag. By default, a thousandth of the median observed time.
    max_lag
        The longest lag searched. By default, the 80th percentile of the event times.
    workers, scheduler
        Local processes (by default one per core), or a Dask scheduler. They change no result.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> untreated = np.linspace(1, 12, 30)
    >>> treated = untreated + 2 * np.maximum(untreated - 4, 0)  # thrice as long beyond time 4
    >>> arms = np.repeat(["old", "new"], 30)
    >>> trial = pd.DataFrame({"arm": arms, "time": np.append(untreated, treated), "event": 1})
    >>> found = artrial.analyze_lag(trial, treated="new", bootstrap=0, permutations=0)
    >>> round(found.find(quantity="lag").estimate)
    4
    """
    settings = Settings(
        bootstrap=bootstrap,
        permutations=permutations,
        seed=seed,
        confidence_level=confidence_level,
        search=search,
        start_lag=start_lag,
        stages=stages,
        permute=permute,
        smoothing=smoothing,
        max_lag=max_lag,
    )
    trial = _read_trial(data, layout, treated, versus, covariates, settings)
    fits = fit_models(trial.sample, settings, thorough=True)
    pool = {"workers": workers, "scheduler": scheduler, "progress": progress}
    p_values = []
    if permutations:
        p_values = resampling.permutation_p_values(trial.sample, settings, **pool).tolist()
    rows = trial.parameter_rows(fits, p_values, **pool)
    if p_values and permute == "likelihood-ratio":
        ratio = float(resampling.statistics(trial.sample, settings)[0])
        rows.append(Estimate("likelihood_ratio", "unadjusted", estimate=ratio, p_value=p_values[0]))

    profiles = []
    for name, sample in trial.sample.models().items():
        profiles.append(profile_table(name, sample, fits[name], confidence_level))
        rows += _fit_rows(trial, name, fits[name], profiles[-1])
    rows.sort(key=lambda row: row.method == "adjusted")

    fullest = list(fits)[-1]
    probability = no_benefit_probabilities(trial, fits[fullest].parameters)
    leaves = grow_tree(trial.patients.covariates, probability) if trial.covariates else []
    groups = summarise_groups(leaves, probability, trial.patients.event)
    means = {None: probability.mean(), **dict(zip(groups["group"], groups["mean"], strict=True))}
    for group, mean in means.items():
        rows.append(Estimate("no_benefit_probability", fullest, group, estimate=float(mean)))

    return LagEstimates(
        rows=rows,
        notes=list(dict.fromkeys(trial.notes + _caveats(settings))),
        profile=pd.concat(profiles, ignore_index=True),
        profile_cutoff=profile_cutoff(confidence_level),
        curves=curve_table(trial, fits["unadjusted"]),
        patients=patient_table(trial, probability, leaves),
        groups=groups,
        time_unit=trial.patients.time_unit,
    ).announced()


def _read_trial(
    data: Source | Patients,
    layout: Layout | None,
    treated: object,
    versus: object,
    covariates: Sequence[str],
    settings: Settings,
) -> LagTrial:
    patients = read_patients(data, layout, needs=("arm",), covariates=covariates)
    treated = arm_named(patients, treated, "treated")
    others = [arm for arm in patients.arms if arm != treated]
    if not others:
        raise InputError(f"Every patient is in arm '{treated}'. The lag model needs a control arm.")
    if versus is None and len(others) > 1:
        raise SpecError("versus", f"name the arm to compare with, from: {listing(others)}.")
    control = others[0] if versus is None else arm_named(patients, versus, "versus")
    if control == treated:
        raise SpecError("versus", f"'{control}' is the treated arm. Name another.")
    trial = LagTrial(patients, treated, control, list(patients.covariates), settings)
    if len(others) > 1:
        trial.notes.append(f"Only the patients of '{treated}' and '{control}' are analysed.")
    try:
        check_estimable(trial.sample)
    except ConvergenceError as error:
        raise InputError(str(error)) from None
    return trial


def _fit_rows(trial: LagTrial, name: str, fit: Fit, profile: pd.DataFrame) -> list[Estimate]:
    """The span of the lag's confidence set, and the likelihood with the scales it was found at."""
    sample, settings = trial.sample.models()[name], trial.settings
    plausible = profile["lag"][profile["in_confidence_set"]]
    lower, upper = float(plausible.min()), float(plausible.max())
    if upper == sample.max_lag:
        trial.notes.append(
            f"Lags up to {sample.max_lag:.4g}, the longest searched, are plausible under the {name}"
            " model, so the data do not bound the lag."
        )
    if settings.search != "global" and not plausible.empty:
        best = profile["lag"][profile["relative_log_likelihood"].idxmax()]
        if abs(best - fit.parameters[LAG]) > 2 * sample.smoothing:
            trial.notes.append(
                f"The {name} fit is a local maximum. A lag of {best:.4g} fits better."
            )
    if not fit.settled and settings.stages is None:
        trial.notes.append(
            f"The {name} fit had not settled after {MOST_STAGES} stages: distant lags fit almost"
            " equally well. Go by the profile likelihood."
        )
    value = Likelihood(sample, fit.bandwidth, FINE_GRID)(fit.parameters)[0]
    return [
        Estimate("lag_confidence_set", name, lower=lower, upper=upper),
        Estimate("log_likelihood", name, estimate=value / len(sample)),
        Estimate("bandwidth", name, estimate=fit.bandwidth),
        Estimate("smoothing", name, estimate=sample.smoothing),
    ]


def _caveats(settings: Settings) -> list[str]:
    caveats = []
    if settings.bootstrap and settings.search != "global":
        caveats.append(
            "A bootstrap that refits locally can give far too narrow an interval for the lag."
            " Go by lag_confidence_set, or use the global search."
        )
    if settings.permutations and settings.permute == "estimates":
        caveats.append(
            "The lag's p-value says nothing of the lag, which is undefined if there is no effect."
        )
        if settings.search != "global":
            caveats.append("The test is valid only if the start was fixed before seeing the data.")
        if settings.search != "quasi-newton":
            caveats.append(
                "Permuting the estimates has little power when the search roams over lags."
                " Permute the likelihood ratio."
            )
    return caveats
