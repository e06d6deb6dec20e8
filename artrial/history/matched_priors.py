"""A trial's priors from a historical fit (Cheung et al. 2006, sections 3.2, 3.4 and 4.2)."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from artrial.base.arrays import Floats
from artrial.base.spec import Positive, Spec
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
) -> dict[str, SurvivalModel]:
    """Models that agree on the survival of the `typical` patient, from θ = (log μ, β, log φ)."""
    factors = [
        inflation.inflate_rate,
        *[inflation.inflate_effects] * len(typical),
        inflation.inflate_shape,
    ]
    inflated = covariance * np.sqrt(np.outer(factors, factors))
    rate, *betas, shape = map(_normal, mean, np.diag(inflated))
    effects = dict(zip(typical, betas, strict=True))
    # log μ* = log μ + β′z keeps the historical correlations, which the priors themselves drop.
    patient = np.array([1.0, *typical.values(), 0.0])
    typical_rate = _normal(patient @ mean, patient @ inflated @ patient)

    models: dict[str, SurvivalModel] = {
        "weibull": WeibullModel(log_rate=rate, log_shape=shape, effects=effects)
    }
    if effects:
        models["weibull_unadjusted"] = WeibullModel(log_rate=typical_rate, log_shape=shape)
    if window is not None:
        models["isotonic"] = IsotonicModel(
            window=window, intercept=_at_window(rate, shape, window), effects=effects
        )
        if effects:
            intercept = _at_window(typical_rate, shape, window)
            models["isotonic_unadjusted"] = IsotonicModel(window=window, intercept=intercept)
    return models


def _at_window(log_rate: Normal, log_shape: Normal, window: float) -> Normal:
    """τ = log μ + φ log T, by its exact mean and variance for a log-normal φ."""
    shape = math.exp(log_shape.mean + log_shape.spread**2 / 2)
    shape_variance = shape**2 * math.expm1(log_shape.spread**2)
    log_window = math.log(window)
    return _normal(
        log_rate.mean + shape * log_window, log_rate.spread**2 + shape_variance * log_window**2
    )


def _normal(mean: float, variance: float) -> Normal:
    return Normal(mean=_rounded(mean), variance=_rounded(variance))


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def as_toml(models: dict[str, SurvivalModel], heading: str) -> str:
    """Blocks to append to a study file: the models, and a scenario in which history repeats."""
    import tomlkit

    def line(key: list[str], value: Any) -> str:
        if isinstance(value, dict):
            value = "{ " + ", ".join(line([name], item) for name, item in value.items()) + " }"
        else:
            value = tomlkit.item(value).as_string()
        return f"{tomlkit.key(key).as_string()} = {value}"

    lines = ["", *(f"# {text}" for text in heading.splitlines())]
    for name, model in models.items():
        keys = model.to_dict()
        keys.pop("reference_time", None)
        effects = keys.pop("effects")
        keys = {key: value for key, value in keys.items() if value != {}}
        lines += ["", f"[models.{name}]", *(line([key], value) for key, value in keys.items())]
        lines += [line(["effects", covariate], prior) for covariate, prior in effects.items()]
    fitted = models["weibull"]
    assert isinstance(fitted, WeibullModel)
    rate, shape = fitted.log_rate, fitted.log_shape
    lines += [
        "",
        "[scenarios.historical]",
        line(["family"], "weibull"),
        line(["log_rate"], rate.mean),
    ]
    lines += [line(["shape"], _rounded(math.exp(shape.mean)))]
    lines += [
        line(["effects", covariate], prior.mean) for covariate, prior in fitted.effects.items()
    ]
    return "\n".join(lines) + "\n"
