"""From historical patients to a trial's priors (Cheung et al. 2006, sections 2 and 3.2)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from artrial.base.arguments import listed, require_seed
from artrial.base.errors import InputError, SpecError, suggest
from artrial.data.estimates import Estimate, normal_quantile
from artrial.data.units import DAYS
from artrial.history.borrowing import Borrowing, borrow_rate, borrow_survival
from artrial.history.centre import centre_of
from artrial.history.matched_priors import Inflation, matched_priors, repeating
from artrial.history.results import PriorEstimates
from artrial.history.shown import NARROWING, Shown
from artrial.history.studies import History, sources_of
from artrial.history.table import PriorTable
from artrial.history.weibull import fit_weibull, note_deaths_at_zero, sample_weibull
from artrial.history.writing import as_toml
from artrial.posterior.credible import diagnostic_rows
from artrial.posterior.implied import prior_draws
from artrial.posterior.models.weibull import WeibullModel
from artrial.reader.layout import Layout, as_layout
from artrial.reader.reading import read_patients


def fit_prior(
    data: Any,
    *,
    covariates: Sequence[str] = (),
    window: float | None = None,
    typical: Mapping[str, float] | None = None,
    study_unit: str | None = None,
    centre: bool = False,
    inflate_rate: float | None = None,
    inflate_effects: float | None = None,
    inflate_shape: float | None = None,
    control: str | None = None,
    study_column: str | None = None,
    heterogeneity: float | None = None,
    vague_weight: float | None = None,
    binary: bool = False,
    size_column: str | None = None,
    bayes: bool = True,
    seed: int = 0,
    confidence_level: float = 0.95,
    layout: Layout | None = None,
) -> PriorEstimates:
    """Make priors for a new trial from historical patients: for every arm, or for its control.

    Without `control`, every arm has one prior, from Weibull regression with inflated variances.
    With it, that arm has a robust mixture: what the historical studies predict of a new one, and a
    vague part. Other arms have the vague part alone. The table gives the mixture's worth, by ELIR.

    Parameters
    ----------
    data
        A file or a data frame. With `control`, also a list of them, each a study of its own.
    window
        The time at which survival is shown by subgroup. With it, isotonic priors are made too.
    typical
        The patient for whom the unadjusted priors are matched. By default, each covariate's median.
    study_unit
        The new study's time unit, for the priors and `window`. By default, the file's.
    centre
        Whether to centre covariates and time, which narrows the priors. A control's always are.
    inflate_rate, inflate_effects, inflate_shape
        What the historical variances are multiplied by: 20, 10 and 1.5 by default.
    control
        The name of the new trial's control. Where the data have several arms, it picks the rows.
    study_column
        The column that names each row's study.
    heterogeneity
        The scale of the half-normal prior of the SD between studies. By default it is 0.5 for log
        hazards and 1 for log odds. At 0, the studies and the new trial are taken to be alike.
    vague_weight
        The weight of the mixture's vague part: 0.2 by default.
    binary, size_column
        Whether the outcome is yes or no; and, if each row counts a study's events, the column of
        its patients.
    bayes
        Whether to fit in PyMC as well, under vague priors. The trial's priors come from that fit,
        or else from the maximum-likelihood one.

    Examples
    --------
    >>> _, patients = artrial.write_example("history")
    >>> found = artrial.fit_prior(patients, covariates=["age"], centre=True, bayes=False)
    >>> list(found.models), list(found.models["weibull"].centre)
    (['weibull', 'weibull_unadjusted'], ['age'])
    """
    inflations = _given(
        inflate_rate=inflate_rate, inflate_effects=inflate_effects, inflate_shape=inflate_shape
    )
    mixing = _given(heterogeneity=heterogeneity, vague_weight=vague_weight)
    inflation, sources, covariates = Inflation(**inflations), sources_of(data), listed(covariates)
    if window is not None and not 0 < window < math.inf:
        raise SpecError("window", f"got {window}. Give a time greater than 0.")
    require_seed(seed)
    normal_quantile(confidence_level)
    if study_unit is not None and study_unit not in DAYS:
        raise SpecError("study_unit", f"'{study_unit}' is not known. {suggest(study_unit, DAYS)}")

    if control is None:
        own = _given(study_column=study_column, binary=binary, size_column=size_column)
        _refuse(own | mixing, "is for a control's prior. Name that arm, with --control.")
        if len(sources) > 1:
            raise SpecError("control", "is missing. Several studies make a prior for that arm.")
        patients = read_patients(
            sources[0], layout, needs=(), covariates=covariates, time_unit=study_unit
        )
        patients = replace(patients, arms=("all",), arm=np.zeros(len(patients), dtype=np.int64))
        shown = Shown.of(patients, typical or {}, window)
        return _for_every_arm(shown, inflation, centre, bayes, seed, confidence_level).announced()

    borrowing, layout = Borrowing(control=control, **mixing), as_layout(layout)
    history = History(sources, layout, control, study_column)
    if not bayes:
        raise SpecError("bayes", "is needed for a control's prior, which is fitted in PyMC.")
    if binary:
        of_survival = _given(
            covariates=covariates or None,
            window=window,
            typical=typical or None,
            study_unit=study_unit,
            centre=centre,
            **{key: getattr(layout, key) for key in ("time", "last_contact", "reference")},
        )
        _refuse(of_survival | inflations, "is for survival. Leave it out for a binary outcome.")
        counts = history.binary(size_column)
        return borrow_rate(counts, borrowing, seed, confidence_level).announced()
    _refuse(_given(size_column=size_column), "is for counts of a binary outcome. Add --binary.")
    _refuse(_given(inflate_rate=inflate_rate), "does not widen a mixture. Use --heterogeneity.")
    shown = Shown.of(history.survival(covariates, study_unit), typical or {}, window)
    return borrow_survival(shown, borrowing, inflation, seed, confidence_level).announced()


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if not (value is None or value is False)}


def _refuse(given: Mapping[str, Any], problem: str) -> None:
    if given:
        raise SpecError(next(iter(given)), problem)


def _for_every_arm(
    shown: Shown, inflation: Inflation, centred: bool, bayes: bool, seed: int, level: float
) -> PriorEstimates:
    patients = shown.patients
    note_deaths_at_zero(patients)
    fit = fit_weibull(patients)
    table = PriorTable(list(shown.typical), shown.subgroups, shown.time, level)
    rows = [
        *table.by_likelihood(fit),
        Estimate("log_likelihood", "mle", estimate=fit.log_likelihood),
    ]
    mean, covariance = fit.theta, fit.covariance
    centre = centre_of(patients, fit) if centred else None
    if bayes:
        theta, diagnostics = sample_weibull(patients, seed)
        rows += [*table.by_draws(theta), *diagnostic_rows("bayes", diagnostics)]
        mean, covariance = theta.mean(axis=0), np.cov(theta.T)
    try:
        models = matched_priors(mean, covariance, shown.typical, inflation, shown.window, centre)
    except SpecError as error:
        raise InputError(f"No prior can be made. {error} {NARROWING}") from None
    weibull = models["weibull"]
    assert isinstance(weibull, WeibullModel)
    rows += table.survival("prior", weibull, prior_draws(weibull, seed=seed))

    heading = (
        f"Priors from {len(patients):,} historical patients with {patients.event.sum():,} events, "
        f"with time in {patients.time_unit or 'the unit of their file'}.\n"
        f"Variances are inflated {inflation.inflate_rate:g} times for the log rate, "
        f"{inflation.inflate_effects:g} for effects and {inflation.inflate_shape:g} for the "
        "log shape."
    )
    return PriorEstimates(
        rows=rows,
        notes=shown.notes(weibull),
        models=models,
        toml=as_toml(heading, models, repeating(weibull, weibull.log_rate.mean)),
        patients=patients,
        subgroups=shown.subgroups,
        time=shown.time,
        weibull=weibull,
    )
