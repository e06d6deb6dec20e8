"""A trial's priors from a historical fit (Cheung et al. 2006, sections 3.2, 3.4 and 4.2)."""

from __future__ import annotations

import math
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from artrial.base.arrays import Floats
from artrial.base.spec import Positive, Spec
from artrial.history.centre import Centre
from artrial.posterior.models.built_in import SurvivalModel
from artrial.posterior.models.isotonic import IsotonicModel
from artrial.posterior.models.weibull import WeibullModel
from artrial.posterior.priors import Normal

_Factor = Annotated[Positive, Field(ge=1e-6, le=1e6)]


class Inflation(Spec):
    """What the historical variances are multiplied by. The defaults are the paper's."""

    inflate_rate: _Factor = 20.0
    inflate_effects: _Factor = 10.0
    inflate_shape: _Factor = 1.5


def matched_priors(
    mean: Floats,
    covariance: Floats,
    typical: dict[str, float],
    inflation: Inflation,
    window: float | None,
    centre: Centre | None = None,
) -> dict[str, SurvivalModel]:
    """Models that agree on the survival of the `typical` patient, from θ = (log μ, β, log φ)."""
    centre = centre or Centre(dict.fromkeys(typical, 0.0), 1.0)
    mean, covariance = centre.moved(mean, covariance)
    factors = [
        inflation.inflate_rate,
        *[inflation.inflate_effects] * len(typical),
        inflation.inflate_shape,
    ]
    inflated = covariance * np.sqrt(np.outer(factors, factors))
    rate, *betas, shape = map(normal, mean, np.diag(inflated))
    effects = dict(zip(typical, betas, strict=True))
    # log μ* = log μ + β′z keeps the historical correlations, which the priors themselves drop.
    patient = np.array([1.0, *(typical[name] - centre.covariates[name] for name in typical), 0.0])
    typical_rate = normal(patient @ mean, patient @ inflated @ patient)

    terms: dict[str, Any] = {
        "effects": effects,
        "centre": {k: at for k, at in centre.covariates.items() if at},
    }
    weibull = partial(WeibullModel, log_shape=shape, reference_time=centre.time)
    models: dict[str, SurvivalModel] = {"weibull": weibull(log_rate=rate, **terms)}
    if effects:
        models["weibull_unadjusted"] = weibull(log_rate=typical_rate)
    if window is not None:
        intercept = _at_window(rate, shape, window / centre.time)
        models["isotonic"] = IsotonicModel(window=window, intercept=intercept, **terms)
        if effects:
            intercept = _at_window(typical_rate, shape, window / centre.time)
            models["isotonic_unadjusted"] = IsotonicModel(window=window, intercept=intercept)
    return models


def _at_window(log_rate: Normal, log_shape: Normal, window: float) -> Normal:
    """τ = log μ + φ log T, by its exact mean and variance for a log-normal φ."""
    shape = math.exp(log_shape.mean + log_shape.spread**2 / 2)
    shape_variance = shape**2 * math.expm1(log_shape.spread**2)
    log_window = math.log(window)
    return normal(
        log_rate.mean + shape * log_window, log_rate.spread**2 + shape_variance * log_window**2
    )


def normal(mean: float, variance: float) -> Normal:
    return Normal(mean=_rounded(mean), variance=_rounded(variance))


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def repeating(model: WeibullModel, log_rate: float) -> dict[str, Any]:
    """The keys of a scenario with this log rate at the model's centre, and its prior means."""
    shape = math.exp(model.log_shape.mean)
    effects = {name: prior.mean for name, prior in model.effects.items()}
    log_rate -= sum(effects[name] * value for name, value in model.centre.items())
    log_rate -= shape * math.log(model.reference_time)
    keys = {"log_rate": _rounded(log_rate), "shape": _rounded(shape), "effects": effects}
    return {"family": "weibull"} | keys
