"""A file's cells by column, each able to say where the user will find it."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from artrial.base.arrays import Bools, Ints
from artrial.base.errors import InputError, note, suggest

_MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null"})
_GUARDED_FORMULA = re.compile(r"^'(?=[=+\-@\t\r])")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_WHOLE = re.compile(r"(-?\d+)(?:\.0+|,00?)")


def tidy(text: str) -> str:
    """Text without stray spaces, or the apostrophe that keeps a spreadsheet from running it."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).translate(_FULL_WIDTH)
    if text.startswith("'"):
        text = _GUARDED_FORMULA.sub("", text)
    return " ".join(text.split())


def label(cell: Any) -> str:
    """A cell as the name of an arm, a level or a patient. A whole number is "1", never "1.0"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = tidy(str(cell))
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def label_key(cell: Any) -> str:
    """What all spellings of a label share."""
    return label(cell).casefold().removesuffix(".")


def arm_positions(arms: Sequence[str]) -> dict[str, int]:
    """The position of each of a study's arms, by the key of its label."""
    positions: dict[str, int] = {}
    for at, arm in enumerate(arms):
        first = positions.setdefault(label_key(arm), at)
        if first != at:
            raise InputError(f"The arms '{arms[first]}' and '{arm}' are too alike. Rename one.")
    return positions


def name_key(name: Any) -> str:
    """What all spellings of a column's name share."""
    return label_key(name).replace(" ", "_")


@dataclass(frozen=True, eq=False)
class Column:
    """One column. The index of `cells` holds the rows as the user sees them."""

    source: str
    name: str
    cells: pd.Series
    delimiter: str | None = None

    @cached_property
    def _factors(self) -> tuple[Ints, list[Any]]:
        try:
            codes, found = pd.factorize(self.cells)
        except (TypeError, NotImplementedError):  # Cells that hold lists or tables.
            codes, found = pd.factorize(self.cells.astype(object).map(str))
        values = [tidy(cell) if isinstance(cell, str) else cell for cell in found.tolist()]
        kept = [at for at, value in enumerate(values) if not _is_missing(value)]
        position = np.full(len(values) + 1, -1)
        position[kept] = np.arange(len(kept))
        return position[codes], [values[at] for at in kept]

    @property
    def values(self) -> list[Any]:
        """The distinct cells that are not missing, in order of appearance."""
        return self._factors[1]

    @property
    def missing(self) -> Bools:
        return self._factors[0] < 0

    def spread(self, meanings: Sequence[Any], missing: Any = math.nan) -> NDArray[Any]:
        """One item for each row, from one for each of `values`."""
        kind = object if missing is None else type(missing)
        return np.array([*meanings, missing], dtype=kind)[self._factors[0]]

    def take(self, rows: Bools) -> Column:
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def only(self, rows: Bools) -> Column:
        """This column with all other rows blank."""
        return replace(self, cells=self.cells.astype(object).where(rows, None))

    def levels(self) -> tuple[tuple[str, ...], Ints]:
        """The labels in order, and each row's position among them, or -1 where missing.

        Spellings of one label are one level, under the commonest spelling.
        """
        keys = [label_key(value) for value in self.values]
        spellings: Counter[str] = Counter()
        for value, rows in zip(self.values, np.bincount(self._factors[0] + 1)[1:], strict=True):
            spellings[label(value)] += rows
        names: dict[str, str] = {}
        for spelling, _ in spellings.most_common():
            name = names.setdefault(label_key(spelling), spelling)
            if name != spelling:
                note(f"{self}: '{spelling}' is taken to be '{name}'.")
        if isinstance(self.cells.dtype, pd.CategoricalDtype):
            declared = dict.fromkeys(map(label_key, self.cells.cat.categories))
            order = [key for key in declared if key in names]
        else:
            order = _sorted(names)
        position = {key: at for at, key in enumerate(order)}
        return tuple(names[key] for key in order), self.spread([position[k] for k in keys], -1)

    def refuse(self, rows: Bools, problem: str) -> None:
        """Raise an error for the first of these rows, if there are any."""
        if rows.any():
            raise self.error(int(rows.argmax()), problem)

    def error(self, position: int, problem: str) -> InputError:
        """An error that names a cell; `problem` goes on from its value, as in "is negative."."""
        cell = self.cells.iloc[position]
        shown = "a blank" if pd.isna(cell) is True or not label(cell) else f"'{label(cell)[:60]}'"
        row = self.cells.index[position]
        return InputError(f"{self.source}, row {row}, column '{self.name}': {shown} {problem}")

    def value_error(self, at: int, problem: str) -> InputError:
        """An error that names the first cell holding `values[at]`."""
        return self.error(int((self._factors[0] == at).argmax()), problem)

    def __str__(self) -> str:
        return f"{self.source}, column '{self.name}'"


@dataclass(frozen=True, eq=False)
class Table:
    """The names of all a file's columns, and the cells of those that may be used."""

    source: str
    names: list[str]
    cells: pd.DataFrame  #: columns are labelled by their position in `names`
    delimiter: str | None = None  #: of a text file

    def __len__(self) -> int:
        return len(self.cells)

    def has(self, name: str) -> bool:
        return name_key(name) in map(name_key, self.names)

    def column(self, name: str, remedy: str = "") -> Column:
        """The column of this name, in any letter case. If there is none, say `remedy`."""
        found = [at for at, own in enumerate(self.names) if name_key(own) == name_key(name)]
        if not found:
            hint = suggest(name, filter(None, self.names))
            raise InputError(f"{self.source}: no column is named '{name}'. {hint} {remedy}".strip())
        found = [at for at in found if self.names[at] == name] or found
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both named "
                f"'{name}'. Rename one."
            )
        return self._columns[found[0]]

    @cached_property
    def _columns(self) -> dict[int, Column]:
        return {
            at: Column(self.source, self.names[at], self.cells[at], self.delimiter)
            for at in self.cells.columns
        }

    def take(self, rows: Bools) -> Table:
        return self if rows.all() else replace(self, cells=self.cells[rows])


def complete_rows(table: Table, gaps: Iterable[tuple[Column, Bools]], drop: bool) -> Bools:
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
    if counts:
        note(
            f"{table.source}: dropped {(~kept).sum():,} of {len(table):,} rows "
            f"for missing values ({reasons})."
        )
    return kept


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return value.lower() in _MISSING
    return isinstance(value, float) and math.isnan(value)


def _sorted(keys: Iterable[str]) -> list[str]:
    try:
        return sorted(keys, key=lambda key: (float(key.replace(",", ".")), key))
    except ValueError:
        return sorted(keys)
