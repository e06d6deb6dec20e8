"""Working out a cell's Facts: what is best, which claims are false, and what has no true value."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

from artrial.base.errors import listing
from artrial.data.estimates import Estimate, contrast
from artrial.data.structure import Structure
from artrial.decisions.looks import Looks
from artrial.posterior.models.regimens import RegimensModel
from artrial.runs.cell import Cell
from artrial.runs.columns import RERANDOMIZED
from artrial.runs.estimands import FIT_COX_MODELS, model_effects, omitted_by
from artrial.runs.facts import Facts, Truth, claims_by_merit
from artrial.study.design import Design
from artrial.study.horizon import horizon_of
from artrial.study.ranking import crossings, regimen_shares
from artrial.truth.true_values import TrueValues

PATIENTS = 2**14
#: An effect this near a margin, as a share of it, lies at the margin: both are typed rounded.
AT_MARGIN = 0.01


_judged: ContextVar[dict[tuple[str, str, int], Facts]] = ContextVar("judged scenarios")


def facts_of(cell: Cell) -> Facts:
    study, judged = cell.study, _judged.get({})
    # A longer trial meets more of any drift, and so its truth is another.
    size = study.accrual.patients if study.scenarios[cell.scenario].drift else 0
    key = cell.design, cell.scenario, size
    if key not in judged:
        judged[key] = _Judge(cell).facts()
    return replace(judged[key], levels=_levels(study.designs[cell.design]))


@contextmanager
def judging_once() -> Iterator[None]:
    """For a search over a design's thresholds or size, which do not change what is true."""
    token = _judged.set({})
    try:
        yield
    finally:
        _judged.reset(token)


def _levels(design: Design) -> dict[str, float]:
    return {name: 1 - analysis.confidence_level for name, analysis in design.analyses.items()}


class _Judge:
    def __init__(self, cell: Cell) -> None:
        self._cell, self._study = cell, cell.study
        self._design, self._structure = cell.study.designs[cell.design], cell.study.structure
        self._model = self._design.model and cell.study.model_of(self._design.model)
        self._world = cell.study.world(cell.scenario)
        self._is_binary = cell.study.endpoint.kind == "binary"
        self._horizon = math.inf if self._is_binary else horizon_of(cell.study, self._world)
        self._margin = self._design.stopping.margin if self._design.stopping else 0.0
        self._shares = regimen_shares(cell.study, self._design)
        self._curves_cross = False
        self._notes: list[str | None] = []

    def facts(self) -> Facts:
        study, design, structure = self._study, self._design, self._structure
        values = [
            TrueValues(self._world, PATIENTS, subgroup=subgroup, shares=self._shares)
            for subgroup in range(len(structure.levels))
        ]
        truths = [self._of_arms(each, subgroup) for subgroup, each in enumerate(values)]
        self._explain_analyses(values[0])
        regimens = self._of_regimens(values[0]) if structure.options else None
        return Facts(
            design=self._cell.design,
            scenario=self._cell.scenario,
            arms=list(study.arms),
            control=study.control,
            truths=truths,
            has_scheduled_looks=bool(design.stopping and isinstance(design.stopping.looks, Looks)),
            horizon=None if self._is_binary else self._horizon,
            notes=list(dict.fromkeys(filter(None, self._notes))),
            curves_cross=self._curves_cross,
            margin=self._margin,
            event_is_wanted=study.endpoint.better == "higher",
            regimens=regimens,
            losses=_losses(structure, regimens, values[0]) if regimens else {},
            claims_regimens=bool(design.stopping and design.stopping.compare == "regimens"),
        )

    def _of_arms(self, values: TrueValues, subgroup: int) -> Truth:
        structure = self._structure
        arms, level = list(structure.arms), structure.levels[subgroup]
        if not self._is_binary:
            crossing = crossings(
                values, [each.name for each in structure.regimens] or arms, self._horizon
            )
            self._curves_cross |= bool(crossing)
            self._notes.append(crossing and (f"In {level}: {crossing}" if level else crossing))
        lowest, highest = self._merits(values)
        claims = claims_by_merit(lowest, highest, structure.control)
        if self._margin:
            claims = [self._clears_margin(values, arm) for arm in arms]
        unjudged = [
            arm
            for arm, claim in zip(arms, claims, strict=True)
            if claim is None and arm != self._study.control
        ]
        if unjudged and self._design.stopping and self._design.stopping.compare == "arms":
            why = (
                "has no true value on the margin's scale"
                if self._margin
                else "depends on how the second stage adapts"
            )
            self._notes.append(
                f"Power and error are withheld: how {listing(unjudged)} compares {why}."
            )
        effects, remark = model_effects(self._cell, self._world, values, subgroup)
        self._notes.append(remark)
        return Truth(
            arms, highest, claims, [None if math.isnan(each) else each for each in effects], level
        )

    def _merits(self, values: TrueValues) -> tuple[list[float], list[float]]:
        """The range of each arm's merit. An arm is ranked by the top of it."""
        structure, horizon = self._structure, self._horizon
        seeks_regimen = isinstance(self._model, RegimensModel)
        if all(arm in values.outcomes for arm in structure.arms) and not seeks_regimen:
            merits = [values.merit(arm, horizon) for arm in structure.arms]
            if structure.options:
                self._notes.append(
                    "An arm is its regimens, in the design's own second-stage shares."
                )
            return merits, merits
        self._notes.append("An arm is ranked by the best regimen that starts with it.")
        each = [
            [
                values.merit(regimen.name, horizon)
                for regimen in structure.regimens
                if regimen.arm == arm
            ]
            for arm in range(len(structure.arms))
        ]
        return list(map(max if seeks_regimen else min, each)), list(map(max, each))

    def _of_regimens(self, values: TrueValues) -> Truth:
        names = [regimen.name for regimen in self._structure.regimens]
        merits = [values.merit(name, self._horizon) for name in names]
        return Truth(names, merits, claims_by_merit(merits, merits, None))

    def _clears_margin(self, values: TrueValues, arm: str) -> bool | None:
        benefit = math.nan if arm == self._study.control else true_benefit(self._cell, values, arm)
        return (
            None if math.isnan(benefit) else benefit > self._margin + AT_MARGIN * abs(self._margin)
        )

    def _explain_analyses(self, values: TrueValues) -> None:
        arms, reference = self._study.arms, self._study.arms[self._structure.reference]
        for name, analysis in self._design.analyses.items():
            if left_out := omitted_by(analysis, self._world):
                self._notes.append(
                    f"The analysis {name} leaves out {listing(left_out)}, so its hazard ratios are "
                    "scored against its own estimand: what it would find in an endless trial."
                )
            compared = arms if analysis.kind in FIT_COX_MODELS else ()
            if varying := [arm for arm in compared if math.isnan(values.effect(arm, reference))]:
                self._notes.append(
                    f"The bias and coverage of the hazard ratio of {listing(varying)} in the "
                    f"analysis {name} are withheld: hazards are not proportional."
                )
            is_by_arm = analysis.kind in ("restricted_mean", "conditional")
            if is_by_arm and any(arm not in values.outcomes for arm in arms):
                self._notes.append(
                    f"The bias and coverage of the analysis {name} are withheld for an arm whose "
                    "survival depends on how the second stage adapts."
                )


