"""What an estimate should be scored against.

A hazard ratio shrinks toward 1 when a prognostic covariate is left out, though nothing is biased.
So a fit that omits one is scored against its own estimand: what it would find in an endless trial
with the same follow-up, allocated at the design's fixed ratio or else equally.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from artrial.analysis.final import Analysis
from artrial.analysis.survival.final import strata_of_analysis
from artrial.base.errors import holding_notes, listing
from artrial.data.estimates import Estimate
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.data.strata import columns_of
from artrial.decisions.allocation import Unadaptive
from artrial.posterior.model import Model
from artrial.posterior.models.built_in import BuiltIn, SurvivalModel
from artrial.posterior.models.regimens import RegimensModel
from artrial.runs.cell import Cell
from artrial.runs.columns import Estimand
from artrial.study.horizon import planned_end
from artrial.study.ranking import regimen_shares
from artrial.truth.lattice import lattice
from artrial.truth.true_values import TrueValues
from artrial.truth.world import World

#: On the largest arm of the endless trial.
PATIENTS_PER_ARM = 2**14
DRIFT = "drift"
FIT_COX_MODELS = ("cox", "conditional")


def omitted(world: World, adjusted: Iterable[str]) -> list[str]:
    """What bears on the outcome in a scenario, beyond these covariates."""
    family, drift, adjusted = world.scenario.family, world.scenario.drift, set(adjusted)
    names = [name for name, effect in family.effects.items() if effect]
    if drift and drift.unmeasured:
        names.append(DRIFT)

    def is_told(name: str) -> bool:
        """All but one of a categorical covariate's levels tell the last."""
        levels = columns_of([name.partition("=")[0]], world.covariate_names)
        return "=" in name and set(levels) - adjusted == {name}

    return [name for name in names if name not in adjusted and not is_told(name)]


def endless_trial(cell: Cell, world: World, subgroup: int | None = None) -> Patients:
    study, design = cell.study, cell.study.designs[cell.design]
    allocation, end = design.allocation, planned_end(design, world)
    ratios = (
        allocation.ratios(study.setting())
        if isinstance(allocation, Unadaptive)
        else [1] * len(study.arms)
    )
    parts = []
    for arm, ratio in enumerate(ratios):
        uniforms = lattice(max(PATIENTS_PER_ARM * ratio // max(ratios), 256))
        cohort = world.draw(uniforms, world.spread_entries(uniforms), subgroup=subgroup)
        cohort = cohort.take(cohort.entry < end)
        left = end - cohort.entry
        time = np.minimum(cohort.time[:, arm], left)
        event = cohort.event[:, arm] & (cohort.time[:, arm] <= left)
        parts.append((np.full(len(time), arm), cohort.entry, time, event, cohort.covariates))
    arms, entry, time, event, covariates = map(np.concatenate, zip(*parts, strict=True))
    columns = dict(zip(world.covariate_names, covariates.T, strict=True))
    return Patients(
        arms=study.arms,
        arm=arms,
        entry=entry,
        time=time,
        event=event,
        covariates=columns,
        as_of=end,
    )


def model_effects(
    cell: Cell, world: World, truth: TrueValues, subgroup: int
) -> tuple[list[float], str | None]:
    """Each arm's true effect as the design's model means it, or NaN; and any note on that."""
    study, structure = cell.study, cell.study.structure
    choice, reference = study.designs[cell.design].model, study.arms[structure.reference]
    effects = [truth.effect(arm, reference) for arm in study.arms]
    if choice is None:
        return [math.nan] * len(effects), None
    model = study.model_of(choice)
    if isinstance(model, RegimensModel):
        best = [truth.best_regimen(arm, model.horizon) for arm in study.arms]
        remark = (
            f"The effect is the {model.scale(study.time_unit)} between the arms' best regimens."
        )
        return [each - best[structure.reference] for each in best], remark
    if study.endpoint.kind == "binary" or not any(effects):
        return effects, None
    return _log_hazard_ratios(cell, world, model, effects, subgroup)


def _log_hazard_ratios(
    cell: Cell, world: World, model: Model, effects: list[float], subgroup: int
) -> tuple[list[float], str | None]:
    """From the true effects given the covariates, which are NaN where they vary with time."""
    structure, notes = world.structure, []
    periods = [DRIFT] if getattr(model, "periods", None) else []
    left_out = omitted(world, [*model.covariates_used(), *structure.subgroups, *periods])
    varying = [arm for arm, each in zip(structure.arms, effects, strict=True) if math.isnan(each)]
    has_window = isinstance(model, SurvivalModel) and getattr(model, "window", None)
    is_windowed = has_window and not structure.options
    if not isinstance(model, BuiltIn):
        if left_out:
            return [math.nan if effect else effect for effect in effects], (
                "The effect's bias and coverage are withheld: the model leaves out "
                f"{listing(left_out)}, and what a model of your own then aims at is not known."
            )
        notes.append("The risks of a model of your own are scored as log hazards.")
    elif not structure.options and (left_out or (varying and is_windowed)):
        known = Register.of(endless_trial(cell, world, subgroup), structure)
        found = model.fast(structure).effects(*known, structure.reference, subgroup)
        own = (found.negated() if structure.endpoint.better == "higher" else found).mean
        effects = [
            effect if effect == 0 or (math.isnan(effect) and not is_windowed) else its
            for effect, its in zip(effects, own, strict=True)
        ]
        why = f"leaves out {listing(left_out)}" if left_out else "compares the arms at its window"
        notes.append(
            f"The model {why}, so its effect is scored against its own estimand: what it would "
            "find in an endless trial."
        )
    if varying and not is_windowed:
        notes.append(
            f"The bias and coverage of {listing(varying)} against "
            f"{structure.arms[structure.reference]} are withheld: hazards are not proportional."
        )
    return effects, " ".join(notes) or None


def omitted_by(analysis: Analysis, world: World) -> list[str]:
    """What an analysis's Cox model leaves out, if it fits one."""
    if analysis.kind not in FIT_COX_MODELS or world.structure.options:
        return []
    strata = columns_of(strata_of_analysis(analysis), world.covariate_names)
    return omitted(world, [*analysis.covariates_used(), *strata])


class AnalysisTruths:
    """The value that each row of a cell's analyses aims at, worked out when first needed."""

    def __init__(self, cell: Cell) -> None:
        self._cell, self._design = cell, cell.study.designs[cell.design]
        self._found: dict[Estimand, float] = {}
        self._limits: dict[str, dict[Estimand, float]] = {}

    def of(self, estimand: Estimand, row: Estimate) -> float:
        if estimand not in self._found:
            value, analysis = self._truth.of(row), self._design.analyses[estimand.analysis]
            is_ratio = row.quantity == "log_hazard_ratio" and value and not math.isnan(value)
            if is_ratio and omitted_by(analysis, self._world):
                value = self._in_endless_trial(estimand.analysis).get(estimand, math.nan)
            self._found[estimand] = value
        return self._found[estimand]

    @cached_property
    def _world(self) -> World:
        return self._cell.study.world(self._cell.scenario)

    @cached_property
    def _truth(self) -> TrueValues:
        return TrueValues(self._world, shares=regimen_shares(self._cell.study, self._design))

    def _in_endless_trial(self, name: str) -> dict[Estimand, float]:
        if name not in self._limits:
            study, patients = self._cell.study, endless_trial(self._cell, self._world)
            with holding_notes():
                found = self._design.analyses[name].run(
                    patients, reference=study.control or study.arms[0], seed=0
                )
            self._limits[name] = {Estimand.of(name, row): row.estimate for row in found.rows}
        return self._limits[name]
