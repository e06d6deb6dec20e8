"""A cell's trials as columns, and the names of those that its analyses fill."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from artrial.data.estimates import NAN, Estimate
from artrial.data.structure import NONRESPONDER, RESPONDER

Columns = dict[str, NDArray[Any]]

#: The columns of those re-randomized, responders and non-responders.
RERANDOMIZED = {RESPONDER: "rerandomized", NONRESPONDER: "rerandomized_nonresponders"}


class Estimand(NamedTuple):
    """Names one row of one analysis. Its columns are `str(self)|field`."""

    analysis: str
    quantity: str
    method: str
    group: str
    landmark: str
    time: str

    @classmethod
    def of(cls, analysis: str, row: Estimate) -> Estimand:
        times = ("" if math.isnan(time) else f"{time:.10g}" for time in (row.landmark, row.time))
        return cls(analysis, row.quantity, row.method, row.group or "", *times)

    @classmethod
    def parse(cls, text: str) -> Estimand:
        *head, rest = text.split("|", 3)
        return cls(*head, *rest.rsplit("|", 2))

    def __str__(self) -> str:
        return "|".join(self)

    @property
    def label(self) -> str:
        """All but the group, as the summary's metrics show it."""
        since = f" from {self.landmark}" if self.landmark else ""
        until = f" at {self.time}" if self.time else ""
        return f"{self.analysis}: {self.quantity} {self.method}{since}{until}"


def estimands(rows: Columns) -> list[Estimand]:
    return [Estimand.parse(name.removesuffix("|truth")) for name in rows if name.endswith("|truth")]


def over(rows: Columns, name: str, groups: Iterable[str]) -> NDArray[Any]:
    """A column for each of these arms or regimens, as the rows of a matrix."""
    return np.array([rows[f"{name}.{group}"] for group in groups]).reshape(-1, len(rows["trial"]))


def join(batches: Iterable[Columns], trials: int) -> Columns:
    """Batches end to end, with only one of them held at a time. An analysis's gaps are NaN."""
    joined: Columns = {}
    start, fullest = 0, list[str]()
    for batch in batches:
        end = start + len(batch["trial"])
        for name, column in batch.items():
            if name not in joined:
                joined[name] = np.full(trials, NAN if column.dtype == float else 0, column.dtype)
            joined[name][start:end] = column
        start, fullest = end, max(fullest, list(batch), key=len)
    # The fullest batch sets the order of columns, so that it does not depend on the batching.
    return {name: joined[name] for name in (*fullest, *joined)}
