"""The survival that a hazard model's parameters imply, and whether a prior's is believable."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.units import DAYS
from artrial.posterior.models import HazardModel, IsotonicModel, WeibullModel

CENTURY = 36_525


class Observed(NamedTuple):
    """A point on a survival curve that the prior ought to allow, and where it comes from."""

    time: float
    survival: float
    source: str


def prior_draws(model: HazardModel, draws: int = 20_000, seed: int = 0) -> Floats:
    """Draws of one arm's θ: its intercept, the effects, and any log shape."""
    intercept, shared = model.parameters()
    means, sds = np.array([(prior.mean, prior.spread) for prior in (intercept, *shared)]).T
    return np.random.default_rng(seed).normal(means, sds, (draws, len(means)))


def log_cumulative_hazard(
    model: HazardModel, theta: Floats, covariates: Floats, time: float
) -> Floats:
    """log(-log S) for each draw of one arm's θ. The isotonic model knows only its own window."""
    result = theta[:, 0] + theta[:, 1 : 1 + len(covariates)] @ covariates
    if isinstance(model, WeibullModel):
        result += np.exp(theta[:, -1]) * math.log(time / model.reference_time)
    return result


def survival(log_cumulative: Floats) -> Floats:
    return np.exp(-np.exp(np.minimum(log_cumulative, 50)))


def doubt_about(
    model: HazardModel, covariates: Floats, unit: str | None, observed: list[Observed]
) -> str | None:
    """Why this prior looks absurd for a typical patient, if it does. A vague prior never does."""
    theta = prior_draws(model, 4000)

    def interval(time: float) -> Floats:
        return survival(
            np.quantile(log_cumulative_hazard(model, theta, covariates, time), [0.99, 0.5, 0.01])
        )

    remedy = "Check that the prior was made for this time unit and these covariates' scales."
    conflicts = []
    for time, seen, source in observed:
        low, middle, high = interval(time)
        is_far = abs(
            math.log(math.log(min(max(middle, 1e-300), 1 - 1e-12)) / math.log(seen))
        ) > math.log(4)
        if is_far and not low <= seen <= high:
            conflicts.append(
                f"it expects {100 * middle:.3g}% to survive {time:.3g} {unit or 'units'}, "
                f"against {100 * seen:.3g}% in {source}. {remedy}"
            )
    if observed and len(conflicts) == len(observed):
        return conflicts[0]
    if unit is not None and not isinstance(model, IsotonicModel):
        if interval(1 / DAYS[unit])[2] < 0.5:
            return f"it expects most patients to die within a day. {remedy}"
        if interval(CENTURY / DAYS[unit])[1] > 0.5:
            return f"it expects most patients to live for over a century. {remedy}"
    return None
