"""Warning of a prior that cannot have been meant for these patients."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from artrial.analysis.kaplan_meier import kaplan_meier
from artrial.base.arrays import Bools, Floats
from artrial.base.errors import note
from artrial.data.patients import Patients
from artrial.posterior.implied import Observed, doubt_about
from artrial.posterior.models import HazardModel, IsotonicModel
from artrial.study.study import Study
from artrial.truth.streams import lattice

FEWEST_EVENTS = 10


def check_priors(study: Study, designs: Sequence[str], scenarios: Sequence[str]) -> None:
    """Set each design's prior against the scenarios. It is doubted only if it suits none."""
    if study.endpoint.kind != "survival" or study.second_arms or not scenarios:
        return
    cohorts = {}
    for name in scenarios[:5]:
        world = study.world(name)
        entry = np.zeros(1024)
        cohorts[f"scenario {name}"] = world.draw(lattice(len(entry)), entry, complete=True)
    typical = dict(
        zip(
            world.covariate_names, next(iter(cohorts.values())).covariates.mean(axis=0), strict=True
        )
    )
    samples = {name: (cohort.time[:, 0], cohort.event[:, 0]) for name, cohort in cohorts.items()}
    for choice in dict.fromkeys(study.designs[name].model for name in designs):
        _check(study, choice, typical, samples)


def check_prior_against(study: Study, model: object, patients: Patients) -> None:
    """Set a model's prior against real patients."""
    if len(patients):
        typical = {name: column.mean() for name, column in patients.covariates.items()}
        _check(study, model, typical, {"the data": (patients.time, patients.event)})


def _check(
    study: Study,
    choice: object,
    typical: dict[str, float],
    samples: dict[str, tuple[Floats, Bools]],
) -> None:
    model = study.model_of(choice)  # type: ignore[arg-type]
    if not isinstance(model, HazardModel):
        return
    observed = []
    for source, (times, events) in samples.items():
        if events.sum() >= FEWEST_EVENTS:
            time = (
                model.window
                if isinstance(model, IsotonicModel)
                else float(np.median(times[events]))
            )
            seen = float(kaplan_meier(times, events).at(time))
            if 0 < time < math.inf:
                limit = 1 / (len(times) + 1)
                observed.append(Observed(time, min(max(seen, limit), 1 - limit), source))
    covariates = np.array([typical[name] for name in model.covariates_used()])
    if doubt := doubt_about(model, covariates, study.time_unit, observed):
        note(
            f"The prior of the model{f' {choice}' if isinstance(choice, str) else ''} looks "
            f"wrong: {doubt}"
        )
