"""The main metrics of a run, each under the name that the summary gives it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from artrial.base.errors import holding_notes
from artrial.data.structure import within
from artrial.explorer.variant import Rival, Variant, name_of
from artrial.report.overview import MOST_TESTS, is_test_of_groups, name_of_test
from artrial.runs.figures import Figure, figures
from artrial.runs.headings import Terms, can_claim
from artrial.runs.readings import Readings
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
        return None if rival is Rival.NONE else name_of(rival)


def sheet_of(variant: Variant, results: Results, notes: list[str]) -> Sheet:
    design, rival = variant.design, "".join(results.designs[1:])
    with holding_notes() as failures:
        readings = Readings(results)
        differences = figures(results.differences(rival)) if rival else {}
    known = list(dict.fromkeys(key for cell in readings.cells.values() for key in cell))
    rows, is_extreme = {}, False
    for row in _rows(results, known):
        place = variant.scenario, row.metric, row.arm
        own, other = readings.get(design, *place), readings.get(rival, *place)
        change = differences.get((design, *place)) if own and other else None
        rows[row] = _text(own, row), _text(other, row), _text(change, row, "+")
        is_extreme |= row.is_percent and any(at.estimate in (0, 1) for at in (own, other) if at)
    caveat = (
        "A share of exactly 0 or 100% shows no error, and may yet be off by "
        f"{min(300 / results.cells[0].count, 100):.2g} points."
    )
    every = [*results.remarks(), *notes, *failures, *[caveat] * is_extreme]
    return Sheet(variant, results, rows, list(dict.fromkeys(every)))


def _text(figure: Figure | None, row: Row, sign: str = "") -> str:
    return figure.text(row.is_percent, sign) if figure else ""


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
    yield from _tests(known, f"Final analyses. {heading('rejection')}")


def _tests(known: list[tuple[str, str | None]], section: str) -> Iterator[Row]:
    """The final analyses' tests of the arms. Of many, the overall ones; the report has them all."""
    tests = [(name, group) for name, group in known if is_test_of_groups(name, group)]
    overall = [(name, group) for name, group in tests if " vs " not in (group or "")]
    for name, group in overall if overall and len(tests) > MOST_TESTS else tests:
        yield Row(section, name_of_test(name, group), name, group, True)


def _idle(results: Results) -> set[str]:
    """The metrics that these designs' rules leave at 0, or that would repeat another."""
    designs = [results.study.designs[name] for name in results.designs]
    rules = [design.stopping for design in designs if design.stopping]
    declares = any(can_claim(results.run["study"], name) for name in results.designs)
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
