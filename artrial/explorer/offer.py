"""Which controls a study has, for one design in one scenario."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from artrial.base.own_code import is_artrial
from artrial.base.spec import Spec
from artrial.decisions.allocation import Adaptive, Allocation
from artrial.explorer import sliders
from artrial.explorer.controls import Control, Key, controls_for, is_number
from artrial.explorer.sliders import Scale, between
from artrial.study.study import Study

#: By dotted key: its label, in which {unit} is the unit of time, and its scale.
Offer = Mapping[str, tuple[str, Scale | None]]

_END: Offer = {
    "follow_up.events": ("Events at the final analysis", sliders.count),
    "follow_up.min": ("Least follow-up, {unit}", sliders.time),
    "follow_up.max": ("Most follow-up, {unit}", sliders.time),
    "max_per_arm": ("Most on an arm", sliders.count),
    "opens.times": ("Opens at, {unit}", sliders.time),
    "opens.patients": ("Opens after patients", sliders.count),
    "opens.burn_in": ("Burn-in of a late arm", sliders.count),
}
_THRESHOLDS: Offer = {
    "superiority": ("Superiority", sliders.high_threshold),
    "inferiority": ("Inferiority", sliders.low_threshold),
    "futility.probability": ("Futility", between(0.5, 0.999, 0.001)),
    "futility.margin": ("Futility margin", sliders.time),
    "equivalence.probability": ("Equivalence", between(0.5, 0.999, 0.001)),
    "equivalence.margin": ("Equivalence margin", sliders.amount),
    "predictive.stop_accrual": ("Stop accrual above", sliders.high_threshold),
    "predictive.futility": ("Predicted futility below", sliders.low_threshold),
    "looks.patients": ("Looks at patients", sliders.count),
    "looks.outcomes": ("Looks at known outcomes", sliders.count),
    "looks.events": ("Looks at events", sliders.count),
    "looks.times": ("Looks at {unit}", sliders.amount),
}
#: The keys by which a family places its curve, and which can therefore set the arms apart.
_PLACES: Offer = {
    "median": ("Median, {unit}", sliders.amount),
    "survival.probability": ("Survival at {time} {unit}", between(0.01, 0.99, 0.01)),
    "log_rate": ("Log rate", sliders.logarithm),
    "log_mean": ("Mean log time", sliders.logarithm),
    "scale": ("Scale, {unit}", sliders.amount),
    "hazards": ("Hazards by piece", None),
}
_SHAPES = ("shape", "sigma", "zeta")
_EFFECTS: Offer = {
    "lag": ("Lag, {unit}", sliders.time),
    "acceleration": ("Acceleration after the lag", between(0.5, 3, 0.01)),
    "cured": ("Share cured", between(0, 0.99, 0.01)),
}
_CIRCUMSTANCES: Offer = {
    "second_stage.response": ("Chance of response", sliders.share),
    "second_stage.after_response.median": ("Median after response, {unit}", sliders.amount),
    "second_stage.after_response.hazard_ratio": ("Hazard ratio after response", sliders.ratio),
    "second_stage.after_nonresponse.median": ("Median after no response, {unit}", sliders.amount),
    "dropout.probability": ("Dropout by {lost_by} {unit}", between(0, 0.5, 0.01)),
    "drift.unmeasured": ("Drift in risk each {drift_per}", sliders.signed),
}


def controls_of(study: Study, design: str, scenario: str) -> dict[str, list[Control]]:
    """The controls under their headings. A key that a sweep sets is chosen by name instead."""
    plan, truth = _Part(study, "designs", design), _Part(study, "scenarios", scenario)
    second = study.designs[design].second_stage
    groups = {
        "Size": _size(study, plan, truth),
        "Effects": _effects(study, truth),
        "Allocation": _allocation(study, plan, "allocation", study.designs[design].allocation),
        "Second randomization": (
            _allocation(study, plan, "second_stage.allocation", second.allocation) if second else ()
        ),
        "Thresholds": _thresholds(plan),
        "Model": _model(study, design),
        "Simulation": [
            Control("Trials", ("trials",), study.trials),
            Control("Seed", ("seed",), study.seed),
        ],
    }
    found = {
        heading: [control for control in controls if not _is_swept(control)]
        for heading, controls in groups.items()
    }
    return {heading: controls for heading, controls in found.items() if controls}


class _Part:
    """A design or a scenario, as the keys of a study file."""

    def __init__(self, study: Study, section: str, name: str) -> None:
        self.name = name
        self.spec: Any = getattr(study, section)[name]
        self._keys, self._place, self._unit = self.spec.to_dict(), (section, name), study.time_unit

    def get(self, dotted: str) -> Any:
        value: Any = self._keys
        for name in dotted.split("."):
            value = value.get(name) if isinstance(value, Mapping) else None
        return value

    def key(self, dotted: str) -> Key:
        return (*self._place, *dotted.split("."))

    def controls(
        self, dotted: str, label: str, scale: Scale | None, value: Any = None
    ) -> Iterator[Control]:
        """For the value that the key has, or else for this spelling of it."""
        label = label.format(
            unit=self._unit,
            time=f"{self.get('survival.time') or 0:g}",
            lost_by=f"{self.get('dropout.time') or 0:g}",
            drift_per=self.get("drift.per"),
        )
        value = self.get(dotted) if value is None else value
        return controls_for(label, self.key(dotted), value, scale)

    def stated(self, offer: Offer, prefix: str = "") -> Iterator[Control]:
        """For those of these keys that are given."""
        for dotted, (label, scale) in offer.items():
            yield from self.controls(prefix + dotted, label, scale)


def _size(study: Study, plan: _Part, truth: _Part) -> Iterator[Control]:
    accrual, pace = study.accrual, f"Patients a {study.accrual.per}"
    label = "Most patients" if plan.get("stopping.looks") or plan.spec.is_platform else "Patients"
    yield Control(label, ("accrual", "patients"), accrual.patients, scale=sliders.count)
    if truth.get("accrual_rate"):
        yield from truth.controls("accrual_rate", pace, sliders.amount)
    else:
        yield Control(pace, ("accrual", "rate"), accrual.rate, scale=sliders.amount)
    if is_number(plan.get("follow_up")):
        yield from plan.controls("follow_up", "Follow-up, {unit}", sliders.time)
    yield from plan.stated(_END)


def _allocation(study: Study, plan: _Part, at: str, rule: Allocation) -> Iterator[Control]:
    if rule.burn_in or rule.update_interval() is not None:
        burn_in = between(0, study.accrual.patients, 1)
        yield from plan.controls(f"{at}.burn_in", "Burn-in, patients", burn_in)
    if _is_own(rule):
        yield from _own_fields(rule, plan.key(at), skipped="burn_in")
        return
    if isinstance(rule, Adaptive):
        arms = study.arms if at == "allocation" else study.structure.second_arms
        equal = math.floor(100 / len(arms)) / 100
        yield from plan.controls(f"{at}.power", "Exponent of Pr(best)", between(0, 3, 0.05))
        yield from plan.controls(
            f"{at}.min", "Least share", between(0, equal, 0.01), rule.min or 0.0
        )
        yield from plan.controls(
            f"{at}.max", "Largest share", between(equal + 0.01, 1, 0.01), rule.max or 1.0
        )
    stated: Offer = {
        "control": ("Control's share", between(0.01, 0.99, 0.01)),
        "fixed": ("Fixed share", between(0.01, 0.99, 0.01)),
        "update": ("Patients between updates", sliders.count),
        "ratio": ("Ratio", between(1, 6, 1)),
        "block_size": ("Block size", None),
    }
    yield from plan.stated(stated, f"{at}.")


def _thresholds(plan: _Part) -> Iterator[Control]:
    spends = plan.get("stopping.superiority.spending")
    if spends:
        alpha = between(0.001, 0.1, 0.001)
        yield from plan.controls("stopping.superiority.alpha", "One-sided error spent", alpha)
    if plan.get("stopping.margin"):
        yield from plan.controls("stopping.margin", "Margin", sliders.signed)
    offer = {key: item for key, item in _THRESHOLDS.items() if not spends or key != "superiority"}
    yield from plan.stated(offer, "stopping.")


def _effects(study: Study, truth: _Part) -> Iterator[Control]:
    if _is_own(truth.spec.family):
        yield from _own_fields(truth.spec.family, truth.key("family"))
    elif study.endpoint.kind == "binary":
        rates = _spelled_out(study, truth.get("probability"), study.arms)
        yield from truth.controls("probability", "True rate", sliders.share, rates)
    else:
        yield from _ratios(study, truth)
        yield from _places(study, truth)
        yield from truth.stated(_EFFECTS)
    yield from truth.stated(_CIRCUMSTANCES)


def _ratios(study: Study, truth: _Part) -> Iterator[Control]:
    """A ratio of 1 is offered only where it is true: where nothing else sets the arms apart."""
    key = "median_ratio" if truth.get("median_ratio") else "hazard_ratio"
    stated = truth.get(key)
    differ = any(isinstance(truth.get(other), Mapping) for other in (*_PLACES, *_EFFECTS, *_SHAPES))
    if stated is None and (differ or truth.get("second_stage")):
        return
    reference = study.arms[study.structure.reference]
    arms = [
        arm
        for arm in study.arms
        if is_number(stated) or arm in (stated or ()) or not (differ or arm == reference)
    ]
    label = ("further " * differ + key.replace("_", " ")).capitalize() + _among(study, truth)
    scale = sliders.ratio if key == "hazard_ratio" else between(0.5, 3, 0.01)
    yield from truth.controls(key, label, scale, _spelled_out(study, stated or {}, arms))


def _places(study: Study, truth: _Part) -> Iterator[Control]:
    rates, reference = truth.get("log_rate"), study.arms[study.structure.reference]
    others = ("hazard_ratio", "median_ratio", "second_stage", *_EFFECTS)
    is_proportional = is_number(truth.get("shape")) and not any(map(truth.get, others))
    # A sweep may move the rate that the others would be set against.
    if isinstance(rates, Mapping) and is_proportional and "log_rate." not in truth.name:
        ratios = controls_for(
            "Hazard ratio", truth.key("log_rate"), rates, sliders.ratio, rates[reference]
        )
        yield from (control for control in ratios if control.within != (reference,))
        return
    whose = _among(study, truth) + " at reference covariates" * bool(truth.get("effects"))
    for dotted, (label, scale) in _PLACES.items():
        if not (isinstance(truth.get(dotted), Mapping) or study.second_arms):
            label = f"Baseline {label.lower()}"
        name, comma, unit = label.partition(",")
        yield from truth.controls(dotted, name + whose + comma + unit, scale)


def _among(study: Study, truth: _Part) -> str:
    """Whom the family's curve is for, unless that is everyone."""
    return " without response" * bool(study.second_arms) + " if uncured" * bool(truth.get("cured"))


