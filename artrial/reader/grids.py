"""Finding the table in the rows of a text file or a sheet."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from itertools import chain, islice
from typing import Any

import pandas as pd

from artrial.base.errors import InputError, listing, note, suggest
from artrial.reader.limits import check_rows
from artrial.reader.spelling import label, name_key
from artrial.reader.table import Table

Row = Sequence[Any]

#: The header is looked for among this many rows.
HEADER_ROWS = 100
_NAMES: dict[str | None, str] = {" ": "a space", "\t": "a tab"}


def choose_sheet(
    sheets: Mapping[str, Sequence[Row] | None],
    source: str,
    wanted: Set[str],
    asked: str | None,
    noun: str = "sheet",
) -> str:
    """The name of the sheet that was `asked` for, or else of the one with the `wanted` columns."""
    if asked is not None:
        alike = [name for name in sheets if name.strip().casefold() == asked.strip().casefold()]
        if not alike:
            raise InputError(f"{source}: no {noun} is named '{asked}'. {suggest(asked, sheets)}")
        return asked if asked in alike else alike[0]
    found = {name: best_fit(rows[:HEADER_ROWS], wanted)[0] for name, rows in sheets.items() if rows}
    # One familiar name, such as "id", does not make a sheet a rival to a table of patients.
    enough = min(max(found.values(), default=0), 2)
    rivals = [name for name in found if found[name] >= enough]
    if not rivals:
        raise InputError(f"{source}: is empty.")
    if len(rivals) > 1:
        raise InputError(f"{source}: has the {noun}s {listing(rivals)}. Choose one with --sheet.")
    if len(found) > 1:
        note(f"{source}: read the {noun} '{rivals[0]}'. Choose another with --sheet.")
    return rivals[0]


def _fit(row: Row, wanted: Set[str]) -> tuple[int, int]:
    """How like a header a row is: the wanted names it holds, then the cells it fills."""
    keys = [name_key(cell) for cell in row]
    return len(wanted & set(keys)), sum(map(bool, keys))


def best_fit(rows: Iterable[Row], wanted: Set[str]) -> tuple[int, int]:
    return max((_fit(row, wanted) for row in rows), default=(0, 0))


def is_empty(row: Row) -> bool:
    return not any(str(cell).strip() for cell in row)


def header_of(rows: Sequence[Row], wanted: Set[str]) -> int:
    """The position of the row that is most like a header."""
    fits = [_fit(row, wanted) for row in rows]
    found, widest = max(fits)
    if found or widest < 3:
        return fits.index((found, widest))
    # With no name to go by, allow for rows that begin with a name of their own.
    return next(at for at, (_, filled) in enumerate(fits) if filled >= widest - 1)


def grid_table(
    rows: Iterator[Row],
    source: str,
    wanted: Set[str],
    delimiter: str | None = None,
    row_names: bool = False,
) -> Table:
    """The `wanted` columns below the header. With `row_names`, it lacks a cell for the first."""
    top = list(islice(rows, HEADER_ROWS))
    if all(map(is_empty, top)):
        raise InputError(f"{source}: is empty. It needs a row of column names.")
    header = header_of(top, wanted)
    names = [""] * row_names + [label(cell) for cell in top[header]]
    if row_names:
        note(
            f"{source}: the first cell of each row is taken as its name, as R's write.table has it."
        )
    width = len(names)
    columns: dict[int, list[Any]] = {at: [] for at in range(width) if name_key(names[at]) in wanted}
    numbers, short = [], []
    for number, row in enumerate(chain(top[header + 1 :], rows), start=header + 2):
        if not (row and str(row[0]).strip()) and is_empty(row):
            continue
        if len(row) < width and delimiter == " ":
            raise InputError(
                f"{source}, row {number}: has {len(row)} cells for {width} columns. Where spaces "
                "part the cells, write NA for each that is missing."
            )
        if len(row) < width:
            if any(names[len(row) :]):
                short.append(number)
            row = [*row, *[""] * (width - len(row))]
        elif len(row) > width and not is_empty(row[width:]):
            raise InputError(
                f"{source}, row {number}: has {len(row)} cells, but the header in row {header + 1} "
                f"has {width - row_names}. Put quotation marks round any cell that holds "
                f"{_NAMES.get(delimiter, repr(delimiter))}, and give every column a name."
            )
        numbers.append(number)
        for at, cells in columns.items():
            cells.append(row[at])
    check_rows(len(numbers), source)
    if short:
        note(
            f"{source}: the last cells are taken as blank in rows shorter than the header "
            f"({listing(short, 5)}). Check that no cell before them was left out."
        )
    return Table(source, names, pd.DataFrame(columns, index=numbers, dtype=object), delimiter)
