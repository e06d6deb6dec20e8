"""From historical patients to a trial's priors (Cheung et al. 2006, sections 2 and 3.2)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from artrial.analysis.credible import diagnostic_rows, summarised
from artrial.analysis.kaplan_meier import kaplan_meier
from artrial.analysis.matched_priors import Inflation, as_toml, matched_priors
from artrial.analysis.weibull import WeibullFit, fit_weibull, note_deaths_at_zero
from artrial.base.arguments import require_seed
from artrial.base.arrays import Floats
from artrial.base.errors import SpecError, suggest
from artrial.data.endpoint import Endpoint
from artrial.data.estimates import Estimate, Estimates, contrast, normal_quantile
from artrial.data.layout import Layout
from artrial.data.patients import Patients
from artrial.data.reading import read_patients
from artrial.posterior.implied import (
    Observed,
    doubt_about,
    log_cumulative_hazard,
    prior_draws,
    survival,
)
from artrial.posterior.models import HazardModel, Normal, WeibullModel

MOST_SUBGROUPS = 16


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PriorEstimates(Estimates):
    """The historical fit, and the priors made from it."""

    models: dict[str, HazardModel]  #: ready for a study's `models`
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
    inflate_rate, inflate_effects, inflate_shape
        What the historical variances are multiplied by.
    bayes
        Whether to fit in PyMC as well, with normal priors of mean 0 and variance 10. The trial's
        priors come from that fit, or else from the maximum-likelihood one.
    """
    inflation = Inflation(
        inflate_rate=inflate_rate, inflate_effects=inflate_effects, inflate_shape=inflate_shape
    )
    if window is not None and not 0 < window < math.inf:
        raise SpecError("window", f"got {window}. Give a time greater than 0.")
    require_seed(seed)
    patients = read_patients(data, layout, needs=(), covariates=covariates)
    patients = replace(patients, arms=("all",), arm=np.zeros(len(patients), dtype=np.int64))
    note_deaths_at_zero(patients)
    fit = fit_weibull(patients)
    patient = _typical_patient(patients, typical or {})
    subgroups = dict(_subgroups(patients, patient))
    time = window or float(np.median(patients.time[patients.event & (patients.time > 0)]))
    table = _Table(list(patient), subgroups, time, confidence_level)

    rows = [
        *table.by_likelihood(fit),
        Estimate("log_likelihood", "mle", estimate=fit.log_likelihood),
    ]
    mean, covariance = fit.theta, fit.covariance
    if bayes:
        from artrial.posterior.reference import sample

        chains = sample(table.vague_model, patients, Endpoint(), draws=2000, seed=seed)
        mean, covariance = chains.pooled.mean(axis=0), np.cov(chains.pooled.T)
        rows += [*table.by_draws(chains.pooled), *diagnostic_rows("bayes", chains.diagnostics)]
    models = matched_priors(mean, covariance, patient, inflation, window)
    rows += table.survival("prior", prior_draws(models["weibull"], seed=seed))

    unit = layout.time_unit if layout else None
    heading = (
        f"Priors from {len(patients):,} historical patients with {patients.event.sum():,} events, "
        f"with time in {unit or 'the unit of their file'}.\n"
        f"Variances are inflated {inflate_rate:g} times for the log rate, {inflate_effects:g} for "
        f"effects and {inflate_shape:g} for the log shape."
    )
    described = ", ".join(f"{name} = {value:g}" for name, value in patient.items())
    notes = [f"The typical patient has {described}."] if patient else []
    notes += _pull_of_vague_priors(fit, mean, ["the log rate", *patient, "the log shape"])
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


def _pull_of_vague_priors(fit: WeibullFit, mean: Floats, names: list[str]) -> Iterator[str]:
    """A variance of 10 is not vague for the log rate of a patient far outside the data."""
    shifts = np.abs(mean - fit.theta) / np.sqrt(np.diag(fit.covariance))
    if shifts.max() > 1:
        yield (
            f"The Bayesian fit's own priors move {names[shifts.argmax()]} by {shifts.max():.1f} "
            "standard errors from the maximum likelihood. Centre any covariate that is far from 0, "
            "such as a calendar year, or give --no-bayes."
        )


def _doubts(model: HazardModel, patients: Patients, time: float, unit: str | None) -> Iterator[str]:
    curve = kaplan_meier(patients.time, patients.event)
    seen = float(curve.at(time))
    if not 0.01 < seen < 0.99 or not curve.reaches(time):
        yield (
            f"At time {time:g}, {100 * seen:.1f}% of these patients are alive, and the longest "
            f"follow-up is {curve.last_time:g}. Is the window in the file's time unit?"
        )
    average = np.array([column.mean() for column in patients.covariates.values()])
    observed = [Observed(time, seen, "the data")] if 0 < seen < 1 else []
    if doubt := doubt_about(model, average, unit, observed):
        yield f"The prior looks wrong: {doubt}"


class _Table:
    """The paper's Tables I and II as rows."""

    def __init__(
        self, covariates: list[str], subgroups: dict[str, Floats], time: float, level: float
    ) -> None:
        self._subgroups, self._time, self._level = subgroups, time, level
        self._parameters = [
            ("log_rate", None),
            *(("log_hazard_ratio", name) for name in covariates),
            ("log_shape", None),
        ]
        vague = Normal(mean=0, variance=10)
        self.vague_model = WeibullModel(
            log_rate=vague, log_shape=vague, effects=dict.fromkeys(covariates, vague)
        )

    def by_likelihood(self, fit: WeibullFit) -> Iterator[Estimate]:
        errors = np.sqrt(np.diag(fit.covariance)).tolist()
        for (quantity, group), value, error in zip(
            self._parameters, fit.theta.tolist(), errors, strict=True
        ):
            row = Estimate(quantity, "mle", group).with_wald(value, error, self._level)
            yield row._replace(p_value=math.nan) if quantity == "log_rate" else row
        yield from self._correlations("mle", fit.covariance)
        theta = fit.theta[None]
        for name, patient in self._subgroups.items():
            gradient = np.array([1, *patient, math.exp(fit.theta[-1]) * math.log(self._time)])
            (centre,) = log_cumulative_hazard(self.vague_model, theta, patient, self._time)
            error = math.sqrt(gradient @ fit.covariance @ gradient)
            limits = centre + normal_quantile(self._level) * error * np.array([0, 1, -1])
            value, lower, upper = survival(limits).tolist()
            se = value * math.exp(min(centre, 50)) * error
            yield Estimate("survival", "mle", name, math.nan, self._time, value, se, lower, upper)

    def by_draws(self, theta: Floats) -> Iterator[Estimate]:
        for (quantity, group), draws in zip(self._parameters, theta.T, strict=True):
            yield summarised(Estimate(quantity, "bayes", group), draws, self._level)
        yield from self._correlations("bayes", np.cov(theta.T))
        yield from self.survival("bayes", theta)

    def survival(self, method: str, theta: Floats) -> Iterator[Estimate]:
        for name, patient in self._subgroups.items():
            draws = survival(log_cumulative_hazard(self.vague_model, theta, patient, self._time))
            yield summarised(
                Estimate("survival", method, name, time=self._time), draws, self._level, median=True
            )

    def _correlations(self, method: str, covariance: Floats) -> Iterator[Estimate]:
        names = [group or quantity for quantity, group in self._parameters]
        for one, other in itertools.combinations(range(len(names)), 2):
            value = covariance[one, other] / math.sqrt(
                covariance[one, one] * covariance[other, other]
            )
            yield Estimate(
                "correlation", method, contrast(names[one], names[other]), estimate=float(value)
            )