def true_benefit(cell: Cell, values: TrueValues, arm: str) -> float:
    """By how much an arm beats the control, on the scale of the design's margin; or NaN."""
    study, design = cell.study, cell.study.designs[cell.design]
    control, sign = str(study.control), 1 if study.endpoint.better == "higher" else -1
    test = design.stopping and design.stopping.test
    model = design.model and study.model_of(design.model)
    if test and (horizon := getattr(test, "horizon", None)):
        return -sign * values.of(
            Estimate("restricted_mean_difference", "", contrast(arm, control), time=horizon)
        )
    if not test and isinstance(model, RegimensModel):
        return values.best_regimen(arm, model.horizon) - values.best_regimen(control, model.horizon)
    effect = values.effect(arm, control)
    if math.isnan(effect) and not test and (window := getattr(model, "window", None)):
        effect = values.of(
            Estimate("log_cumulative_hazard_ratio", "", contrast(arm, control), time=window)
        )
    return sign * effect


def _losses(structure: Structure, regimens: Truth, values: TrueValues) -> dict[str, float]:
    """A first arm loses what its best regimen does, and a second arm what it adds to that."""
    merits, losses = dict(zip(structure.regimens, regimens.merits, strict=True)), {}
    for arm, name in enumerate(structure.arms):
        own = {regimen: merit for regimen, merit in merits.items() if regimen.arm == arm}
        losses[f"patients.{name}"] = max(merits.values()) - max(own.values())
        for status, options in enumerate(structure.options[arm]):
            for option in options:
                best = max(
                    merit for regimen, merit in own.items() if regimen.choices[status] == option
                )
                column = f"{RERANDOMIZED[status]}.{name}/{structure.second_arms[option]}"
                share = values.rerandomized[status][arm] or 1
                losses[column] = (max(own.values()) - best) / share
    return {
        column: 0.0 if loss < 1e-9 * max(merits.values()) else loss
        for column, loss in losses.items()
    }
