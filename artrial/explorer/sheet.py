"""The main metrics of a run, each under the name that the summary gives it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from artrial.base.errors import holding_notes
from artrial.data.structure import within
from artrial.explorer.variant import Rival, Variant
from artrial.runs.figures import Figure, figures
from artrial.runs.headings import Terms
from artrial.runs.results import Results

#: Of the whole trial, with the weightiest first.
_MAIN = (
    "power",
    "type_1_error",
    "family_wise_error",
    "best_regimen_selected",
    "correct_selection",
    "patients_on_best_regimen",
    "patients_on_inferior",
    "patients",
    "stopped_early",
    "stopped_accrual",
    "futility",
    "equivalence",
    "events",
    "duration",
)
_IN_SUBGROUP = ("power", "type_1_error", "correct_selection", "patients_on_inferior")
_BY_ARM = ("power", "type_1_error", "declared_superior", "selected", "selected_regimen", "patients")
WHOLE_TRIAL = "Whole trial"
MOST_TESTS = 12


class Row(NamedTuple):
    section: str
    label: str
    metric: str
    arm: str | None
    is_percent: bool


@dataclass(frozen=True)
class Sheet:
    """A variant's figures at one count of trials."""

    variant: Variant
    results: Results
    #: By row, the texts of the design, of its rival, and of their paired difference.
    rows: dict[Row, tuple[str, str, str]]
    notes: list[str]

    @property
    def count(self) -> int:
        return self.results.cells[0].count

    @property
    def rival(self) -> str | None:
        rival = self.variant.rival
        return None if rival is Rival.NONE else rival if isinstance(rival, str) else rival.value


def sheet_of(variant: Variant, results: Results, notes: list[str]) -> Sheet:
    design, rival = variant.design, results.designs[1:]
    with holding_notes() as failures:
        summary = figures(results.summary())
        differences = figures(results.differences(rival[0])) if rival else {}
    places = [(summary, design, ""), (summary, rival and rival[0], ""), (differences, design, "+")]
    known = list(dict.fromkeys((metric, arm) for *_, metric, arm in summary))
    rows, is_extreme = {}, False
    for row in _rows(results, known):
        texts = []
        for table, name, sign in places:
            figure = table.get((name or "", variant.scenario, row.metric, row.arm))
            texts.append(_text(figure, row.is_percent, sign))
            is_extreme |= bool(figure and row.is_percent and not sign and figure.estimate in (0, 1))
        rows[row] = (texts[0], texts[1], texts[2])
    caveat = (
        "A share of exactly 0 or 100% shows no error, and may yet be off by "
        f"{min(300 / results.cells[0].count, 100):.2g} points."
    )
    every = [*results.remarks(), *notes, *failures, *[caveat] * is_extreme]
    return Sheet(variant, results, rows, list(dict.fromkeys(every)))


def _text(figure: Figure | None, is_percent: bool, sign: str) -> str:
    return figure.text(is_percent, sign) if figure else ""


def _rows(results: Results, known: list[tuple[str, str | None]]) -> Iterator[Row]:
    study, idle = results.study, _idle(results)
    heading = Terms.of(results.run["study"], results.designs).heading
    for level in dict.fromkeys(("", *study.structure.levels)):
        for metric in _IN_SUBGROUP if level else _MAIN:
            name, label = within(metric, level), heading(metric)
            # Where no claim would be true, any false claim is the type I error over again.
            repeats = metric == "family_wise_error" and ("power", None) not in known
            if (name, None) in known and metric not in idle and not repeats:
                section = f"In {level}" if level else WHOLE_TRIAL
                yield Row(section, label, name, None, label.endswith("%"))
    for level in study.structure.levels:
        for metric in _BY_ARM:
            label = heading(metric)
            label = f"Regimen {label.lower()}" if metric == "selected_regimen" else label
            section = f"{label} ({level})" if level else label
            for name, arm in known:
                if arm and name == within(metric, level) and metric not in idle:
                    yield Row(section, arm, name, arm, label.endswith("%"))
    yield from _tests(known, study.patients.names, f"Final analyses. {heading('rejection')}")


def _tests(
    known: list[tuple[str, str | None]], covariates: tuple[str, ...], section: str
) -> Iterator[Row]:
    """The final analyses' tests of the arms. Of many, the overall ones; the report has them all."""
    tests = [
        (name, group)
        for name, group in known
        if name.startswith("rejection[") and group not in covariates
    ]
    overall = [(name, group) for name, group in tests if " vs " not in (group or "")]
    for name, group in overall if overall and len(tests) > MOST_TESTS else tests:
        analysis, _, test = name.removeprefix("rejection[").removesuffix("]").rpartition(": ")
        label = f"{analysis}: {test.replace('_', ' ')}" + f", {group}" * bool(group)
        yield Row(section, label, name, group, True)


def _idle(results: Results) -> set[str]:
    """The metrics that these designs' rules leave at 0, or that would repeat another."""
    designs = [results.study.designs[name] for name in results.designs]
    rules = [design.stopping for design in designs if design.stopping]
    declares = any(design.can_declare_winner for design in designs)
    # With one arm against a control, or in a platform, an arm's claims are its power or its error.
    repeats = len(results.study.arms) == 2 and results.study.control and not results.study.subgroup
    repeats = repeats or all(design.is_platform for design in designs)
    is_judged = all(cell.facts.can_judge_claims for cell in results.cells)
    on_regimens = any(cell.facts.claims_regimens for cell in results.cells)
    acts = {
        "stopped_early": any(each.looks for each in rules),
        "futility": any(
            each.inferiority is not None or each.futility or each.predictive for each in rules
        ),
        "equivalence": any(each.equivalence for each in rules),
        "declared_superior": declares and (on_regimens or not (repeats and is_judged)),
        "selected": not declares,
    }
    return {metric for metric, can_act in acts.items() if not can_act}
