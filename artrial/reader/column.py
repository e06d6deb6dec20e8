"""One column of a file, able to say where the user will find each cell."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from artrial.base.arrays import Bools, Ints
from artrial.base.errors import InputError, note
from artrial.reader.layout import quoted
from artrial.reader.markers import is_blank, is_marker
from artrial.reader.spelling import label, label_key, tidy
from artrial.reader.traits import Traits

_CODE_AND_LABEL = re.compile(r"(\d+)(?: ?[:=] ?| - )([^\W\d].*)")  # as in 1:DECEASED


@dataclass(frozen=True, eq=False)
class Column:
    """One column. The index of `cells` holds the rows as the user sees them."""

    source: str
    name: str
    cells: pd.Series
    delimiter: str | None = None
    typed: bool = False  #: whether the file has its own way to say that a value is missing
    traits: Traits = field(default_factory=Traits)
    markers: tuple[str, ...] = ()  #: what the user says is missing
    literal: bool = False  #: whether text such as "NA" is no more than text

    @cached_property
    def _factors(self) -> tuple[Ints, list[Any]]:
        try:
            codes, found = pd.factorize(self.cells)
        except (TypeError, NotImplementedError):  # Cells that hold lists or tables.
            codes, found = pd.factorize(self.cells.astype(object).map(str))
        values = [tidy(cell) if isinstance(cell, str) else cell for cell in found.tolist()]
        is_missing = is_blank if self.literal else is_marker
        kept = [at for at, value in enumerate(values) if not is_missing(value)]
        if self.markers:
            marked = {self._key_among(values, marker) for marker in self.markers}
            kept = [at for at in kept if label_key(values[at]) not in marked]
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

    @cached_property
    def keys(self) -> list[str]:
        """The key of each of `values`."""
        return [label_key(value) for value in self.values]

    @cached_property
    def codebook(self) -> dict[str, str]:
        """The file's value labels, as the key of each label by that of its code."""
        return {label_key(code): label_key(word) for code, word in self.traits.labels.items()}

    @cached_property
    def coding(self) -> list[tuple[str, str | None]]:
        """The keys of the code and of the label, if it has one, of each of `values`."""
        return [self._code_and_label(key) for key in self.keys]

    def _code_and_label(self, key: str) -> tuple[str, str | None]:
        if self.is_ordered and key in self.codebook.values():
            return next(pair for pair in self.codebook.items() if pair[1] == key)
        both = _CODE_AND_LABEL.fullmatch(key)
        return (both[1], both[2]) if both else (key, self.codebook.get(key))

    def key_of(self, name: Any) -> str:
        """The key of the cells that a name stands for: as they are shown, or by code or label."""
        return self._key_among(self.values, name)

    def _key_among(self, values: Sequence[Any], name: Any) -> str:
        key = label_key(name)
        if self.is_ordered and self.codebook:
            return key if key in self.codebook.values() else self.codebook.get(key, key)
        keys = [label_key(value) for value in values]
        if key in keys:
            return key
        return next((own for own in keys if key in self._code_and_label(own)), key)

    @property
    def is_ordered(self) -> bool:
        """Whether the cells are categories, in an order that the file declares."""
        return isinstance(self.cells.dtype, pd.CategoricalDtype)

    @cached_property
    def as_labels(self) -> Column:
        """This column as names of arms or levels, among which a typed file's "NA" is one more."""
        return replace(self, literal=True) if self.typed else self

    def spread(self, meanings: Sequence[Any], missing: Any = math.nan) -> NDArray[Any]:
        """One item for each row, from one for each of `values`."""
        kind = object if missing is None else type(missing)
        return np.array([*meanings, missing], dtype=kind)[self._factors[0]]

    def take(self, rows: Bools) -> Column:
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def only(self, rows: Bools) -> Column:
        """This column with all other rows blank."""
        return replace(
            self, cells=(self.cells if self.is_ordered else self.cells.astype(object)).where(rows)
        )

    def levels(self) -> tuple[tuple[str, ...], Ints]:
        """The labels in order, and each row's position among them, or -1 where missing.

        Spellings of one label are one level, under the commonest spelling.
        """
        spellings: Counter[str] = Counter()
        for value, rows in zip(self.values, np.bincount(self._factors[0] + 1)[1:], strict=True):
            spellings[label(value)] += rows
        names: dict[str, str] = {}
        for spelling, _ in spellings.most_common():
            name = names.setdefault(label_key(spelling), spelling)
            if name != spelling:
                note(f"{self}: '{spelling}' is taken to be '{name}'.")
        for name in filter(is_marker, names.values()):
            note(
                f"{self}: '{name}' is taken as a name like any other. If it marks a missing "
                f"value, give --missing={quoted(name)}."
            )
        if self.is_ordered:
            declared = dict.fromkeys(map(label_key, self.cells.cat.categories))
            order = [key for key in declared if key in names]
        else:
            order = _sorted(names)
        position = {key: at for at, key in enumerate(order)}
        positions = self.spread([position[key] for key in self.keys], -1)
        return tuple(names[key] for key in order), positions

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


def _sorted(keys: Iterable[str]) -> list[str]:
    try:
        return sorted(keys, key=lambda key: (float(key.replace(",", ".")), key))
    except ValueError:
        return sorted(keys)
