"""A robust mixture for a new trial's control, from historical studies (Schmidli et al. 2014)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError
from artrial.base.spec import Name, NonNegative, Spec
from artrial.data.estimates import Estimate
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.history.centre import Centre, centre_of
from artrial.history.hierarchy import Guess, Hierarchy, Rows, fit_hierarchy
from artrial.history.matched_priors import Inflation, normal, repeating
from artrial.history.mixtures import fit_mixture, robust, worth
from artrial.history.results import PriorEstimates
from artrial.history.shown import Shown
from artrial.history.studies import Counts
from artrial.history.table import PriorTable
from artrial.history.weibull import VAGUE, WeibullFit, fit_weibull, note_deaths_at_zero, vague_model
from artrial.history.writing import as_toml
from artrial.posterior.credible import diagnostic_rows, summarised
from artrial.posterior.implied import prior_draws, survival
from artrial.posterior.models.beta_binomial import BetaBinomialModel, expit
from artrial.posterior.models.built_in import SurvivalModel
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.posterior.models.weibull import WeibullModel
from artrial.posterior.priors import OTHERS, Beta, Normal, Prior

#: The default scales of the prior of the SD between studies.
OF_LOG_HAZARDS, OF_LOG_ODDS = 0.5, 1.0
#: The SD of the prior, about 0, of the studies' mean log odds.
MEAN_LOG_ODDS_SD = 2.0
NEW_STUDY = "a new study"


class Borrowing(Spec):
    control: Name
    heterogeneity: Annotated[NonNegative, Field(le=2)] | None = None
    vague_weight: Annotated[NonNegative, Field(le=0.99)] = 0.2

    @model_validator(mode="after")
    def _has_a_name_of_its_own(self) -> Self:
        if self.control == OTHERS:
            raise SpecError("control", f"cannot be '{OTHERS}', which stands for the other arms.")
        return self

    def scale(self, default: float) -> float:
        return default if self.heterogeneity is None else self.heterogeneity


class Mixed:
    """Each model's priors by arm, and the rows and words that say what they are worth."""

    def __init__(self, borrowing: Borrowing, unit: str) -> None:
        self._borrowing, self._unit = borrowing, unit
        self.rows: list[Estimate] = []
        self.words: list[str] = []

    def by_arm(self, model: str, predicted: Floats, vague: Normal | Beta) -> dict[str, Any]:
        informative = fit_mixture(type(vague), predicted.ravel())
        mixture = robust(informative, vague, self._borrowing.vague_weight)
        quantity, control = f"worth_in_{self._unit}", self._borrowing.control
        self.rows += [
            Estimate(quantity, "elir", f"{model}, history alone", estimate=worth(informative)),
            Estimate(quantity, "elir", model, estimate=worth(mixture)),
        ]
        self.words.append(
            f"In the model {model}, the prior of {control} is worth "
            f"{self.rows[-1].estimate:,.1f} {self._unit}, by ELIR."
        )
        return {control: mixture, OTHERS: vague}

    def notes(self, studies: int, scale: float) -> Iterator[str]:
        yield from self.words
        if not scale:
            yield "But for the vague part, the new controls are taken to be just like these."
        elif studies < 5:
            yield (
                f"{'One study says nothing' if studies == 1 else f'{studies} studies say little'} "
                "of how studies differ, so the prior's worth rests on --heterogeneity, which is "
                f"{scale:g}. Try other values."
            )

    def heading(self, patients: float, events: float, studies: int, scale: float) -> str:
        return (
            f"Priors from {patients:,.0f} historical patients with {events:,.0f} events, in "
            f"{'one study' if studies == 1 else f'{studies} studies'}.\n"
            f"The SD between studies has a half-normal prior with scale {scale:g}.\n"
        ) + "\n".join(self.words)


