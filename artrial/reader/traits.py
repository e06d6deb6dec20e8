"""What a typed file declares about a column, and the cells that follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

SECOND = 1 / 86_400  #: in days


@dataclass(frozen=True)
class Traits:
    """A column's metadata. Text files and workbooks have none."""

    title: str = ""  #: the variable's label, such as "Overall survival (days)"
    unit: str | None = None  #: of time
    labels: Mapping[Any, str] = field(default_factory=dict)  #: by code
    fault: str | None = None  #: why the column cannot be used


class Variable(NamedTuple):
    cells: pd.Series
    traits: Traits = Traits()


def labelled(cells: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """A coded column under its value labels, in the order of the codes, if every code has one."""
    if not labels or not all(code in labels for code in cells.dropna().unique()):
        return cells
    order = dict.fromkeys(labels[code] for code in sorted(cells.dropna().unique()))
    return cells.map(labels).astype(pd.CategoricalDtype(list(order)))


def in_double_precision(cells: pd.Series) -> pd.Series:
    """Single-precision numbers as they were typed: 2.2, and not the later time 2.2000000477."""
    distinct, codes = np.unique(cells.to_numpy(np.float32, na_value=np.nan), return_inverse=True)
    typed = np.where(distinct == distinct.round(), distinct, distinct.astype(str).astype(float))
    return pd.Series(typed[codes], cells.index)


def moments(counts: pd.Series, origin: datetime, step: timedelta) -> pd.Series:
    """The dates that lie so many steps after an origin."""
    return dates(counts, lambda count: origin + count * step)


def dates(counts: pd.Series, meaning: Callable[[float], datetime]) -> pd.Series:
    """The date that each number means. One beyond the calendar becomes text, to be refused."""

    def date(count: float) -> datetime | str:
        try:
            return meaning(count)
        except (OverflowError, ValueError):
            return f"{count:g}, beyond the calendar"

    codes, distinct = pd.factorize(counts)
    found = pd.Series([*map(date, distinct.tolist()), None], dtype=object)
    return found.iloc[codes].set_axis(counts.index)
