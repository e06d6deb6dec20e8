"""Leaving out the rows that lack a value: counted aloud, and never so as to bias a result."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Bools
from artrial.base.errors import InputError, note
from artrial.reader.column import Column
from artrial.reader.table import Table

Gap = tuple[Column, Bools]

#: How far the shares lost of the events and of the censored may differ. A gap in the follow-up
#: itself is held to less, since covariates often go unrecorded in a whole early or late cohort.
_MOST_IMBALANCE, _MOST_IMBALANCE_IN_TIME = 0.25, 0.05
_BEYOND_CHANCE = 0.005  # one tail of Fisher's exact test


class Outcomes(NamedTuple):
    """Who had the event, and the columns that say whether and when."""

    time: Column
    status: Column
    events: Bools

    @property
    def censored(self) -> Bools:
        return ~self.events & ~self.status.missing


def complete_rows(
    table: Table, gaps: Sequence[Gap], drop: bool, outcomes: Outcomes | None = None
) -> Bools:
    """The rows without a gap in any of these columns. The others are counted aloud, or refused."""
    kept = np.ones(len(table), dtype=bool)
    counts = {}
    for column, gap in gaps:
        if not drop:
            column.refuse(gap, "is a missing value, and no patient may be left out. Fill it in.")
        if gap.any():
            first = table.cells.index[gap.argmax()]
            counts[column.name] = f"{gap.sum():,} in '{column.name}', first in row {first}"
            kept &= ~gap
    reasons = "; ".join(counts.values())
    if drop and not kept.any():
        found = f"every row has a missing value ({reasons})" if counts else "has no patients"
        raise InputError(f"{table.source}: {found}.")
    if not counts:
        return kept
    lost = ""
    if outcomes is not None:
        _refuse_one_sided(outcomes)
        lost = _losses(~kept, outcomes)
        in_time = _is_lopsided(outcomes.time.missing, outcomes, _MOST_IMBALANCE_IN_TIME)
        if in_time or _is_lopsided(~kept, outcomes, _MOST_IMBALANCE):
            raise InputError(
                f"{table.source}: {(~kept).sum():,} of {len(table):,} rows have missing values "
                f"({reasons}).{lost} Leaving them out would bias every estimate. Fill them in"
                f"{'' if in_time else ', do without those columns'}, or if you accept the bias, "
                "delete those rows."
            )
    note(
        f"{table.source}: dropped {(~kept).sum():,} of {len(table):,} rows "
        f"for missing values ({reasons}).{lost}"
    )
    return kept


def _losses(lost: Bools, outcomes: Outcomes) -> str:
    events, censored = outcomes.events, outcomes.censored
    unknown = outcomes.status.missing.sum()
    return (
        f" They hold {(lost & events).sum():,} of the {events.sum():,} events and "
        f"{(lost & censored).sum():,} of the {censored.sum():,} censored patients"
        + (f", and {unknown:,} of unknown status." if unknown else ".")
    )


def _refuse_one_sided(outcomes: Outcomes) -> None:
    """A column of death dates would drop every survivor, as would one that marks only deaths."""
    time, status = outcomes.time, outcomes.status
    blank = status.missing.sum()
    for name, rows in (("an event", outcomes.events), ("no event", outcomes.censored)):
        if rows.sum() > 2 and time.missing[rows].all():
            raise InputError(
                f"{time}: is blank for all {rows.sum():,} patients with {name}, so leaving them "
                "out would bias every estimate. It must hold the event or else the last contact."
            )
        if not rows.any() and blank > max(2, _MOST_IMBALANCE_IN_TIME * len(rows)):
            raise InputError(
                f"{status}: is blank in {blank:,} rows, and marks no patient as having {name}. "
                "If that is what a blank means, leaving them out would bias every estimate. "
                "Fill them in, or delete those rows."
            )


def _is_lopsided(lost: Bools, outcomes: Outcomes, most: float) -> bool:
    """Whether the events and the censored lose shares that differ much, and not by chance."""
    groups = [
        (int((lost & rows).sum()), int(rows.sum())) for rows in (outcomes.events, outcomes.censored)
    ]
    if not all(size for _, size in groups):
        return False
    (few, spared), (many, hit) = sorted(groups, key=lambda group: group[0] / group[1])
    if many / hit - few / spared <= most:
        return False
    total = few + many
    whole = _log_choose(hit + spared, total)
    tail = sum(
        math.exp(_log_choose(hit, count) + _log_choose(spared, total - count) - whole)
        for count in range(many, min(hit, total) + 1)
    )
    return tail < _BEYOND_CHANCE


def _log_choose(size: int, count: int) -> float:
    return math.lgamma(size + 1) - math.lgamma(count + 1) - math.lgamma(size - count + 1)