def borrow_rate(counts: Counts, borrowing: Borrowing, seed: int, level: float) -> PriorEstimates:
    names, events, patients = counts
    scale, none = borrowing.scale(OF_LOG_ODDS), np.zeros(len(names))
    yes, no = events + 0.5, patients - events + 0.5
    fit = fit_hierarchy(
        Rows(np.arange(len(names)), events, patients, none, np.zeros((len(names), 0)), none),
        # The log shape is idle here, and keeps its prior.
        Guess(np.log(yes / no), np.sqrt(1 / yes + 1 / no), np.zeros(1), np.eye(1)),
        mean_sd=MEAN_LOG_ODDS_SD,
        heterogeneity=scale,
        shared_sd=np.ones(1),
        seed=seed,
    )
    predicted, mixed = fit.new_study(seed), Mixed(borrowing, "patients")
    priors = mixed.by_arm("beta_binomial", predicted, Beta(a=1, b=1))
    models = {"beta_binomial": BetaBinomialModel(prior=priors)}
    prior = prior_draws(BetaBinomialModel(prior=priors[borrowing.control]), 100_000, seed)
    each = [*zip(names, fit.intercepts.T, strict=True), (NEW_STUDY, predicted.ravel())]
    rows = [
        *(summarised(Estimate("rate", "bayes", name), expit(at), level) for name, at in each),
        summarised(Estimate("rate", "prior", borrowing.control), expit(prior[:, 0]), level),
        *_variation(fit, level),
        *mixed.rows,
    ]
    heading = mixed.heading(patients.sum(), events.sum(), len(names), scale)
    historical = {"family": "bernoulli", "probability": float(f"{expit(predicted).mean():.4g}")}
    return PriorEstimates(
        rows=rows,
        notes=list(mixed.notes(len(names), scale)),
        models=models,
        toml=as_toml(heading, models, historical),
    )


def borrow_survival(
    shown: Shown, borrowing: Borrowing, inflation: Inflation, seed: int, level: float
) -> PriorEstimates:
    """Studies differ in their rate. They share the shape and the covariates' effects."""
    patients, scale = shown.patients, borrowing.scale(OF_LOG_HAZARDS)
    note_deaths_at_zero(patients)
    pooled = fit_weibull(patients)
    centre = centre_of(patients, pooled)
    fit = _fit_weibulls(patients, pooled, centre, scale, seed)
    predicted, mixed = fit.new_study(seed), Mixed(borrowing, "events")
    weibull, isotonic = _survival_models(fit, predicted, centre, shown.window, inflation, mixed)
    models: dict[str, SurvivalModel] = {"weibull": weibull}
    if isotonic is not None:
        models["isotonic"] = isotonic

    own = weibull.with_changes(log_rate=weibull.log_rate[borrowing.control])
    table = PriorTable(list(patients.covariates), shown.subgroups, shown.time, level)
    rows = [
        *_survival_by_study(fit, predicted, centre, shown, level),
        *table.survival("prior", own, prior_draws(own, seed=seed)),
        *_shared_terms(fit, centre, level),
        *_variation(fit, level),
        *mixed.rows,
    ]
    events = int(patients.event.sum())
    heading = (
        f"{mixed.heading(len(patients), events, len(patients.arms), scale)}\n"
        f"Time is in {patients.time_unit or 'the unit of their file'}. Variances are inflated "
        f"{inflation.inflate_effects:g} times for effects and {inflation.inflate_shape:g} for the "
        "log shape."
    )
    middle = ", ".join(f"{name} = {value:g}" for name, value in centre.covariates.items())
    notes = [f"Each study's survival is for a patient at the centre: {middle}."] * bool(middle)
    return PriorEstimates(
        rows=rows,
        notes=[*shown.notes(own), *notes, *mixed.notes(len(patients.arms), scale)],
        models=models,
        toml=as_toml(heading, models, repeating(weibull, float(fit.mean.mean()))),
        patients=patients,
        subgroups=shown.subgroups,
        time=shown.time,
        weibull=own,
    )


