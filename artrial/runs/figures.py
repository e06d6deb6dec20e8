"""Estimates with their Monte Carlo errors, as they are shown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


class Figure(NamedTuple):
    estimate: float
    mcse: float

    def text(self, percent: bool = False, sign: str = "") -> str:
        """The estimate to the precision that its error warrants, with that error in brackets."""
        estimate, mcse = (100 * value if percent else value for value in self)
        if math.isnan(estimate):
            return ""
        sign = sign if estimate else ""
        if math.isnan(mcse):  # It rests on one trial.
            return (
                f"{estimate:{sign}.3g} (?)" if abs(estimate) < 1000 else f"{estimate:{sign}.0f} (?)"
            )
        if not mcse > 1e-5 * abs(estimate):
            return f"{estimate:{sign}.4g}" if abs(estimate) < 1000 else f"{estimate:{sign}.0f}"
        digits = max(-math.floor(math.log10(mcse * 1.05)), int(mcse < 10))
        return f"{round(estimate, digits) + 0:{sign}.{digits}f} ({mcse:.{digits}f})"


#: By design, scenario, metric and arm.
Figures = dict[tuple[str, str, str, str | None], Figure]
#: By design and scenario, and then by metric and arm.
ByCell = dict[tuple[str, str], dict[tuple[str, str | None], Figure]]


def figures(table: pd.DataFrame) -> Figures:
    """The figures of a summary, or of a table of differences."""
    found: Figures = {}
    for row in table.itertuples():
        arm = row.arm if isinstance(row.arm, str) else None
        found[row.design, row.scenario, row.metric, arm] = Figure(row.estimate, row.mcse)
    return found


def by_cell(table: pd.DataFrame) -> ByCell:
    """The same, a cell at a time."""
    found: ByCell = {}
    for (design, scenario, metric, arm), figure in figures(table).items():
        found.setdefault((design, scenario), {})[metric, arm] = figure
    return found
