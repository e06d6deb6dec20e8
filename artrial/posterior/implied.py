"""The survival that a model's parameters imply, and whether a prior's is believable."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.structure import Structure
from artrial.data.units import DAYS
from artrial.posterior.models.built_in import BuiltIn, SurvivalModel

CENTURY = 36_525
#: θ is then the intercept, the effects, and any log shape.
ONE_ARM = Structure(("all",))


class Observed(NamedTuple):
    """A point on a survival curve that the prior ought to allow, and where it comes from."""

    time: float
    survival: float
    source: str


def prior_draws(
    model: BuiltIn, draws: int = 20_000, seed: int = 0, structure: Structure = ONE_ARM
) -> Floats:
    """Rows of θ."""
    return model.parameters(structure).draws(draws, np.random.default_rng(seed))


def log_cumulative_hazard(
    model: SurvivalModel,
    theta: Floats,
    covariates: Floats,
    time: float,
    structure: Structure = ONE_ARM,
    cell: int = 0,
) -> Floats:
    """log(-log S) for each row of θ. The isotonic model knows only its own window."""
    centred = covariates - np.array([model.centre.get(name, 0.0) for name in model.effects])
    score = theta[:, model.parameters(structure).place("effects")] @ centred
    with np.errstate(over="ignore", divide="ignore"):
        curves = model.curves(structure, theta)
        return np.log(curves.cumulative(np.array([cell]), score[:, None], np.array([time]))[:, 0])


def survival(log_cumulative: Floats) -> Floats:
    return np.exp(-np.exp(np.minimum(log_cumulative, 50)))


def doubt_about(
    model: SurvivalModel,
    covariates: Floats,
    unit: str | None,
    observed: list[Observed],
    structure: Structure = ONE_ARM,
) -> str | None:
    """Why the reference arm's prior looks absurd for a typical patient, if it does.

    A vague prior never does.
    """
    theta = prior_draws(model, 4000, structure=structure)

    def interval(time: float) -> Floats:
        logs = log_cumulative_hazard(model, theta, covariates, time, structure, structure.reference)
        return np.quantile(survival(logs), [0.01, 0.5, 0.99])

    remedy = "Check that the prior was made for this time unit and these covariates' scales."
    conflicts = []
    for time, seen, source in observed:
        low, middle, high = interval(time)
        ratio = math.log(min(max(middle, 1e-300), 1 - 1e-12)) / math.log(seen)
        if not 1 / 4 <= ratio <= 4 and not low <= seen <= high:
            conflicts.append(
                f"it expects {100 * middle:.3g}% to survive {time:.3g} {unit or 'units'}, "
                f"against {100 * seen:.3g}% in {source}. {remedy}"
            )
    if observed and len(conflicts) == len(observed):
        return conflicts[0]
    if unit is not None and model.has_curves:
        if interval(1 / DAYS[unit])[2] < 0.5:
            return f"it expects most patients to die within a day. {remedy}"
        # A vague gamma prior has its median near 0, so the median alone does not condemn one.
        low, middle, _ = interval(CENTURY / DAYS[unit])
        if middle > 0.5 and (low > 0.01 or model.kind == "weibull"):
            return f"it expects most patients to live for over a century. {remedy}"
    return None
