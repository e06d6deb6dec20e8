"""Every metric of a scenario in its place: by trial, arm, subgroup, regimen, look and analysis."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from artrial.data.structure import within
from artrial.decisions.looks import Looks
from artrial.report.blocks import Row, Table
from artrial.report.tables import Line, Tables, table, text
from artrial.runs.facts import Facts, Truth
from artrial.runs.figures import by_cell
from artrial.runs.headings import HEADINGS, OF_ANALYSES, split_metric
from artrial.runs.pairing import share_a_truth

_OF_TRIAL = [metric for metric in HEADINGS if metric != "type_1_error"]
_OF_ARMS = (
    "declared_superior",
    "selected",
    "dropped",
    "patients",
    "patients_sd",
    "events",
    "dropouts",
    "responses",
)
_OF_PLATFORMS = ("opened", "type_1_error", "power", "patients", "time_to_decision")
_OF_REGIMENS = ("declared_superior", "selected_regimen", "dropped")
_OF_PATHS = ("rerandomized", "rerandomized_nonresponders")
_EFFECTS = (
    "effect_bias",
    "effect_rmse",
    "effect_coverage",
    "effect_bias_given_win",
    "effect_coverage_given_win",
)
_SPREADS = [
    f"{name}_{spread}" for name in ("patients", "duration") for spread in ("q025", "median", "q975")
]
_OF_ESTIMATES = [metric for metric in OF_ANALYSES if metric not in ("failed", "best_selected")]


class Details:
    def __init__(self, tables: Tables, scenario: str) -> None:
        self._tables, self._scenario, self._cells = tables, scenario, tables.cells_in(scenario)
        self._readings = tables.readings
        self._whole = [Line([facts.design], facts.design, scenario) for facts in self._cells]

    def characteristics(self) -> Iterator[Table]:
        tables, scenario = self._tables, self._scenario
        for level in dict.fromkeys(["", *(truth.level for truth in self._cells[0].truths)]):
            where = f"{scenario}, subgroup {level}" if level else scenario
            of_trial, of_arms = (
                [within(at, level) for at in each] for each in (_OF_TRIAL, _OF_ARMS)
            )
            found = tables.down(f"Operating characteristics in {where}", self._whole, of_trial)
            yield found._replace(notes=[*found.notes, *self._caveats()])
            lines = [line for facts in self._cells for line in self._arms(facts, level)]
            yield tables.across(f"By arm, in {where}", _labels("Arm", lines), lines, of_arms)
        platforms = [
            Line([facts.design, arm], facts.design, scenario, arm)
            for facts in self._cells
            for arm in facts.arms
            if self._readings.get(facts.design, scenario, "opened", arm)
        ]
        title = f"Each arm of the platform, in {scenario}"
        found = tables.across(title, ["Design", "Arm"], platforms, _OF_PLATFORMS)
        yield found._replace(notes=["These are each arm's own error and power."])
        yield from self._second_stage()

    def _caveats(self) -> Iterator[str]:
        if not all(share_a_truth(facts, self._cells[0]) for facts in self._cells):
            yield (
                f"In {self._scenario}, the designs differ in which arms are best or which claims "
                "are true, so the figures that are judged by that cannot be compared."
            )
        if self._cells[0].truths[0].level:
            yield (
                "Over all subgroups, a claim counts if it is made in any. A selection is correct "
                "if it is in all, and wrong if it is in any. An arm is dropped if it is in all."
            )

    def _arms(self, facts: Facts, level: str) -> list[Line]:
        for truth in facts.truths:
            if truth.level == level:
                return self._judged(facts, truth)
        return [Line([facts.design, arm], facts.design, facts.scenario, arm) for arm in facts.arms]

    def _judged(self, facts: Facts, truth: Truth) -> list[Line]:
        def standing(group: str) -> str:
            return "equal" if not truth.inferior else "best" if group in truth.best else "inferior"

        return [
            Line([facts.design, group, standing(group)], facts.design, facts.scenario, group)
            for group in truth.groups
        ]

    def _second_stage(self) -> Iterator[Table]:
        tables, scenario = self._tables, self._scenario
        lines = [
            line for at in self._cells if at.regimens for line in self._judged(at, at.regimens)
        ]
        title = f"By regimen, in {scenario}"
        yield tables.across(title, _labels("Regimen", lines), lines, _OF_REGIMENS)
        paths = dict.fromkeys(
            (facts.design, str(path))
            for facts in self._cells
            for metric, path in self._readings.cells[facts.design, scenario]
            if metric in _OF_PATHS
        )
        lines = [Line([design, path], design, scenario, path) for design, path in paths]
        title = f"Second randomizations, in {scenario}"
        yield tables.across(title, ["Design", "First and second arm"], lines, _OF_PATHS)

    def stops_early(self) -> list[Line]:
        stops = ("stopped_early", "stopped_accrual")
        return [line for line in self._whole if self._tables.present([line], stops)]

    def by_look(self) -> Table:
        """The share of trials that end, or stop accrual, at each scheduled look."""
        lines, study, rows, metrics = self.stops_early(), self._readings.study, list[Row](), []
        for stem, heading in (("stopped", "stopped_early"), ("stopped_accrual", "stopped_accrual")):
            rows.append([HEADINGS[heading]])
            for number in itertools.count(1):
                metric = f"{stem}_at_look_{number}"
                if not self._tables.present(lines, [metric]):
                    break
                places = {_place_of_look(study, line.design, number) for line in lines}
                place = places.pop() if len(places) == 1 else ""
                shares = [text(self._tables.figure(line, metric), "%") for line in lines]
                rows.append([f"Look {number}{place}", *shares])
                metrics.append(metric)
        title, columns = f"Stops by look, in {self._scenario}", ["", *(at.design for at in lines)]
        return table(title, columns, rows, 1, metrics, self._tables.terms(lines))

    def effects(self) -> Iterator[Table]:
        for position, level in enumerate(truth.level for truth in self._cells[0].truths):
            lines: list[Line | str] = []
            scales = {at.design: _scale(self._readings.study, at.design) for at in self._cells}
            for scale in dict.fromkeys(scales.values()):
                lines.append(scale)
                lines += [
                    Line(
                        [facts.design, arm, f"{effect + 0:.3g}"], facts.design, facts.scenario, arm
                    )
                    for facts in self._cells
                    for arm, effect in zip(facts.arms, facts.truths[position].effects, strict=True)
                    if effect is not None and scales[facts.design] == scale
                ]
            where = f"{self._scenario}, subgroup {level}" if level else self._scenario
            yield self._tables.across(
                f"The estimated effect, in {where}",
                ["Design", "Arm", "Truth"],
                lines,
                [within(metric, level) for metric in _EFFECTS],
            )

    def analyses(self) -> Iterator[Table]:
        """For each design with final analyses: their estimates, tests and other shares."""
        for line in self._whole:
            own, terms = self._readings.cells[line[1:3]], self._tables.terms([line])
            named = [(*split_metric(metric), group, own[metric, group]) for metric, group in own]
            found = {(name, label, group): figure for name, label, group, figure in named}
            # A row with neither a truth nor a test, such as a count, has nothing to be scored by.
            estimands = dict.fromkeys(key[1:] for key in found if key[0] in ("truth", "rejection"))
            metrics = [
                name
                for name in _OF_ESTIMATES
                if any(
                    key[0] == name and (name != "not_estimable" or at.estimate)
                    for key, at in found.items()
                )
            ]
            headings, rows = list(map(terms.heading, metrics)), list[Row]()
            for label in dict.fromkeys(label for label, _ in estimands):
                rows.append([label.replace("_", " ")])
                for group in (group for its_label, group in estimands if its_label == label):
                    figures = [found.get((name, label, group)) for name in metrics]
                    rows.append([group or "overall", *map(text, figures, headings)])
            where = f"{line.design} in {self._scenario}"
            yield table(f"Final analyses of {where}", ["Group", *headings], rows, 1, metrics, terms)
            shares: list[Row] = [
                [terms.heading(f"{name}[{label}]").removesuffix(", %"), figure.text(percent=True)]
                for name, label, _, figure in named
                if name == "best_selected" or (name == "failed" and figure.estimate)
            ]
            title, metrics = f"Other shares of the trials of {where}", ["best_selected", "failed"]
            yield table(title, ["", "%"], shares, 1, metrics, terms)


def spreads(tables: Tables, scenarios: Sequence[str]) -> Table:
    """Quantiles of size and duration, for the designs that stop early."""
    lines: list[Line | str] = []
    for scenario in scenarios:
        lines += [scenario, *Details(tables, scenario).stops_early()]
    return tables.across("The spread of size and duration", ["Design"], lines, _SPREADS)


def differences(tables: Tables, scenarios: Sequence[str]) -> Iterator[Table]:
    """Each adaptive design minus its twin, with the scenarios side by side."""
    results = tables.results
    changes = by_cell(results.differences()) if results.twins else {}
    for design, twin in results.twins.items():
        shown = [scenario for scenario in scenarios if (design, scenario) in changes]
        terms, rows, metrics = tables.readings.terms([design]), list[Row](), []
        lines = [Line([], design, scenario) for scenario in shown]
        for metric in tables.present(lines, _OF_TRIAL):
            found = [changes[design, scenario].get((metric, None)) for scenario in shown]
            if any(change and any(change) for change in found):
                heading = terms.heading(metric)
                rows.append([heading, *(text(change, heading, "+") for change in found)])
                metrics.append(metric)
        yield table(f"{design} minus {twin}", ["", *shown], rows, 1, metrics, terms)


def _labels(kind: str, lines: Sequence[Line]) -> list[str]:
    return ["Design", kind, "Truly"][: len(lines[0].labels) if lines else None]


def _place_of_look(study: Mapping[str, Any], design: str, number: int) -> str:
    """Where a design's look falls, if it has a schedule that goes so far."""
    keys = study["designs"][design]["stopping"].get("looks")
    if not isinstance(keys, Mapping):
        return ""
    looks = Looks(**keys)
    mark = next(itertools.islice(looks.marks(study["accrual"]["patients"]), number - 1, None), 0)
    what = study["time_unit"] if looks.clock == "times" else looks.clock
    return f": {mark:g} {what}{' of the arm' * looks.per_arm}" if mark else ""


def _scale(study: Mapping[str, Any], design: str) -> str:
    """What a design's effect is. It is read from the plain table, which all results have."""
    model, unit = study["designs"][design].get("model", {}), study["time_unit"]
    model = study["models"][model] if isinstance(model, str) else model
    against = f"against {study.get('control') or study['arms'][0]}"
    if study["endpoint"]["kind"] == "binary":
        return f"Difference in rates {against}"
    if model.get("kind") == "regimens":
        return f"Difference in mean survival within {model['horizon']:g} {unit}, {against}"
    if model.get("window") and (model.get("breaks") or model.get("kind") == "isotonic"):
        return f"Log ratio of cumulative hazards at {model['window']:g} {unit}, {against}"
    return f"Log hazard ratio {against}"