def _spelled_out(study: Study, value: Any, arms: list[str] | tuple[str, ...]) -> dict[str, Any]:
    """By arm, and within an arm by subgroup. A ratio that is left out is 1."""

    def part(table: Any, name: str) -> Any:
        return table.get(name, 1.0) if isinstance(table, Mapping) else table

    found = {arm: part(value, arm) for arm in arms}
    if not study.subgroup:
        return found
    levels = study.structure.levels
    return {arm: {level: part(own, level) for level in levels} for arm, own in found.items()}


def _model(study: Study, design: str) -> Iterator[Control]:
    choice = study.designs[design].model
    if choice and _is_own(model := study.model_of(choice)):
        key = ("models", choice) if isinstance(choice, str) else ("designs", design, "model")
        yield from _own_fields(model, key)


def _is_own(part: Spec) -> bool:
    return not is_artrial(type(part).__module__)


def _own_fields(part: Spec, key: Key, skipped: str = "") -> Iterator[Control]:
    for name, value in part.keys_given().items():
        if is_number(value) and math.isfinite(value) and name != skipped:
            label = name.replace("_", " ").capitalize()
            yield Control(label, (*key, name), value, scale=sliders.unknown)


def _is_swept(control: Control) -> bool:
    """A sweep's points are named as in `grid[median=9,hazard_ratio.high=0.6]`."""
    if control.key[0] not in ("designs", "scenarios"):
        return False
    _, name, *path = control.key + control.within
    keys = [".".join(path[:length]) for length in range(1, len(path) + 1)]
    return any(f"{mark}{key}=" in name for mark in "[," for key in keys)
