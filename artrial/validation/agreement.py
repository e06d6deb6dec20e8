"""Published figures set beside ours, and the one rule by which any two agree.

A rerun gives each Figure and never a verdict or a tolerance, so no source can pass by a rule of
its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from artrial.base.arrays import Bools, Floats
from artrial.base.errors import note

if TYPE_CHECKING:
    import pandas as pd

#: With fewer trials than this, a Monte Carlo error is too uncertain to judge by.
FEWEST_TRIALS = 10


class Figure(NamedTuple):
    """One cell of a published table, with our value for it."""

    table: str
    cell: str
    printed: str  #: as published, for its last digit gives the rounding. "<0.001" is a bound
    estimate: float
    mcse: float = 0.0
    trials: float = math.inf  #: ours; infinite for a figure that is calculated
    published_trials: float = math.inf
    out_of: float | None = None  #: 1 or 100, if it is a share of the trials
    counts: bool = True  #: False if we ran something other than what the source describes

    @property
    def published(self) -> float:
        return float(self.printed.removeprefix("<"))

    @property
    def gap(self) -> float:
        """How far our value lies from any that would be printed as the source's is."""
        if self.printed.startswith("<"):
            return max(self.estimate - self.published, 0.0)
        rounding = 0.5 * 10.0 ** -len(self.printed.partition(".")[2])
        return max(abs(self.estimate - self.published) - rounding * (1 + 1e-9), 0.0)

    @property
    def error(self) -> float:
        """The Monte Carlo error of the difference, were the two runs of the same thing."""
        if math.isinf(self.trials):
            return 0.0
        ours, theirs = 1 / self.trials, 1 / self.published_trials
        if self.out_of is None:
            return self.mcse * math.sqrt(1 + theirs / ours)
        pooled = (theirs * self.estimate + ours * self.published) / (ours + theirs)
        return math.sqrt(max(pooled * (self.out_of - pooled), 0.0) * (ours + theirs))


class Table(NamedTuple):
    """Makes the figures of one published table of simulations, from a value for each trial."""

    name: str
    published_trials: float  #: infinite if the source calculated its figures

    def figure(
        self,
        cell: str,
        printed: str,
        estimate: float,
        mcse: float,
        trials: int,
        out_of: float | None = None,
    ) -> Figure:
        """From an estimate whose Monte Carlo error is known, as a study's summary gives them."""
        numbers = float(estimate), float(mcse), trials, self.published_trials
        return Figure(self.name, cell, printed, *numbers, out_of)

    def mean(self, cell: str, printed: str, values: Floats) -> Figure:
        mcse = values.std(ddof=1) / math.sqrt(len(values))
        return self.figure(cell, printed, values.mean(), mcse, len(values))

    def share(self, cell: str, printed: str, happened: Bools) -> Figure:
        return self.mean(cell, printed, happened.astype(float))._replace(out_of=1)

    def sd(self, cell: str, printed: str, values: Floats) -> Figure:
        """By the delta method, with the values' own kurtosis."""
        sd, squares = values.std(ddof=1), np.square(values - values.mean())
        return self.mean(cell, printed, sd + (squares - squares.mean()) / (2 * sd or 1))


def judge(figures: Sequence[Figure]) -> pd.DataFrame:
    """The table of verdicts, with notes on the rule.

    A cell agrees within the printed rounding and so many Monte Carlo errors that a faithful rerun
    agrees in every cell 19 times in 20.
    """
    import pandas as pd
    from scipy.special import ndtri, stdtrit

    is_judged = [item.counts and item.trials >= FEWEST_TRIALS for item in figures]
    random = [
        item
        for item, kept in zip(figures, is_judged, strict=True)
        if kept and item.trials < math.inf
    ]
    level = 1 - 0.025 / max(len(random), 1)

    def agrees(item: Figure) -> bool:
        has_known_spread = item.out_of is not None or math.isinf(item.trials)
        errors = ndtri(level) if has_known_spread else stdtrit(item.trials - 1, level)
        return bool(item.gap <= errors * item.error)

    rows = [
        (
            item.table,
            item.cell,
            item.published,
            item.estimate,
            item.mcse,
            agrees(item) if kept else None,
        )
        for item, kept in zip(figures, is_judged, strict=True)
    ]
    if random:
        note(
            f"A cell agrees within the printed rounding and about {ndtri(level):.1f} Monte Carlo"
            f" errors of the difference, which allows for the {len(random)} simulated cells."
        )
    if any(item.trials < 0.9 * item.published_trials < math.inf for item in random):
        note("With fewer trials than were published, only larger gaps are seen to disagree.")
    if any(item.trials < FEWEST_TRIALS for item in figures):
        note(f"Cells that rest on fewer than {FEWEST_TRIALS} trials are not judged.")
    columns = ["table", "cell", "published", "estimate", "mcse", "agrees"]
    return pd.DataFrame(rows, columns=columns).astype({"agrees": "boolean"})
