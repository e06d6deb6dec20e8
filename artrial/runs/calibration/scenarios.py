"""In which scenarios a target must hold: an error only where a claim is really false."""

from __future__ import annotations

from collections.abc import Sequence

from artrial.base.errors import InputError, listing, note
from artrial.decisions.stopping import Stopping
from artrial.runs.calibration.boundary import in_words, is_boundary, with_boundary
from artrial.runs.cell import Cell
from artrial.runs.facts import Facts
from artrial.runs.judging import PATIENTS, facts_of
from artrial.study.horizon import horizon_of
from artrial.study.ranking import regimen_shares
from artrial.study.stopping_checks import count_rivals
from artrial.study.study import Study
from artrial.truth.true_values import TrueValues

Names = str | Sequence[str] | None


def overruled(study: Study, stopping: Stopping) -> Stopping:
    """The rules under which the error is held, if those that give up on an arm are not binding.

    Without a control, inferiority stays: each arm that it drops brings another nearer to a win.
    """
    kept = stopping.without_futility()
    return kept if study.control else kept.model_copy(update={"inferiority": stopping.inferiority})


class Choice:
    """Each method gives the study as it is to be searched, and the scenarios."""

    def __init__(self, study: Study, design: str, metric: str, arm: str | None) -> None:
        self._study, self._name, self._metric, self._arm = study, design, metric, arm
        self._design = study.designs[design]
        self._is_test = metric in self._design.analyses or metric.startswith("rejection[")

    def for_error(self, names: Names) -> tuple[Study, list[str]]:
        asked = self._study.choose("scenarios", names)
        chosen = [name for name in asked if self._errs_in(name, is_named=bool(names))]
        if names and (left_out := [name for name in asked if name not in chosen]):
            if self._metric == "family_wise_error":
                raise InputError(
                    f"In scenario {left_out[0]} no claim is known to be false, so there is no "
                    "type I error. Name another."
                )
            note(
                f"In {listing(left_out)}, {self._metric} is not an error, so it is not held there."
            )
        self._note_if_no_pair_ties(chosen)
        study, chosen = self._with_boundary(chosen, asked[0])
        if self._is_test and (covariate := self._arm) and covariate in study.patients.names:
            chosen = [at for at in chosen if not study.scenarios[at].family.effects.get(covariate)]
            if not chosen:
                raise InputError(
                    f"{covariate} has an effect in every scenario, so finding it is no error."
                )
        return self._alone(self._overruling(study), chosen), chosen

    def for_power(self, names: Names) -> tuple[Study, list[str]]:
        asked = self._study.choose("scenarios", names)
        chosen = [name for name in asked if self._has_power_in(name, is_named=bool(names))]
        if names and len(chosen) < len(asked):
            name = next(name for name in asked if name not in chosen)
            raise InputError(
                f"In scenario {name} there is nothing true to find, so any power is out of reach. "
                "Name another."
            )
        if not chosen:
            raise InputError(
                "No scenario has a superior arm. Add one, or name one with --scenario."
            )
        return self._alone(self._study, chosen), chosen

    def _with_boundary(self, chosen: list[str], template: str) -> tuple[Study, list[str]]:
        """With a scenario at the boundary: one of the study's, or one made from the template."""
        study, stopping = self._study, self._design.stopping
        margin = stopping.margin if stopping and not self._is_test else 0.0
        in_turn = dict.fromkeys([*chosen, *study.scenarios])
        boundary = next((name for name in in_turn if is_boundary(self._cell(name), margin)), None)
        if boundary in chosen:
            return study, chosen
        made = ""
        if boundary is None:
            study, boundary = with_boundary(self._cell(template), margin)
            made = f", which is made from {study.control or study.arms[0]} in {template}"
        note(f"The error is held where {in_words(margin)}: in the scenario {boundary}{made}.")
        return study, [*chosen, boundary]

    def _note_if_no_pair_ties(self, chosen: list[str]) -> None:
        """Two equal arms have all of γ between them, so one passes a threshold more often."""
        study, stopping = self._study, self._design.stopping
        if study.control or self._is_test or stopping is None:
            return
        truths = (truth for name in chosen for truth in self._facts(name).contests)
        if count_rivals(study, stopping) > 2 and not any(len(truth.best) == 2 for truth in truths):
            note(
                f"Without a control, a false claim can be far likelier where two {stopping.compare}"
                " tie and the rest are much worse. Add such a scenario, or name it, to hold the "
                "error there too."
            )

    def _overruling(self, study: Study) -> Study:
        stopping = self._design.stopping
        if stopping is None or stopping.binding:
            return study
        kept = overruled(study, stopping)
        but = " Inferiority is kept, as it helps another arm to win."
        note(
            "The futility rules are not binding, so the error is held without them."
            + but * (kept.inferiority is not None)
        )
        return study.with_changes({f"designs.{self._name}.stopping": kept})

    def _errs_in(self, name: str, is_named: bool) -> bool:
        if self._is_test:
            return self._tested_are_alike(name)
        facts = self._facts(name)
        if not facts.can_judge_claims:
            return False
        if is_named and self._metric == "family_wise_error":
            return facts.has_false_claim
        if self._arm and self._metric == "declared_superior":
            return all(self._arm in truth.not_superior for truth in facts.contests)
        return not facts.has_true_claim and (is_named or not facts.curves_cross)

    def _has_power_in(self, name: str, is_named: bool) -> bool:
        facts = self._facts(name)
        if self._metric == "best_regimen_selected":
            return bool(facts.regimens and facts.regimens.inferior)
        if self._is_test and (is_named or facts.regimens):
            return not self._tested_are_alike(name) or self._arm in self._study.patients.names
        if is_named and self._metric == "correct_selection":
            return any(truth.inferior for truth in facts.truths)
        if is_named and self._metric != "power":
            return True
        return facts.has_true_claim and (facts.can_judge_claims or self._metric != "power")

    def _tested_are_alike(self, name: str) -> bool:
        """Whether a final analysis's null hypothesis holds: of one contrast, or of all groups."""
        shares = regimen_shares(self._study, self._design)
        values = TrueValues(self._study.world(name), PATIENTS, shares=shares)
        pair = values.pair(self._arm)
        return values.are_alike(*pair) if pair else is_boundary(self._cell(name), 0.0)

    def _alone(self, study: Study, chosen: list[str]) -> Study:
        """With the one design, and a horizon that stays put while the trial's size is searched."""
        changes: dict[str, object] = {"designs": {self._name: study.designs[self._name]}}
        if study.endpoint.kind == "survival":
            changes["horizon"] = max(horizon_of(study, study.world(name)) for name in chosen)
        return study.with_changes(changes)

    def _cell(self, scenario: str) -> Cell:
        return Cell(self._study, self._name, scenario)

    def _facts(self, scenario: str) -> Facts:
        return facts_of(self._cell(scenario))
