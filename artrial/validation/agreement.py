"""Published figures set beside ours."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


class Comparison(NamedTuple):
    """One cell of a paper's table. `agrees` is None where agreement cannot be judged."""

    table: str
    cell: str
    published: float
    estimate: float
    mcse: float
    agrees: bool | None


def compare(
    table: str, cell: str, published: float, estimate: float, mcse: float, tolerance: float
) -> Comparison:
    """A cell that agrees if the two figures differ by no more than `tolerance`."""
    agrees = math.isfinite(estimate) and abs(estimate - published) <= tolerance
    return Comparison(table, cell, published, float(estimate), float(mcse), bool(agrees))


def to_frame(comparisons: Iterable[Comparison]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(list(comparisons), columns=list(Comparison._fields))
    return frame.astype({"agrees": "boolean"})
