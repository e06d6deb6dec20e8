"""Warning of a prior that cannot have been meant for these patients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from artrial.analysis.survival.kaplan_meier import kaplan_meier
from artrial.base.arrays import Bools, Floats
from artrial.base.errors import note
from artrial.data.patients import Patients
from artrial.posterior.base import Model
from artrial.posterior.implied import Observed, doubt_about
from artrial.posterior.models import HazardModel, IsotonicModel
from artrial.study.study import Study
from artrial.truth.streams import lattice

FEWEST_EVENTS = 10
MOST_SCENARIOS = 20

#: Times and events.
Sample = tuple[Floats, Bools]


def check_priors(study: Study, designs: Sequence[str], scenarios: Sequence[str]) -> None:
    """Set each design's prior against the scenarios. It is doubted only if it suits none."""
    if study.endpoint.kind != "survival" or study.second_arms or not scenarios:
        return
    samples, entry = {}, np.zeros(1024)
    for name in scenarios[:MOST_SCENARIOS]:
        cohort = study.world(name).draw(lattice(len(entry)), entry, complete=True)
        samples[f"scenario {name}"] = cohort.time[:, 0], cohort.event[:, 0]
    typical = dict(zip(study.patients.names, cohort.covariates.mean(axis=0).tolist(), strict=True))
    for choice in dict.fromkeys(study.designs[name].model for name in designs):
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
    if not isinstance(model, HazardModel):
        return
    observed = [
        _point_on_curve(model, source, times, events)
        for source, (times, events) in samples.items()
        if (events & (times > 0)).sum() >= FEWEST_EVENTS
    ]
    covariates = np.array([typical[name] for name in model.covariates_used()])
    if doubt := doubt_about(model, covariates, study.time_unit, observed):
        name = f"the model {choice}" if isinstance(choice, str) else "the model"
        note(f"The prior of {name} looks wrong: {doubt}")


def _point_on_curve(model: HazardModel, source: str, times: Floats, events: Bools) -> Observed:
    """Survival at the model's window, or else at the median time of an event."""
    median = float(np.median(times[events & (times > 0)]))
    time = model.window if isinstance(model, IsotonicModel) else median
    limit = 1 / (len(times) + 1)
    return Observed(
        time, float(np.clip(kaplan_meier(times, events).at(time), limit, 1 - limit)), source
    )
