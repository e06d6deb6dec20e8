"""The boundary of the null hypothesis: all arms are equal, or all lie at a margin."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from artrial.base.errors import InputError, SpecError
from artrial.data.structure import NONRESPONDER, RESPONDER
from artrial.runs.cell import Cell
from artrial.runs.judging import AT_MARGIN, PATIENTS, true_benefit
from artrial.study.study import Study
from artrial.truth.event_times import FAMILIES
from artrial.truth.scenario import Scenario
from artrial.truth.true_values import TrueValues

MOST_MOVES = 12
_UNLESS_GIVEN = {"hazard_ratio": 1.0, "median_ratio": 1.0, "acceleration": 1.0, "consent": 1.0}
_BY_COVARIATE = ("effects", "reference", "drift")


def in_words(margin: float) -> str:
    return "every arm lies at the margin" if margin else "the arms are equal"


def is_boundary(cell: Cell, margin: float) -> bool:
    """Whether, in every subgroup, all arms and regimens are alike, or all lie at the margin."""
    study, structure = cell.study, cell.study.structure
    groups = [regimen.name for regimen in structure.regimens] or study.arms
    for subgroup in range(len(structure.levels)):
        values = TrueValues(study.world(cell.scenario), PATIENTS, subgroup=subgroup)
        if margin:
            benefits = (
                true_benefit(cell, values, arm) for arm in study.arms if arm != study.control
            )
            found = all(abs(benefit - margin) <= AT_MARGIN * abs(margin) for benefit in benefits)
        else:
            found = all(values.are_alike(groups[0], group) for group in groups)
        if not found:
            return False
    return True


def with_boundary(cell: Cell, margin: float) -> tuple[Study, str]:
    """The study with a scenario in which all arms are this one's control, and its name."""
    study, scenario, name = cell.study, cell.study.scenarios[cell.scenario], "boundary"
    while name in study.scenarios:
        name += "_"
    if all(type(family) in FAMILIES for family in scenario.families()):
        try:
            keys = _as_reference(study, scenario.to_dict())
            study = _with_margin(cell, name, keys, margin) if margin else _with(study, name, keys)
        except SpecError:
            pass
        else:
            if is_boundary(Cell(study, cell.design, name), margin):
                return study, name
    raise InputError(
        f"A type I error is held where {in_words(margin)}. The study has no such scenario, and "
        f"none can be made from {cell.scenario}. Add one."
    )


def _with(study: Study, name: str, keys: Mapping[str, Any]) -> Study:
    return study.with_changes(scenarios=study.scenarios | {name: Scenario(**keys)})


def _with_margin(cell: Cell, name: str, keys: dict[str, Any], margin: float) -> Study:
    """The other arms are moved until they lie at the margin, whose scale may be a mean time."""
    arm = next(arm for arm in cell.study.arms if arm != cell.study.control)
    move = min(max(margin, -1.0), 1.0)
    for _ in range(MOST_MOVES):
        study = _with(cell.study, name, _moved(cell.study, keys, move))
        values = TrueValues(study.world(name), PATIENTS)
        reached = true_benefit(Cell(study, cell.design, name), values, arm) / margin
        if not reached > 0 or math.isclose(reached, 1, rel_tol=AT_MARGIN / 10):
            break
        move /= max(reached, 0.25)
    return study


def _as_reference(study: Study, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Each table by arm or by path takes the reference arm's value throughout."""
    structure, found = study.structure, dict(keys)
    paths = [*structure.paths(RESPONDER), *structure.paths(NONRESPONDER)]
    reference = study.arms[structure.reference]
    for key, table in keys.items():
        if not isinstance(table, dict) or key in _BY_COVARIATE:
            continue
        if key in ("dropout", "survival", "second_stage", "reporting_delay") or "family" in table:
            found[key] = _as_reference(study, table)
            continue
        own = [
            name
            for name in (reference, *paths)
            if name in table and name.split("/")[0] == reference.split("/")[0]
        ]
        value = table[own[0]] if own else _UNLESS_GIVEN.get(key, 0.0)
        found[key] = dict.fromkeys(study.arms, value) if isinstance(value, dict) else value
    return found


def _moved(study: Study, keys: dict[str, Any], benefit: float) -> dict[str, Any]:
    """With every other arm better than the control by this log hazard ratio, or this rate."""
    step = benefit if study.endpoint.better == "higher" else -benefit
    key = "probability" if study.endpoint.kind == "binary" else "hazard_ratio"

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {level: moved(value.get(level, 1.0)) for level in study.structure.levels}
        return value + step if key == "probability" else value * math.exp(step)

    value = keys.get(key, 1.0)
    value = value[study.control] if isinstance(value, dict) else value
    keys = {name: item for name, item in keys.items() if name != "median_ratio"}
    return keys | {
        key: {arm: value if arm == study.control else moved(value) for arm in study.arms}
    }
