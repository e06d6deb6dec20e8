"""A file's cells by column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from artrial.base.arrays import Bools
from artrial.base.errors import InputError, suggest
from artrial.reader.column import Column
from artrial.reader.spelling import label, name_key
from artrial.reader.traits import Traits, Variable, in_double_precision, labelled


@dataclass(frozen=True, eq=False)
class Table:
    """The names of all a file's columns, and the cells of those that may be used."""

    source: str
    names: list[str]
    cells: pd.DataFrame  #: columns are labelled by their position in `names`
    delimiter: str | None = None  #: of a text file
    traits: Mapping[int, Traits] | None = None  #: of a typed file's columns, by position
    markers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  #: by a column's key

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
        column = self._columns[found[0]]
        if column.traits.fault:
            raise InputError(f"{column}: {column.traits.fault}")
        return column

    @cached_property
    def _columns(self) -> dict[int, Column]:
        return {
            at: Column(
                self.source,
                self.names[at],
                self.cells[at],
                self.delimiter,
                typed=self.traits is not None,
                traits=(self.traits or {}).get(at, Traits()),
                markers=self.markers.get(name_key(self.names[at]), ()),
            )
            for at in self.cells.columns
        }

    def take(self, rows: Bools) -> Table:
        return self if rows.all() else replace(self, cells=self.cells[rows])


def typed_table(
    source: str, names: Sequence[Any], variables: Mapping[int, Variable], rows: int | pd.Index
) -> Table:
    """The table of a file that has types. Given a count of rows, it numbers them from 1."""
    index = pd.RangeIndex(1, rows + 1) if isinstance(rows, int) else rows
    columns, declared = {}, {}
    for at, (cells, traits) in variables.items():
        if cells.dtype.kind == "m":
            cells, traits = cells / np.timedelta64(1, "D"), replace(traits, unit="days")
        elif cells.dtype.kind == "f" and cells.dtype.itemsize == 4:
            cells = in_double_precision(cells)
        columns[at], declared[at] = labelled(cells, traits.labels).reset_index(drop=True), traits
    frame = pd.DataFrame(columns, index=range(len(index))).set_axis(index)
    return Table(source, list(map(label, names)), frame, traits=declared)
