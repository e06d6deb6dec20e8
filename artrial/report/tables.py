"""The summary set out for reading, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from artrial.runs.figures import Figure, figures
from artrial.runs.headings import HEADINGS
from artrial.runs.results import Results

BY_ARM = {
    "selected": "Selected, %",
    "patients": "Patients",
    "patients_sd": "SD",
    "events": "Events",
}
EFFECTS = {
    "effect_bias": "Bias",
    "effect_rmse": "RMSE",
    "effect_coverage": "Coverage, %",
    "effect_bias_given_win": "Bias if it wins",
    "effect_coverage_given_win": "Coverage if it wins, %",
}
ANALYSES = {
    "truth": "Truth",
    "bias": "Bias",
    "mse": "MSE",
    "coverage": "Covers, %",
    "rejection": "Rejects, %",
}
#: What a short table leaves out.
DETAILS = (
    "wrong_selection",
    "share_of_patients_on_inferior",
    "share_of_events_on_inferior",
    "smallest_arm",
    "inconclusive",
)
_HEADLINE = (
    "type_1_error",
    "power",
    "correct_selection",
    "patients_on_inferior",
    "patients",
    "duration",
)
_SPREADS = {
    f"{name}_{quantile}": f"{name.capitalize()}, {label}"
    for name in ("patients", "duration")
    for quantile, label in (("median", "median"), ("q025", "2.5% point"), ("q975", "97.5% point"))
}
_SHARES = {
    "best_selected": "The best group ranks first by",
    "failed": "Failed:",
    "not_estimable": "Not estimable:",
}
_ONLY_IF_SEEN = ("no_selection", "equivalence", "futility")


Row = list[str | None]


class Block(NamedTuple):
    """A table. A row with one cell is a heading for the rows beneath it."""

    title: str | None
    columns: list[str]
    rows: list[Row]


class Tables:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.figures = figures(results.summary())
        self.arms = results.cells[0].facts.arms
        self._headings = HEADINGS | {"duration": f"Duration, {results.run['study']['time_unit']}"}

    def designs_in(self, scenario: str) -> list[str]:
        return [cell.facts.design for cell in self.results.cells if cell.facts.scenario == scenario]

    def designs_that_stop(self, scenario: str) -> list[str]:
        designs = self.designs_in(scenario)
        return [
            design
            for design in designs
            if any(self._estimates("stopped_early", scenario, [design]))
        ]

    def headline(self) -> Block:
        """The few metrics that matter most, for every design in every scenario."""
        reported = {metric for _, _, metric, arm in self.figures if arm is None}
        headings = {metric: self._headings[metric] for metric in _HEADLINE if metric in reported}
        return self._by_design(self.results.scenarios, self.designs_in, headings)

    def spreads(self, scenarios: Sequence[str]) -> Block:
        """Quantiles of size and duration, for the designs that stop early."""
        return self._by_design(scenarios, self.designs_that_stop, _SPREADS)

    def by_arm(self, scenario: str, headings: dict[str, str] = BY_ARM) -> Block:
        rows: list[Row] = []
        for design in self.designs_in(scenario):
            name = design
            for arm in self.arms:
                if any(cells := self._cells(design, scenario, arm, headings)):
                    rows.append([name, arm, *cells])
                    name = ""
        return Block(None, ["Design", "Arm", *headings.values()], rows)

    def overall(
        self, scenario: str, most_designs: int, without: Sequence[str] = ()
    ) -> Iterator[Block]:
        """The whole trial's metrics, with a few designs side by side in each block."""
        designs = self.designs_in(scenario)
        headings = {
            metric: heading
            for metric, heading in self._headings.items()
            if metric not in without and self._is_worth_a_row(metric, scenario)
        }
        for group in _groups(designs, most_designs):
            columns = [self._cells(design, scenario, None, headings) for design in group]
            yield Block(None, ["", *group], _beside(headings.values(), columns))

    def differences(self) -> Iterator[Block]:
        """Each adaptive design minus its twin, with a few scenarios side by side."""
        changes = figures(self.results.differences()) if self.results.twins else {}
        for design, twin in self.results.twins.items():
            scenarios = list(dict.fromkeys(key[1] for key in changes if key[0] == design))
            for group in _groups(scenarios, 5):
                rows: list[Row] = []
                for metric, heading in self._headings.items():
                    found = [changes.get((design, scenario, metric, None)) for scenario in group]
                    if any(change and any(change) for change in found):
                        rows.append([heading, *(_text(change, heading, "+") for change in found)])
                yield Block(f"{design} minus {twin}", ["", *group], rows)

    def by_look(self, scenario: str) -> Block:
        """The share of trials that stop at each scheduled look."""
        designs, looks = self.designs_that_stop(scenario), dict[str, str]()
        while self._estimates(metric := f"stopped_at_look_{len(looks) + 1}", scenario, designs):
            looks[metric] = f"Stops at look {len(looks) + 1}, %"
        columns = [self._cells(design, scenario, None, looks) for design in designs]
        return Block(scenario, ["", *designs], _beside(looks.values(), columns))

    def analyses(self, scenario: str) -> Iterator[Block]:
        """For each design with final analyses: their estimates, and their other shares."""
        for design in self.designs_in(scenario):
            rows: list[Row] = []
            for label, groups in self._labelled(design, scenario, "not_estimable").items():
                headings = {f"{metric}[{label}]": heading for metric, heading in ANALYSES.items()}
                found = {group: self._cells(design, scenario, group, headings) for group in groups}
                shown = [
                    [group or "overall", *cells] for group, cells in found.items() if any(cells)
                ]
                rows += [[label.replace("_", " ")], *shown] if shown else []
            if rows:
                yield Block(f"Final analyses of {design}", ["Group", *ANALYSES.values()], rows)
            if shares := list(self._analysis_shares(design, scenario)):
                yield Block(None, [f"Share of the trials of {design}", "%"], shares)

    def _analysis_shares(self, design: str, scenario: str) -> Iterator[Row]:
        for metric, opening in _SHARES.items():
            for label, groups in self._labelled(design, scenario, metric).items():
                for group in groups:
                    figure = self.figures[design, scenario, f"{metric}[{label}]", group]
                    if figure.estimate or metric == "best_selected":
                        what = ", ".join(filter(None, (label.replace("_", " "), group)))
                        yield [f"{opening} {what}", figure.text(percent=True)]

    def _labelled(self, design: str, scenario: str, metric: str) -> dict[str, list[str | None]]:
        """For each row named `metric[label]`, its groups by label."""
        found = defaultdict(list)
        for *cell, name, group in self.figures:
            if cell == [design, scenario] and name.startswith(f"{metric}["):
                found[name[len(metric) + 1 : -1]].append(group)
        return found

    def _by_design(
        self,
        scenarios: Sequence[str],
        designs: Callable[[str], list[str]],
        headings: dict[str, str],
    ) -> Block:
        rows: list[Row] = []
        for scenario in scenarios:
            rows.append([scenario])
            rows += [
                [name, *self._cells(name, scenario, None, headings)] for name in designs(scenario)
            ]
        return Block(None, ["Design", *headings.values()], rows)

    def _cells(self, design: str, scenario: str, arm: str | None, headings: dict[str, str]) -> Row:
        return [
            _text(self.figures.get((design, scenario, metric, arm)), heading)
            for metric, heading in headings.items()
        ]

    def _estimates(self, metric: str, scenario: str, designs: Iterable[str]) -> list[float]:
        keys = [(design, scenario, metric, None) for design in designs]
        return [self.figures[key].estimate for key in keys if key in self.figures]

    def _is_worth_a_row(self, metric: str, scenario: str) -> bool:
        designs = self.designs_in(scenario)
        if metric == "family_wise_error" and self._estimates("type_1_error", scenario, designs):
            return False
        estimates = self._estimates(metric, scenario, designs)
        return any(estimates) if metric in _ONLY_IF_SEEN else bool(estimates)


def _text(figure: Figure | None, heading: str, sign: str = "") -> str | None:
    return None if figure is None else figure.text(heading.endswith("%"), sign) or None


def _beside(headings: Iterable[str], columns: list[Row]) -> list[Row]:
    return [list(row) for row in zip(headings, *columns, strict=True)]


def _groups(items: Sequence[str], most: int) -> Iterator[Sequence[str]]:
    """As few groups as will do, of nearly equal size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return (items[start : start + size] for start in range(0, len(items), size))
