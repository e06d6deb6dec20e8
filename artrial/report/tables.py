"""The summary set out for reading, for the terminal and the report alike."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from artrial.runs.results import Results

if TYPE_CHECKING:
    import pandas as pd

#: Each metric's heading. Those that end in % are shown as percentages.
HEADINGS = {
    "type_1_error": "Type I error, %",
    "family_wise_error": "Any false claim, %",
    "power": "Power, %",
    "correct_selection": "Correct selection, %",
    "wrong_selection": "Wrong selection, %",
    "no_selection": "No selection, %",
    "superiority": "Ends in superiority, %",
    "equivalence": "Ends in equivalence, %",
    "futility": "Ends in futility, %",
    "inconclusive": "Inconclusive, %",
    "stopped_early": "Stops early, %",
    "patients": "Patients",
    "patients_on_inferior": "Patients on inferior arms",
    "share_of_patients_on_inferior": "Share of patients on them, %",
    "events": "Events",
    "events_on_inferior": "Events on inferior arms",
    "share_of_events_on_inferior": "Share of events on them, %",
    "wrong_imbalance": "A worse arm leads by a tenth, %",
    "smallest_arm": "Smallest arm",
    "duration": "Duration",
}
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
_ONLY_IF_SEEN = ("no_selection", "equivalence", "futility")


class Block(NamedTuple):
    """A table. A row with one cell is a heading for the rows beneath it."""

    title: str | None
    columns: list[str]
    rows: list[list[str | None]]


class Figure(NamedTuple):
    estimate: float
    mcse: float

    def text(self, percent: bool = False, sign: str = "") -> str:
        """The estimate to the precision that its error warrants, with that error in brackets."""
        estimate, mcse = (100 * value if percent else value for value in self)
        if math.isnan(estimate):
            return ""
        if not mcse > 1e-9 * abs(estimate):
            return f"{estimate:{sign}.4g}" if abs(estimate) < 1000 else f"{estimate:{sign}.0f}"
        digits = max(-math.floor(math.log10(mcse * 1.05)), int(mcse < 10))
        return f"{round(estimate, digits) + 0:{sign}.{digits}f} ({mcse:.{digits}f})"


Figures = dict[tuple[str, str, str, str | None], Figure]


def figures(table: pd.DataFrame) -> Figures:
    """A summary, or a table of differences, by design, scenario, metric and arm."""
    return {
        (
            row.design,
            row.scenario,
            row.metric,
            row.arm if isinstance(row.arm, str) else None,
        ): Figure(row.estimate, row.mcse)
        for row in table.itertuples()
    }


class Tables:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.figures = figures(results.summary())
        self.arms = results.cells[0].facts.arms
        self.headings = HEADINGS | {"duration": f"Duration, {results.run['study']['time_unit']}"}

    def designs_in(self, scenario: str) -> list[str]:
        return [cell.facts.design for cell in self.results.cells if cell.facts.scenario == scenario]

    def by_arm(self, scenario: str, headings: dict[str, str] = BY_ARM) -> Block:
        rows = []
        for design in self.designs_in(scenario):
            name = design
            for arm in self.arms:
                cells = [
                    self.text((design, scenario, metric, arm), heading)
                    for metric, heading in headings.items()
                ]
                if any(cells):
                    rows.append([name, arm, *cells])
                    name = ""
        return Block(None, ["Design", "Arm", *headings.values()], rows)

    def overall(
        self, scenario: str, most_designs: int, without: Sequence[str] = ()
    ) -> Iterator[Block]:
        """The whole trial's metrics, with a few designs side by side in each block."""
        designs = self.designs_in(scenario)
        metrics = [
            metric
            for metric in HEADINGS
            if metric not in without and self._is_worth_a_row(metric, scenario, designs)
        ]
        headings = self.headings
        for group in _groups(designs, most_designs):
            rows = [
                [
                    headings[metric],
                    *(
                        self.text((design, scenario, metric, None), headings[metric])
                        for design in group
                    ),
                ]
                for metric in metrics
            ]
            yield Block(None, ["", *group], rows)

    def by_look(self, scenario: str, designs: Sequence[str]) -> Block:
        """The share of trials that stop at each scheduled look."""
        rows = []
        for look in itertools.count(1):
            keys = [(design, scenario, f"stopped_at_look_{look}", None) for design in designs]
            if not any(key in self.figures for key in keys):
                break
            rows.append([f"Look {look}", *(self.text(key, "%") for key in keys)])
        return Block(f"Trials that stop at each look in {scenario}, %", ["", *designs], rows)

    def analyses(self, scenario: str) -> Iterator[Block]:
        """A block for each design that has final analyses, and one for their other shares."""
        for design in self.designs_in(scenario):
            keys = [key[2:] for key in self.figures if key[:2] == (design, scenario)]
            rows: list[list[str | None]] = []
            earlier = None
            for label, group in _labelled(keys, "not_estimable"):
                cells = [
                    self.text((design, scenario, f"{metric}[{label}]", group), heading)
                    for metric, heading in ANALYSES.items()
                ]
                if any(cells):
                    rows.append(
                        [label.replace("_", " ") if label != earlier else "", group, *cells]
                    )
                    earlier = label
            if rows:
                yield Block(f"Final analyses of {design}", ["Group", *ANALYSES.values()], rows)
            if shares := list(self._analysis_shares(design, scenario, keys)):
                yield Block(None, ["Share of trials", "%"], shares)

    def _analysis_shares(
        self, design: str, scenario: str, keys: list[tuple[str, str | None]]
    ) -> Iterator[list[str | None]]:
        words = {
            "best_selected": "The best group ranks first by",
            "failed": "Failed:",
            "not_estimable": "Not estimable:",
        }
        for metric, opening in words.items():
            for label, group in _labelled(keys, metric):
                figure = self.figures[design, scenario, f"{metric}[{label}]", group]
                if figure.estimate or metric == "best_selected":
                    yield [
                        f"{opening} {label.replace('_', ' ')}{f', {group}' if group else ''}",
                        figure.text(True),
                    ]

    def _is_worth_a_row(self, metric: str, scenario: str, designs: list[str]) -> bool:
        def seen(name: str) -> list[float]:
            keys = [(design, scenario, name, None) for design in designs]
            return [self.figures[key].estimate for key in keys if key in self.figures]

        if metric == "family_wise_error" and seen("type_1_error"):
            return False
        return any(seen(metric)) if metric in _ONLY_IF_SEEN else bool(seen(metric))

    def text(self, key: tuple[str, str, str, str | None], heading: str) -> str | None:
        return (
            self.figures[key].text(heading.endswith("%")) or None if key in self.figures else None
        )


def _labelled(
    keys: Iterable[tuple[str, str | None]], metric: str
) -> Iterator[tuple[str, str | None]]:
    """The label and group of each row named `metric[label]`."""
    return (
        (name[len(metric) + 1 : -1], group) for name, group in keys if name.startswith(f"{metric}[")
    )


def _groups(items: Sequence[str], most: int) -> Iterator[Sequence[str]]:
    """As few groups as will do, of nearly equal size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return (items[start : start + size] for start in range(0, len(items), size))
