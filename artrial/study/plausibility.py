"""Warnings of what a study allows, but can hardly have meant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from artrial.analysis.survival.kaplan_meier import kaplan_meier
from artrial.base.arrays import Bools, Floats
from artrial.base.errors import listing, note
from artrial.data.patients import Patients
from artrial.decisions.allocation import Adaptive
from artrial.posterior.implied import Observed, doubt_about
from artrial.posterior.model import Model
from artrial.posterior.models.built_in import OneStage, SurvivalModel
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.study.study import Study
from artrial.truth.lattice import lattice

FEWEST_EVENTS = 10
MOST_SCENARIOS = 20

#: Times and events.
Sample = tuple[Floats, Bools]


def check_plausibility(study: Study, designs: Sequence[str], scenarios: Sequence[str]) -> None:
    for name in designs:
        _check_allocation(study, name)
        _check_controls(study, name)
    _check_priors(study, designs, scenarios)


def _check_allocation(study: Study, name: str) -> None:
    allocation = study.designs[name].allocation
    if isinstance(allocation, Adaptive) and allocation.is_pinned(study.setting()):
        note(
            f"The design {name} cannot adapt while every arm is open: its power, limits and fixed "
            "shares leave one allocation only. Loosen them, if it is meant to."
        )


def _check_controls(study: Study, name: str) -> None:
    design = study.designs[name]
    if not (design.opens and design.opens.late) or design.controls == "concurrent":
        return
    model = design.model and study.model_of(design.model)
    test = design.stopping and design.stopping.test
    is_adjusted = isinstance(model, OneStage) and model.periods and not test
    if not is_adjusted or design.analyses:
        who = f"A final analysis of the design {name}" if is_adjusted else f"The design {name}"
        note(
            f"{who} compares {listing(design.opens.late)} with controls who entered earlier, and "
            "adjusts for nothing, so any drift in prognosis passes for an effect. Set "
            'controls = "concurrent", or judge by a model with periods.'
        )


def _check_priors(study: Study, designs: Sequence[str], scenarios: Sequence[str]) -> None:
    """Set each design's prior against the scenarios. It is doubted only if it suits none."""
    choices = [choice for name in designs if (choice := study.designs[name].model)]
    if study.endpoint.kind != "survival" or study.structure.options or not (scenarios and choices):
        return
    samples, entry, arm = {}, np.zeros(1024), study.structure.reference
    for name in scenarios[:MOST_SCENARIOS]:
        cohort = study.world(name).draw(lattice(len(entry)), entry, complete=True)
        samples[f"scenario {name}"] = cohort.time[:, arm], cohort.event[:, arm]
    typical = dict(zip(study.patients.names, cohort.covariates.mean(axis=0).tolist(), strict=True))
    for choice in dict.fromkeys(choices):
        _check(study, choice, typical, samples)


def check_prior_against(study: Study, choice: str | Model, patients: Patients) -> None:
    """Set a model's prior against real patients."""
    if len(patients):
        typical = {name: float(column.mean()) for name, column in patients.covariates.items()}
        _check(study, choice, typical, {"the data": (patients.time, patients.event)})


def _check(
    study: Study, choice: str | Model, typical: dict[str, float], samples: dict[str, Sample]
) -> None:
    model = study.model_of(choice)
    if not isinstance(model, SurvivalModel):
        return
    observed = [
        _point_on_curve(model, source, times, events)
        for source, (times, events) in samples.items()
        if (events & (times > 0)).sum() >= FEWEST_EVENTS
    ]
    covariates = np.array([typical[name] for name in model.covariates_used()])
    if doubt := doubt_about(model, covariates, study.time_unit, observed, study.structure):
        name = f"the model {choice}" if isinstance(choice, str) else "the model"
        note(f"The prior of {name} looks wrong: {doubt}")


def _point_on_curve(model: SurvivalModel, source: str, times: Floats, events: Bools) -> Observed:
    """Survival at the model's window, or else at the median time of an event."""
    median = float(np.median(times[events & (times > 0)]))
    time = model.window if isinstance(model, IsotonicModel) else median
    limit = 1 / (len(times) + 1)
    return Observed(
        time, float(np.clip(kaplan_meier(times, events).at(time), limit, 1 - limit)), source
    )
