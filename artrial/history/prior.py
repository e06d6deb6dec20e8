"""From historical patients to a trial's priors (Cheung et al. 2006, sections 2 and 3.2)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from artrial.analysis.survival.kaplan_meier import kaplan_meier
from artrial.base.arguments import require_seed
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, SpecError, suggest
from artrial.data.estimates import Estimate, Estimates
from artrial.data.patients import Patients
from artrial.data.units import DAYS
from artrial.history.matched_priors import Inflation, as_toml, matched_priors
from artrial.history.table import PriorTable
from artrial.history.weibull import fit_weibull, note_deaths_at_zero, sample_weibull
from artrial.posterior.credible import diagnostic_rows
from artrial.posterior.implied import (
    Observed,
    doubt_about,
    log_cumulative_hazard,
    prior_draws,
)
from artrial.posterior.models.built_in import SurvivalModel
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients

MOST_SUBGROUPS = 16
#: Beyond this SD of log(-log S), a prior has most of its weight on survival near 0 or 1.
WIDEST_USEFUL = 2.5
_NARROWING = (
    "Priors drop the fit's correlations, which widens them if a covariate lies far from 0. "
    "Centre such covariates, or inflate less."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PriorEstimates(Estimates):
    """The historical fit, and the priors made from it."""

    models: dict[str, SurvivalModel]  #: ready for a study's `models`
    toml: str  #: the same, as text to append to a study file
    patients: Patients
    subgroups: dict[str, Floats]  #: the covariates of each subgroup's patient
    time: float  #: at which the subgroups' survival is given


def fit_prior(
    data: Any,
    *,
    covariates: Sequence[str] = (),
    window: float | None = None,
    typical: Mapping[str, float] | None = None,
    study_unit: str | None = None,
    inflate_rate: float = 20.0,
    inflate_effects: float = 10.0,
    inflate_shape: float = 1.5,
    bayes: bool = True,
    seed: int = 0,
    confidence_level: float = 0.95,
    layout: Layout | None = None,
) -> PriorEstimates:
    """Fit Weibull regression to historical patients, and make priors for a new trial from it.

    Parameters
    ----------
    window
        The time at which survival is shown by subgroup. With it, isotonic priors are made too.
    typical
        The patient for whom the unadjusted priors are matched. By default, each covariate's median.
    study_unit
        The new study's time unit, for the priors and `window`. By default, the file's.
    inflate_rate, inflate_effects, inflate_shape
        What the historical variances are multiplied by.
    bayes
        Whether to fit in PyMC as well, under vague priors. The trial's priors come from that fit,
        or else from the maximum-likelihood one.
    """
    inflation = Inflation(
        inflate_rate=inflate_rate, inflate_effects=inflate_effects, inflate_shape=inflate_shape
    )
    if window is not None and not 0 < window < math.inf:
        raise SpecError("window", f"got {window}. Give a time greater than 0.")
    require_seed(seed)
    if study_unit is not None and study_unit not in DAYS:
        raise SpecError("study_unit", f"'{study_unit}' is not known. {suggest(study_unit, DAYS)}")
    patients = read_patients(data, layout, needs=(), covariates=covariates, time_unit=study_unit)
    patients = replace(patients, arms=("all",), arm=np.zeros(len(patients), dtype=np.int64))
    note_deaths_at_zero(patients)
    fit = fit_weibull(patients)
    patient = _typical_patient(patients, typical or {})
    subgroups = dict(_subgroups(patients, patient))
    time = window or float(np.median(patients.time[patients.event & (patients.time > 0)]))
    table = PriorTable(list(patient), subgroups, time, confidence_level)

    rows = [
        *table.by_likelihood(fit),
        Estimate("log_likelihood", "mle", estimate=fit.log_likelihood),
    ]
    mean, covariance = fit.theta, fit.covariance
    if bayes:
        theta, diagnostics = sample_weibull(patients, seed)
        mean, covariance = theta.mean(axis=0), np.cov(theta.T)
        rows += [*table.by_draws(theta), *diagnostic_rows("bayes", diagnostics)]
    try:
        models = matched_priors(mean, covariance, patient, inflation, window)
    except SpecError as error:
        raise InputError(f"No prior can be made. {error} {_NARROWING}") from None
    rows += table.survival("prior", prior_draws(models["weibull"], seed=seed))

    unit = patients.time_unit
    heading = (
        f"Priors from {len(patients):,} historical patients with {patients.event.sum():,} events, "
        f"with time in {unit or 'the unit of their file'}.\n"
        f"Variances are inflated {inflate_rate:g} times for the log rate, {inflate_effects:g} for "
        f"effects and {inflate_shape:g} for the log shape."
    )
    described = ", ".join(f"{name} = {value:g}" for name, value in patient.items())
    notes = [f"The typical patient has {described}."] if patient else []
    notes += _doubts(models["weibull"], patients, time, unit)
    if window is None:
        notes.append(
            f"Survival is shown at {time:g}, the median time of an event. For isotonic priors, "
            "give --window."
        )
    return PriorEstimates(
        rows=rows,
        notes=notes,
        models=models,
        toml=as_toml(models, heading),
        patients=patients,
        subgroups=subgroups,
        time=time,
    ).announced()


def _typical_patient(patients: Patients, given: Mapping[str, float]) -> dict[str, float]:
    for name in given:
        if name not in patients.covariates:
            raise SpecError(
                "typical", f"'{name}' is not a covariate. {suggest(name, patients.covariates)}"
            )
    medians = {
        name: float(np.quantile(column, 0.5, method="lower"))
        for name, column in patients.covariates.items()
    }
    return medians | dict(given)


def _subgroups(patients: Patients, typical: dict[str, float]) -> Iterator[tuple[str, Floats]]:
    """The commonest patterns of the covariates that have few values, with the others typical."""
    few = [name for name, column in patients.covariates.items() if len(np.unique(column)) <= 3]
    if not few:
        yield "typical" if typical else "all", np.array(list(typical.values()))
        return
    patterns, counts = np.unique(patients.covariate_matrix(few), axis=0, return_counts=True)
    for pattern in patterns[np.sort(np.argsort(-counts, kind="stable")[:MOST_SUBGROUPS])]:
        values = dict(zip(few, pattern, strict=True))
        words = [
            name if "=" in name else f"{name}={value:g}"
            for name, value in values.items()
            if value or "=" not in name
        ]
        yield ", ".join(words) or "reference levels", np.array(list((typical | values).values()))


def _doubts(
    model: SurvivalModel, patients: Patients, time: float, unit: str | None
) -> Iterator[str]:
    curve = kaplan_meier(patients.time, patients.event)
    seen = float(curve.at(time))
    if not 0.01 < seen < 0.99 or not curve.reaches(time):
        yield (
            f"At time {time:g}, {100 * seen:.1f}% of these patients are alive, and the longest "
            f"follow-up is {curve.last_time:g}. Is the window in the same unit?"
        )
    average = np.array([column.mean() for column in patients.covariates.values()])
    observed = [Observed(time, seen, "the data")] if 0 < seen < 1 else []
    if doubt := doubt_about(model, average, unit, observed):
        yield f"The prior looks wrong: {doubt}"
    if log_cumulative_hazard(model, prior_draws(model), average, time).std() > WIDEST_USEFUL:
        yield f"The prior of weibull puts survival at {time:g} mostly near 0 or 1. {_NARROWING}"
