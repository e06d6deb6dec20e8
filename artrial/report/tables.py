"""Setting a summary's figures out in rows and columns, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from artrial.report.blocks import Row, Table
from artrial.runs.facts import Facts
from artrial.runs.figures import Figure
from artrial.runs.glossary import explained
from artrial.runs.headings import Terms, split_metric
from artrial.runs.readings import Readings
from artrial.runs.results import Results
from artrial.runs.swept import Swept

#: These get no row or column that would hold nothing but 0.
_ONLY_IF_SEEN = (
    "no_selection",
    "equivalence",
    "futility",
    "stopped_early",
    "stopped_accrual",
    "dropped",
    "dropouts",
    "not_estimable",
    "failed",
)


class Line(NamedTuple):
    """The figures of one cell and one arm or group, and the words that stand before them."""

    labels: Sequence[str]
    design: str
    scenario: str
    arm: str | None = None


#: A text among them is a heading for those that follow.
Lines = Iterable[Line | str]


class Tables:
    def __init__(self, results: Results) -> None:
        self.results, self.readings = results, Readings(results)

    @cached_property
    def swept(self) -> Swept:
        return Swept(self.results)

    @cached_property
    def featured(self) -> list[str]:
        """The scenarios that are shown in full: those in no sweep, or else each sweep's ends."""
        points = [list(sweep.points) for sweep in self.swept.scenarios]
        in_sweeps = {name for names in points for name in names}
        single = [name for name in self.results.scenarios if name not in in_sweeps]
        return single or [name for names in points for name in (names[0], names[-1])]

    def cells_in(self, scenario: str) -> list[Facts]:
        return [facts for facts in self.readings.facts.values() if facts.scenario == scenario]

    def figure(self, line: Line, metric: str) -> Figure | None:
        return self.readings.get(line.design, line.scenario, metric, line.arm)

    def terms(self, lines: Lines) -> Terms:
        return self.readings.terms({line.design for line in lines if isinstance(line, Line)})

    def present(self, lines: Lines, metrics: Iterable[str]) -> list[str]:
        """The metrics that have something to show in these lines."""
        full = [line for line in lines if isinstance(line, Line)]

        def has_figures(metric: str) -> bool:
            found = [figure for line in full if (figure := self.figure(line, metric))]
            if split_metric(metric)[0] in _ONLY_IF_SEEN:
                return any(figure.estimate for figure in found)
            return any(figure.text() for figure in found)

        return list(filter(has_figures, metrics))

    def across(
        self, title: str, labels: Sequence[str], lines: Lines, metrics: Iterable[str]
    ) -> Table:
        """A row for each line, and a column for each metric."""
        lines = list(lines)
        terms, metrics = self.terms(lines), self.present(lines, metrics)
        rows: list[Row] = [
            [line]
            if isinstance(line, str)
            else [*line.labels, *(text(self.figure(line, at), terms.heading(at)) for at in metrics)]
            for line in lines
        ]
        columns = [*labels, *(self._heading(terms, at, lines) for at in metrics)]
        return table(title, columns, rows, len(labels), metrics, terms)

    def down(self, title: str, lines: Sequence[Line], metrics: Iterable[str]) -> Table:
        """A column for each line, and a row for each metric."""
        terms, metrics = self.terms(lines), self.present(lines, metrics)
        rows: list[Row] = [
            [
                self._heading(terms, metric, lines),
                *(text(self.figure(line, metric), terms.heading(metric)) for line in lines),
            ]
            for metric in metrics
        ]
        return table(title, ["", *(line.labels[0] for line in lines)], rows, 1, metrics, terms)

    def _heading(self, terms: Terms, metric: str, lines: Lines) -> str:
        """The title names any subgroup. Where no claim is true, one error rate is the other."""
        name = split_metric(metric)[0]
        power = metric.replace(name, "power", 1)
        if name == "family_wise_error" and not any(
            self.figure(line, power) and self.figure(line, metric)
            for line in lines
            if isinstance(line, Line)
        ):
            name = "type_1_error"
        return terms.heading(name)


def text(figure: Figure | None, heading: str, sign: str = "") -> str | None:
    return None if figure is None else figure.text(heading.endswith("%"), sign) or None


def table(
    title: str,
    columns: list[str],
    rows: list[Row],
    labels: int,
    metrics: Sequence[str],
    terms: Terms,
) -> Table:
    """Without rows that have no figure, or headings that have no row. A name is not repeated."""
    kept: list[Row] = []
    above = None
    for row in rows:
        if len(row) == 1:
            kept = kept[:-1] if kept and len(kept[-1]) == 1 else kept
            kept, above = [*kept, row], None
        elif any(row[labels:]):
            kept.append(["" if labels > 1 and row[0] == above else row[0], *row[1:]])
            above = row[0]
    kept = kept[:-1] if kept and len(kept[-1]) == 1 else kept
    return Table(
        title, columns, kept if metrics else [], labels, metrics, explained(metrics, terms)
    )
