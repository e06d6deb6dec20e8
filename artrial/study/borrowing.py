"""Whether a design borrows for its control, and how far each scenario's control is from history."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.posterior.implied import log_cumulative_hazard, prior_draws, survival
from artrial.posterior.models.beta_binomial import BetaBinomialModel, expit
from artrial.posterior.models.built_in import OneStage, SurvivalModel
from artrial.study.horizon import horizon_of
from artrial.study.keys import StudyKeys
from artrial.truth.event_times import FAMILIES
from artrial.truth.lattice import lattice
from artrial.truth.true_values import TrueValues

#: On the log hazard or log odds, the densest quarter of a prior worth two events is this wide.
INFORMATIVE = 0.45
_PATIENTS = 2**14
#: How far suggested scenarios lie from history, in log hazard or log odds.
_STEPS = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5)


class Yardstick(NamedTuple):
    """A control's true rate, or its true chance of no event by `time`, over all patients."""

    study: StudyKeys
    time: float

    @classmethod
    def of(cls, study: StudyKeys, design: str) -> Yardstick:
        """The time is the model's window, or else about the first scenario's median."""
        if study.endpoint.kind == "binary":
            return cls(study, math.nan)
        if window := getattr(_model(study, design), "window", None):
            return cls(study, window)
        world = study.world(next(iter(study.scenarios)))
        median = TrueValues(world, _PATIENTS).outcomes[str(study.control)].quantile(0.5)
        return cls(study, float(f"{min(median, horizon_of(study, world)):.2g}"))

    @property
    def name(self) -> str:
        if self.study.endpoint.kind == "binary":
            return "probability of the outcome"
        return f"probability of no event by {self.time:g} {self.study.time_unit}"

    def truth(self, scenario: str) -> tuple[float, tuple[float, ...]]:
        """The control's value, and each other arm's effect against it."""
        study, control = self.study, str(self.study.control)
        values = TrueValues(study.world(scenario), _PATIENTS)
        effects = tuple(values.effect(arm, control) for arm in study.arms if arm != control)
        if study.endpoint.kind == "binary":
            return abs(values.merit(control, math.inf)), effects
        return values.survival(control, np.array([self.time])).item(), effects

    def prior(self, design: str) -> Floats:
        """The quartiles of the control's value under a design's prior."""
        study, model = self.study, _model(self.study, design)
        assert model is not None
        structure = study.structure
        theta = prior_draws(model, 8000, structure=structure)
        if isinstance(model, SurvivalModel):
            drawn = dict(
                zip(study.patients.names, study.patients.draw(lattice(64), {}), strict=True)
            )
            columns = [drawn[name] for name in model.effects]
            patients = np.column_stack(columns) if columns else np.zeros((1, 0))
            logs = (
                log_cumulative_hazard(model, theta, each, self.time, structure, structure.reference)
                for each in patients
            )
            draws = np.mean(list(map(survival, logs)), axis=0)
        else:
            draws = expit(theta[:, structure.reference])
        return np.quantile(draws, [0.25, 0.5, 0.75])

    def moved(self, keys: Mapping[str, Any], now: float, history: float) -> dict[str, list[Any]]:
        """A sweep that takes a scenario's control from `now` to each side of `history`.

        Every arm moves with it, and keeps its hazard ratio or its difference in rates.
        """
        arms, levels = self.study.arms, self.study.structure.levels
        if keys.get("family") not in [family.model_fields["family"].default for family in FAMILIES]:
            return {}
        if self.study.endpoint.kind == "binary":
            logit = math.log(history / (1 - history))
            shifts = [round(float(expit(logit + step)), 2) - now for step in np.array(_STEPS)]
            tables = [_each(keys["probability"], arms, levels, 0, shift) for shift in shifts]
            return {"probability": [at for at in tables if all(0 < x < 1 for x in _leaves(at))]}
        key, sign = ("median_ratio", -1) if "median_ratio" in keys else ("hazard_ratio", 1)
        gap = math.log(math.log(history) / math.log(min(max(now, 1e-6), 1 - 1e-6)))
        factors = [float(f"{math.exp(sign * (gap + step / 2)):.2g}") for step in _STEPS]
        return {key: [_each(keys.get(key, 1.0), arms, levels, factor, 0) for factor in factors]}


def borrows(study: StudyKeys, design: str) -> bool:
    """Whether arms are judged by a prior that says much of the control, and less of another."""
    model, structure = _model(study, design), study.structure
    stopping = study.designs[design].stopping
    if model is None or structure.control is None or (stopping and stopping.test):
        return False
    theta = prior_draws(model, 4000, structure=structure)
    widths = []
    for arm in range(len(study.arms)):
        if isinstance(model, SurvivalModel):
            centre = np.array([model.centre.get(name, 0.0) for name in model.effects])
            draws = log_cumulative_hazard(model, theta, centre, _early(model), structure, arm)
        else:
            draws = theta[:, arm]
        ordered = np.sort(np.clip(draws, -600, 600))
        widths.append(np.min(ordered[len(draws) // 4 :] - ordered[: -len(draws) // 4]))
    return bool(widths[structure.control] < min(INFORMATIVE, 0.8 * max(widths)))


def _early(model: SurvivalModel) -> float:
    """A time at which the prior of a shared shape adds nothing to an arm's uncertainty."""
    breaks = getattr(model, "breaks", ())
    return getattr(model, "window", None) or getattr(model, "reference_time", max([1.0, *breaks]))


def _model(study: StudyKeys, design: str) -> OneStage | None:
    choice = study.designs[design].model
    model = choice and study.model_of(choice)
    return model if isinstance(model, SurvivalModel | BetaBinomialModel) else None


def _each(
    value: Any, names: tuple[str, ...], inner: tuple[str, ...], factor: float, shift: float
) -> Any:
    """A value, or a table by arm and subgroup, times `factor` or else plus `shift`."""
    if isinstance(value, Mapping):
        return {name: _each(value.get(name, 1.0), inner, (), factor, shift) for name in names}
    return round(value * factor if factor else value + shift, 8)


def _leaves(value: Any) -> list[float]:
    if isinstance(value, Mapping):
        return [leaf for item in value.values() for leaf in _leaves(item)]
    return [value]
