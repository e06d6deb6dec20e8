"""Reading a column of numbers, written with either decimal mark."""

import math
import re
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.reader.column import Column
from artrial.reader.dates import holds_dates
from artrial.reader.layout import quoted
from artrial.reader.spelling import label

_MARKS = {".": "point", ",": "comma"}
_GROUPING = {".": ", '’", ",": ". '’"}
_NUMERAL = {
    mark: re.compile(
        rf"[+-]?(?:(?P<grouped>[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, grouping in _GROUPING.items()
}
_TO_PYTHON = {mark: str.maketrans(mark, ".", grouping) for mark, grouping in _GROUPING.items()}
# A file's delimiter tells its decimal mark, but only for cells that use that mark.
_USUAL_MARK = {",": ".", ";": ",", None: "."}


def number(cell: Any, mark: str) -> float:
    """The number in a cell, given the decimal mark; NaN if it holds none."""
    if isinstance(cell, str):
        text = cell.replace("−", "-")
        numeral = _NUMERAL[mark].fullmatch(text)
        if numeral is None:
            return math.nan
        return float(text.translate(_TO_PYTHON[mark]) if numeral[1] or mark == "," else text)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(str(cell))
    return math.nan


def is_number(cell: Any) -> bool:
    return any(not math.isnan(number(cell, mark)) for mark in _MARKS)


def read_numbers(column: Column, decimal: str | None, remedy: str = "") -> Floats:
    """The finite numbers of a column, with NaN where missing. Anything else is refused."""
    if column.cells.dtype.kind in "iuf":
        numbers = column.cells.to_numpy(dtype=float, na_value=math.nan, copy=True)
        if column.markers:
            numbers[column.missing] = math.nan
    else:
        mark = decimal or _decimal_mark(column)
        numbers = column.spread([number(cell, mark) for cell in column.values])
        unread = np.isnan(numbers) & ~column.missing
        if unread.any() and is_number(str(column.cells.iloc[unread.argmax()]).strip()):
            other = "Correct it, or change --decimal." if decimal else "Use one mark throughout."
            column.refuse(unread, f"does not use the decimal {_MARKS[mark]}. {other}")
        if unread.any():
            marker = quoted(label(column.cells.iloc[unread.argmax()])[:60])
            usual = f"Correct it, or if it marks a missing value, give --missing={marker}."
            remedies = remedy if holds_dates(column) and remedy else f"{usual} {remedy}"
            column.refuse(unread, f"is not a number. {remedies}".strip())
    column.refuse(np.isinf(numbers), "is not a finite number.")
    return numbers


def read_measurements(column: Column, decimal: str | None, remedy: str = "") -> Floats:
    """As `read_numbers`, with a note if one has a label, as 999 may have "Unknown"."""
    numbers = read_numbers(column, decimal, remedy)
    if odd := [code for code in column.codebook if code in column.keys]:
        note(
            f"{column}: is read as numbers, though {odd[0]} is labelled "
            f"'{column.codebook[odd[0]]}'. If that marks a missing value, give "
            f"--missing {quoted(f'{column.name}={odd[0]}')}."
        )
    return numbers


def _decimal_mark(column: Column) -> str:
    """The mark shown by the first cell that can be read in one way only."""
    doubtful: dict[str, int] = {}
    for at, cell in enumerate(column.values):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            possible = [mark for mark in _MARKS if not math.isnan(number(cell, mark))]
            if len(possible) == 1:
                return possible[0]
            if possible:
                doubtful.setdefault("." if "." in cell else ",", at)
    for mark, at in doubtful.items():
        if mark != _USUAL_MARK.get(column.delimiter):
            cell = column.values[at]
            raise column.value_error(
                at,
                f"may be {number(cell, '.'):g} (--decimal .) or {number(cell, ','):g} "
                "(--decimal ,). Say which.",
            )
    return next(iter(doubtful), ".")
