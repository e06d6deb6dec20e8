"""The patients whose survival `fit_prior` shows, and whether the prior fits what they tell."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np

from artrial.analysis.survival.kaplan_meier import kaplan_meier
from artrial.base.arrays import Floats
from artrial.base.errors import SpecError, suggest
from artrial.data.patients import Patients
from artrial.posterior.implied import Observed, doubt_about, log_cumulative_hazard, prior_draws
from artrial.posterior.models.weibull import WeibullModel

MOST_SUBGROUPS = 16
#: Beyond this SD of log(-log S), a prior has most of its weight on survival near 0 or 1.
WIDEST_USEFUL = 2.5
NARROWING = (
    "Priors drop the fit's correlations, which widens them if a covariate lies far from 0. "
    "Centre such covariates, with --centre, or inflate less."
)


class Shown(NamedTuple):
    """The historical patients, and for whom and when their survival is shown."""

    patients: Patients
    typical: dict[str, float]
    subgroups: dict[str, Floats]  #: the covariates of each subgroup's patient
    window: float | None

    @classmethod
    def of(cls, patients: Patients, typical: Mapping[str, float], window: float | None) -> Shown:
        patient = _typical_patient(patients, typical)
        return cls(patients, patient, dict(_subgroups(patients, patient)), window)

    @property
    def time(self) -> float:
        died = self.patients.event & (self.patients.time > 0)
        return self.window or float(np.median(self.patients.time[died]))

    def notes(self, model: WeibullModel) -> list[str]:
        described = ", ".join(f"{name} = {value:g}" for name, value in self.typical.items())
        notes = [f"The typical patient has {described}."] if self.typical else []
        notes += _doubts(model, self.patients, self.time)
        if self.window is None:
            notes.append(
                f"Survival is shown at {self.time:g}, the median time of an event. For isotonic "
                "priors, give --window."
            )
        return notes


def _typical_patient(patients: Patients, given: Mapping[str, float]) -> dict[str, float]:
    """What is `given`, and else each median. A level that is given rules out its rivals."""
    patient = {
        name: float(np.quantile(column, 0.5, method="lower"))
        for name, column in patients.covariates.items()
    }
    for name, value in given.items():
        if name not in patient:
            raise SpecError("typical", f"'{name}' is not a covariate. {suggest(name, patient)}")
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise SpecError("typical", f"got {value!r} for '{name}'. Give a finite number.")
        category, is_level, _ = name.partition("=")
        if is_level and value:
            patient |= {other: 0.0 for other in patient if other.startswith(f"{category}=")}
    return patient | dict(given)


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


def _doubts(model: WeibullModel, patients: Patients, time: float) -> Iterator[str]:
    curve = kaplan_meier(patients.time, patients.event)
    seen = float(curve.at(time))
    if not 0.01 < seen < 0.99 or not curve.reaches(time):
        yield (
            f"At time {time:g}, {100 * seen:.1f}% of these patients are alive, and the longest "
            f"follow-up is {curve.last_time:g}. Is the window in the same unit?"
        )
    average = np.array([column.mean() for column in patients.covariates.values()])
    observed = [Observed(time, seen, "the data")] if 0 < seen < 1 else []
    if doubt := doubt_about(model, average, patients.time_unit, observed):
        yield f"The prior looks wrong: {doubt}"
    if log_cumulative_hazard(model, prior_draws(model), average, time).std() > WIDEST_USEFUL:
        yield f"The prior of weibull puts survival at {time:g} mostly near 0 or 1. {NARROWING}"
