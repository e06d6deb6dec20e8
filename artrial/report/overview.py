"""The answer: a few compact tables that set the designs against each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from artrial.base.errors import joined
from artrial.data.structure import within
from artrial.report.blocks import Row, Table
from artrial.report.tables import Line, Lines, Tables, table, text
from artrial.runs.facts import Facts
from artrial.runs.figures import by_cell
from artrial.runs.headings import can_claim, split_metric
from artrial.runs.pairing import share_a_truth
from artrial.runs.swept import Point

MARKS = UNBEATEN, HIGHER_ERROR, FALSE_CLAIM = "*", "†", "‡"
MOST_METRICS = 5
#: Final analyses with more tests than this are left to the detail.
MOST_TESTS = 12
_OF_BELIEFS = (
    "assurance",
    "true_assurance",
    "family_wise_error",
    "correct_selection",
    "patients_on_inferior",
    "patients",
    "duration",
)
_CRITERIA = {
    "power": "power",
    "correct_selection": "correct selection",
    "best_regimen_selected": "selecting the best regimen",
    "patients": "size",
    "patients_on_inferior": "patients on inferior arms",
    "survival_lost": "the loss per patient",
}


class Overview:
    def __init__(self, tables: Tables) -> None:
        self._tables, self._results = tables, tables.results
        frontier = self._results.frontier()
        self._placings = {(row.design, row.scenario): row for row in frontier.itertuples()}

    def headline(self) -> Table:
        """The metrics that matter most, for every cell that is in no sweep."""
        lines: list[Line | str] = []
        for scenario, points in self._single().items():
            lines += [scenario, *(self._line([point.design], point) for point in points)]
        return self._compared("The designs compared", ["Design"], lines)

    def sweeps(self) -> Iterator[Table]:
        """The same for the rest: a table for each set of swept keys, with a row for each point."""
        swept = self._tables.swept
        sets: dict[tuple[str, ...], dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
        for point in swept.points:
            if point.settings:
                sets[swept.headings(point)][f"{point.line} in {point.scene}"].append(point)
        for headings, groups in sets.items():
            lines: list[Line | str] = []
            for name, points in groups.items():
                lines.append(name)
                lines += [
                    self._line([each.label for each in at.settings.values()], at) for at in points
                ]
            keys = joined(setting.of(key) for key, setting in points[0].settings.items())
            yield self._compared(f"By {keys}", headings, lines)

    def claims(self) -> Table:
        """Where there are several arms or subgroups to claim success for: which are claimed."""
        readings, single, rows = self._tables.readings, self._single(), list[Row]()
        cells = [readings.facts[point[:2]] for points in single.values() for point in points]
        cells = [facts for facts in cells if can_claim(readings.study, facts.design)]
        columns = dict.fromkeys(
            (truth.level, group)
            for facts in cells
            for truth in facts.contests
            for group in truth.groups
            if group != facts.control
        )
        for scenario, points in single.items() if len(columns) > 1 else ():
            rows.append([scenario])
            for point in points:
                shares = self._claimed(readings.facts[point[:2]])
                rows.append([point.design, *map(shares.get, columns)])
        terms = readings.terms(self._results.designs)
        names = [f"{group} in {level}" if level else group for level, group in columns]
        kinds = dict.fromkeys("regimen" if facts.claims_regimens else "arm" for facts in cells)
        heading = terms.heading("declared_superior").removesuffix(", %")
        title = f"{heading}, by {' or '.join(kinds)}, % of trials"
        found = table(title, ["Design", *names], rows, 1, ["declared_superior"], terms)
        return found._replace(notes=[f"{FALSE_CLAIM} Such a claim is false."])

    def _claimed(self, facts: Facts) -> dict[tuple[str, str], str | None]:
        """By subgroup and by arm or regimen, whichever the design's claims are of."""
        readings, found = self._tables.readings, {}
        for truth in facts.contests:
            metric = within("declared_superior", truth.level)
            for group in truth.groups:
                share = text(readings.get(facts.design, facts.scenario, metric, group), "%")
                mark = f"{FALSE_CLAIM} " * (group in truth.not_superior)
                found[truth.level, group] = share and mark + share
        return found

    def tests(self) -> Table:
        """How often the final analyses reject, if they have few enough tests."""
        readings, single, rows = self._tables.readings, self._single(), list[Row]()
        tests = dict.fromkeys(
            (metric, group, point.design)
            for points in single.values()
            for point in points
            for metric, group in readings.cells[point[:2]]
            if is_test_of_groups(metric, group)
        )
        designs = list(dict.fromkeys(design for *_, design in tests))
        kinds = dict.fromkeys(test[:2] for test in tests)
        for scenario in single if len(kinds) <= MOST_TESTS else ():
            rows.append([scenario])
            for metric, group in kinds:
                shares = [text(readings.get(at, scenario, metric, group), "%") for at in designs]
                rows.append([name_of_test(metric, group), *shares])
        terms = readings.terms(designs)
        title = f"Final analyses. {terms.heading('rejection')}"
        return table(title, ["Test", *designs], rows, 1, ["rejection"], terms)

    def assurance(self) -> Table:
        results, readings = self._results, self._tables.readings
        averages = by_cell(results.assurance()) if results.run.get("weights") else {}
        terms = readings.terms(design for design, _ in averages)
        metrics = [at for at in _OF_BELIEFS if any((at, None) in own for own in averages.values())]
        metrics = metrics[:MOST_METRICS]
        rows: list[Row] = []
        for sweep in dict.fromkeys(sweep for _, sweep in averages):
            rows.append([sweep])
            rows += [
                [design, *(text(own.get((at, None)), terms.heading(at)) for at in metrics)]
                for (design, its_sweep), own in averages.items()
                if its_sweep == sweep
            ]
        # Averaged over a belief, the chance of a false claim is no type I error.
        headings = [
            "Any false claim, %" if at == "family_wise_error" else terms.heading(at)
            for at in metrics
        ]
        explain = [at for at in metrics if at != "family_wise_error"]
        return table("Averaged over the belief", ["Design", *headings], rows, 1, explain, terms)

    def main_metrics(self, lines: Lines) -> list[str]:
        """Selection is shown only for designs that claim nothing, and so have no power."""
        full = [line for line in lines if isinstance(line, Line)]
        tables, readings = self._tables, self._tables.readings
        modest = [line for line in full if not can_claim(readings.study, line.design)]
        cells = [readings.facts[line.design, line.scenario] for line in full]
        last = {facts.scenario: facts for facts in cells}
        is_one_truth = all(share_a_truth(facts, last[facts.scenario]) for facts in cells)
        selections = ["best_regimen_selected", *["correct_selection"] * is_one_truth]
        benefits = tables.present(full, ["patients_on_best_regimen", "survival_lost"])
        wanted = [
            *tables.present(full, ["family_wise_error", "power"]),
            *tables.present(modest, selections)[:1],
            *(benefits[: 1 + bool(modest)] or tables.present(full, ["patients_on_inferior"])),
            *tables.present(full, ["patients", "duration"]),
        ]
        return wanted[:MOST_METRICS]

    def _compared(self, title: str, labels: Sequence[str], lines: Sequence[Line | str]) -> Table:
        # Each further column of labels takes the room of one metric.
        metrics = self.main_metrics(lines)[: max(MOST_METRICS + 1 - len(labels), 3)]
        found = self._tables.across(title, labels, lines, metrics)
        cells = [line[1:3] for line in lines if isinstance(line, Line)]
        notes = [*self._marks(cells), *found.notes]
        if "best_regimen_selected" in metrics and (by_arm := self._selecting_arms(cells)):
            notes.append(f"A first-stage arm is selected, and no regimen, by {joined(by_arm, 6)}.")
        return found._replace(notes=notes)

    def _selecting_arms(self, cells: list[tuple[str, str]]) -> list[str]:
        """The designs of a two-stage study that have no way to rank regimens."""
        figures = self._tables.readings.cells
        ranking = {
            at[0] for at in cells if any(key[0] == "selected_regimen" for key in figures[at])
        }
        return list(dict.fromkeys(design for design, _ in cells if design not in ranking))

    def _single(self) -> dict[str, list[Point]]:
        found: dict[str, list[Point]] = {name: [] for name in self._results.scenarios}
        for point in self._tables.swept.points:
            found[point.scenario] += [] if point.settings else [point]
        return {name: points for name, points in found.items() if points}

    def _line(self, labels: list[str], point: Point) -> Line:
        if placing := self._placings.get(point[:2]):
            marks = UNBEATEN * _is_unbeaten(placing) + HIGHER_ERROR * placing.has_higher_error
            labels = [*labels[:-1], f"{labels[-1]} {marks}".rstrip()]
        return Line(labels, point.design, point.scenario)

    def _marks(self, cells: list[tuple[str, str]]) -> Iterator[str]:
        placings = [self._placings[cell] for cell in cells if cell in self._placings]
        if unbeaten := list(filter(_is_unbeaten, placings)):
            kinds = dict.fromkeys(placing.criteria for placing in unbeaten)
            criteria = "; or on ".join(joined(map(_CRITERIA.get, at.split(", "))) for at in kinds)
            yield f"{UNBEATEN} No comparable design is shown to beat it on {criteria}."
        if any(placing.has_higher_error for placing in placings):
            yield (
                f"{HIGHER_ERROR} Its largest type I error is higher than another design's, so "
                "their powers cannot be compared fairly."
            )
        readings = self._tables.readings
        has_null = any(("type_1_error", None) in own for own in readings.cells.values())
        if not has_null and any(readings.get(*cell, "power") for cell in cells):
            yield "No null scenario was run, and power can be judged only beside the type I error."


def _is_unbeaten(placing: Any) -> bool:
    return not isinstance(placing.beaten_by, str)


def is_test_of_groups(metric: str, group: str | None) -> bool:
    """Whether it is how often a final analysis tells arms or regimens apart."""
    is_of_a_covariate = ": log_hazard_ratio " in metric and " vs " not in (group or "")
    return split_metric(metric)[0] == "rejection" and not is_of_a_covariate


def name_of_test(metric: str, group: str | None) -> str:
    """The analysis keeps the name that the user gave it."""
    analysis, _, test = split_metric(metric)[1].rpartition(": ")
    return f"{analysis}: {test.replace('_', ' ')}" + f", {group}" * bool(group)
