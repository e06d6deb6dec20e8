"""The final Bayesian analysis of a trial, in PyMC."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from artrial.base.arguments import listed, require_draws, require_seed
from artrial.base.errors import InputError, SpecError, note, suggest
from artrial.base.spec import under
from artrial.conduct.records import read_trial
from artrial.conduct.summary import Summary, chances_and_gaps
from artrial.data.estimates import Estimate, Estimates, normal_quantile
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.posterior.credible import diagnostic_rows
from artrial.posterior.model import Model, defines
from artrial.posterior.models.built_in import BuiltIn, SurvivalModel
from artrial.posterior.pymc.compiled import sample
from artrial.posterior.pymc.own import OwnModel
from artrial.posterior.pymc.readable import readable_model
from artrial.posterior.pymc.traces import named_trace
from artrial.reader.layout import Layout
from artrial.study.loading import as_study
from artrial.study.study import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PosteriorEstimates(Estimates):
    """`draws` is the ArviZ object under the design's own prior; `other_draws` has the others'."""

    draws: Any
    other_draws: dict[str, Any]
    arms: tuple[str, ...]
    patients: Patients
    #: Each arm's fitted survival over its own patients, under the design's model, if it has any.
    curves: pd.DataFrame | None


def analyze_posterior(
    data: Any,
    *,
    study: Study | str | os.PathLike[str],
    design: str | None = None,
    priors: Sequence[str] | Mapping[str, Model] = (),
    at: Sequence[float] = (),
    draws: int = 2000,
    seed: int = 0,
    confidence_level: float = 0.95,
    layout: Layout | None = None,
) -> PosteriorEstimates:
    """Pr(best), hazard ratios and survival under the design's model, with ArviZ's diagnostics.

    Parameters
    ----------
    priors
        Other models to show beside it: names from the study, or models by name. Their rows have
        the method `bayes:NAME`.
    at
        The times at which to give each arm's survival, averaged over all the trial's patients.
        By default the median time of an event. The isotonic model gives its window only.
    draws
        For each of the four chains.

    The result's `draws` hold each patient's log likelihood and replicated outcomes, so that
    `arviz.loo` and `arviz.compare` work on them.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> trial = artrial.replay(study, design="weibull", scenario="graded").patients
    >>> found = artrial.analyze_posterior(trial, study=study, design="weibull", draws=500)
    >>> found.draws.log_likelihood["time"].dims
    ('chain', 'draw', 'patient')
    """
    study = as_study(study)
    normal_quantile(confidence_level)
    require_draws(draws)
    require_seed(seed)
    at = listed(at)
    if not all(0 < time < np.inf for time in at):
        raise SpecError("at", f"got {list(at)}. Give times greater than 0.")
    design = study.choose_one("designs", design)
    choices = {"bayes": _model_of(study, design)}
    for name in listed(priors):
        if not isinstance(priors, Mapping) and name not in study.models:
            raise SpecError("priors", f"'{name}' is not a model. {suggest(name, study.models)}")
        choices[f"bayes:{name}"] = priors[name] if isinstance(priors, Mapping) else name
    models = {method: _with_pymc_form(study, choice) for method, choice in choices.items()}
    if at and not any(
        isinstance(model, SurvivalModel) and model.has_curves for model in models.values()
    ):
        raise SpecError("at", "is for a Weibull or piecewise-exponential model. Leave it out.")

    patients = read_trial(study, list(choices.values()), data, layout, live=False)
    if not at and (died := patients.event & (patients.time > 0)).any():
        at = [float(f"{np.median(patients.time[died]):.3g}")]
    if study.designs[design].controls == "concurrent":
        note(
            "This posterior is of all the patients. For each arm against its concurrent "
            "controls, see `allocate`."
        )
    register, now = Register.of(patients, study.structure)
    rows: list[Estimate] = []
    traces, curves = {}, None
    for method, model in models.items():
        if isinstance(model, BuiltIn):
            chains = sample(model, register, now, draws=draws, seed=seed)
            summary = Summary(model, register, chains.theta, method, confidence_level)
            rows += summary.rows(at)
            curves = summary.curves() if method == "bayes" else curves
            trace = named_trace(model, register, now, chains, seed)
        else:
            own = OwnModel(model, study.structure)
            chains = own.sample(patients, draws=draws, seed=seed)
            rows += chances_and_gaps(
                study.structure, own.risks(chains), method, confidence_level, "risk_difference"
            )
            trace = own.trace(patients, chains, seed)
        rows += diagnostic_rows(method, chains.diagnostics)
        traces[method] = trace
    return PosteriorEstimates(
        rows=rows,
        draws=traces.pop("bayes"),
        other_draws={method.removeprefix("bayes:"): trace for method, trace in traces.items()},
        arms=study.arms,
        patients=patients,
        curves=curves,
    ).announced()


def pymc_model(
    data: Any,
    *,
    study: Study | str | os.PathLike[str],
    design: str | None = None,
    model: str | Model | None = None,
    layout: Layout | None = None,
) -> Any:
    """A study's model with these patients, as an ordinary `pm.Model` to read, draw or extend.

    Its variables are named as the model's keys, and arms, subgroups and covariates are coordinates.
    Times are observed with their censoring. The isotonic model's working likelihood is a potential.

    Parameters
    ----------
    design, model
        The design whose model is wanted; or else a model, by its name in the study or as itself.

    Examples
    --------
    >>> study, *_ = artrial.write_example("aml")
    >>> trial = artrial.replay(study, design="weibull", scenario="graded").patients
    >>> model = artrial.pymc_model(trial, study=study, model="weibull")
    >>> [variable.name for variable in model.free_RVs]
    ['log_rate', 'effects', 'log_shape']
    """
    study = as_study(study)
    if design is not None and model is not None:
        raise InputError("Give a design or a model, not both.")
    choice = _model_of(study, study.choose_one("designs", design)) if model is None else model
    found = _with_pymc_form(study, choice)
    patients = read_trial(study, [choice], data, layout, live=False)
    if isinstance(found, BuiltIn):
        return readable_model(found, *Register.of(patients, study.structure))
    return OwnModel(found, study.structure).build(patients)


def _model_of(study: Study, design: str) -> str | Model:
    if (choice := study.designs[design].model) is None:
        raise InputError(f"The design {design} has no model. Choose one that has, with --design.")
    return choice


def _with_pymc_form(study: Study, choice: str | Model) -> Model:
    model = study.model_of(choice)
    if model.endpoint_kind != study.endpoint.kind or not (
        isinstance(model, BuiltIn) or defines(model, "in_pymc")
    ):
        raise InputError(f"The model of kind '{model.kind}' has no PyMC form for this endpoint.")
    if isinstance(model, BuiltIn):
        with under("model"):
            model.check(study.structure)
    return model