def _fit_weibulls(
    patients: Patients, pooled: WeibullFit, centre: Centre, scale: float, seed: int
) -> Hierarchy:
    """The vague priors apply at the centre, and to covariates in units of their SD."""
    rows, time = vague_model(()).timed(*Register.of(patients))
    raw = patients.covariate_matrix(list(centre.covariates))
    covariates = (raw - list(centre.covariates.values()))[rows]
    log_time = np.log(time / centre.time)
    study, died, shared = patients.arm[rows], 1.0 * patients.event[rows], pooled.theta[1:]
    relative = np.exp(covariates @ shared[:-1] + math.exp(shared[-1]) * log_time)
    deaths, exposure = (np.bincount(study, at, len(patients.arms)) for at in (died, relative))
    # Half a death at the pooled rate gives a study without any a place to start.
    rates = (deaths + 0.5) / (exposure + 0.5 * exposure.sum() / deaths.sum())
    return fit_hierarchy(
        Rows(study, died, 0 * died, np.ones(len(rows)), covariates, log_time),
        Guess(
            np.log(rates),
            (deaths + 0.5) ** -0.5,
            shared,
            np.linalg.cholesky(pooled.covariance[1:, 1:]).astype(float),
        ),
        mean_sd=VAGUE.spread,
        heterogeneity=scale,
        shared_sd=VAGUE.spread / np.append(raw.std(axis=0), 1),
        seed=seed,
    )


def _survival_models(
    fit: Hierarchy,
    predicted: Floats,
    centre: Centre,
    window: float | None,
    inflation: Inflation,
    mixed: Mixed,
) -> tuple[WeibullModel, IsotonicModel | None]:
    """Each has a mixture for the control. The isotonic model needs a window."""

    def by_arm(model: str, intercepts: Floats) -> dict[str, Any]:
        return mixed.by_arm(model, intercepts, _worth_one_event(intercepts))

    *betas, log_shape = fit.shared.T
    effects = zip(centre.covariates, betas, strict=True)
    terms: dict[str, Any] = {
        "effects": {name: _inflated(at, inflation.inflate_effects) for name, at in effects},
        "centre": centre.covariates,
    }
    weibull = WeibullModel(
        log_rate=by_arm("weibull", predicted),
        log_shape=_inflated(log_shape, inflation.inflate_shape),
        reference_time=centre.time,
        **terms,
    )
    if window is None:
        return weibull, None
    intercept = by_arm("isotonic", predicted + _since_centre(fit, centre, window))
    return weibull, IsotonicModel(window=window, intercept=intercept, **terms)


def _since_centre(fit: Hierarchy, centre: Centre, time: float) -> Floats:
    """What the log cumulative hazard gains from the centre's time to this one, in each draw."""
    return np.exp(fit.shared[:, -1]) * math.log(time / centre.time)


def _survival_by_study(
    fit: Hierarchy, predicted: Floats, centre: Centre, shown: Shown, level: float
) -> Iterator[Estimate]:
    gained = _since_centre(fit, centre, shown.time)
    studies = zip(shown.patients.arms, fit.intercepts.T, strict=True)
    for name, intercept in (*studies, (NEW_STUDY, predicted)):
        row = Estimate("survival", "bayes", name, time=shown.time)
        yield summarised(row, survival(intercept + gained).ravel(), level, median=True)


def _shared_terms(fit: Hierarchy, centre: Centre, level: float) -> Iterator[Estimate]:
    *betas, log_shape = fit.shared.T
    for name, draws in zip(centre.covariates, betas, strict=True):
        yield summarised(Estimate("log_hazard_ratio", "bayes", name), draws, level)
    yield summarised(Estimate("log_shape", "bayes"), log_shape, level)


def _worth_one_event(predicted: Floats) -> Normal:
    """Or less, if history's own prediction is vaguer still."""
    sd = max(1.0, round(float(predicted.std()), 2))
    return Normal(mean=round(float(predicted.mean()), 3), sd=sd)


def _inflated(draws: Floats, factor: float) -> Prior:
    return normal(float(draws.mean()), factor * float(draws.var(ddof=1)))


def _variation(fit: Hierarchy, level: float) -> list[Estimate]:
    return [
        summarised(Estimate("sd_between_studies", "bayes"), fit.heterogeneity, level),
        *diagnostic_rows("bayes", fit.diagnostics),
    ]
