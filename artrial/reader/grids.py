"""Finding the table in the rows of a text file or a sheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import chain, count, islice
from typing import Any

import pandas as pd

from artrial.base.errors import InputError, listing, note
from artrial.reader.limits import MOST_ROWS, check_rows
from artrial.reader.table import Table, label, name_key

Row = Sequence[Any]

#: The header is looked for among this many rows.
HEADER_ROWS = 100
_DELIMITERS = "\t,;|"


def text_table(text: str, source: str, wanted: Set[str]) -> Table:
    """The `wanted` columns of delimited text, split by whichever delimiter reveals most of them."""
    if len(text) > MOST_ROWS:
        check_rows(max(text.count("\n"), text.count("\r")) - 1, source)
    start = text[:1_000_000]

    def fit(delimiter: str) -> tuple[int, int]:
        try:
            return _best_fit(islice(_split(_lines(start), delimiter), HEADER_ROWS), wanted)
        except csv.Error:
            return 0, 0

    delimiter = max(_DELIMITERS, key=fit)
    return _table(_records(text, delimiter, source), source, wanted, delimiter)


def sheet_table(sheets: dict[str, list[Row]], source: str, wanted: Set[str]) -> Table:
    """The `wanted` columns of the one sheet that has them."""
    found = {name: _best_fit(rows[:HEADER_ROWS], wanted)[0] for name, rows in sheets.items()}
    # One familiar name, such as "id", does not make a sheet a rival to a table of patients.
    enough = min(max(found.values(), default=0), 2)
    rivals = [name for name in sheets if found[name] >= enough and sheets[name]]
    if not rivals:
        raise InputError(f"{source}: is empty.")
    if len(rivals) > 1:
        raise InputError(f"{source}: has the sheets {listing(rivals)}. Choose one with --sheet.")
    if sum(map(bool, sheets.values())) > 1:
        note(f"{source}: read the sheet '{rivals[0]}'. Choose another with --sheet.")
    return _table(iter(sheets[rivals[0]]), f"{source}, sheet '{rivals[0]}'", wanted)


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[Row]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _records(text: str, delimiter: str, source: str) -> Iterator[Row]:
    """The rows of a text. A stray quotation mark is forgiven unless it could swallow a row."""
    spanned: list[str] = []

    def remembered() -> Iterator[str]:
        for line in _lines(text):
            spanned.append(line)
            yield line

    rows = _split(remembered(), delimiter, strict=True)
    for number in count(1):
        spanned.clear()
        try:
            yield next(rows)
        except StopIteration:
            return
        except csv.Error as error:
            line = spanned[0]
            if len(spanned) > 1 or line.count('"') % 2 or len(line) > csv.field_size_limit():
                raise InputError(
                    f"{source}, row {number}: cannot be split into cells ({error}). "
                    'Look for a stray or unclosed quotation mark (").'
                ) from None
            yield next(_split([line], delimiter))


def _fit(row: Row, wanted: Set[str]) -> tuple[int, int]:
    """How like a header a row is: the wanted names it holds, then the cells it fills."""
    keys = [name_key(cell) for cell in row]
    return len(wanted & set(keys)), sum(map(bool, keys))


def _best_fit(rows: Iterable[Row], wanted: Set[str]) -> tuple[int, int]:
    return max((_fit(row, wanted) for row in rows), default=(0, 0))


def _is_blank(row: Row) -> bool:
    return not any(str(cell).strip() for cell in row)


def _table(
    rows: Iterator[Row], source: str, wanted: Set[str], delimiter: str | None = None
) -> Table:
    top = list(islice(rows, HEADER_ROWS))
    if all(map(_is_blank, top)):
        raise InputError(f"{source}: is empty. It needs a row of column names.")
    header = max(range(len(top)), key=lambda at: _fit(top[at], wanted))
    names = [label(cell) for cell in top[header]]
    width = len(names)
    columns: dict[int, list[Any]] = {at: [] for at in range(width) if name_key(names[at]) in wanted}
    numbers, short = [], []
    for number, row in enumerate(chain(top[header + 1 :], rows), start=header + 2):
        if not (row and str(row[0]).strip()) and _is_blank(row):
            continue
        if len(row) < width:
            if any(names[len(row) :]):
                short.append(number)
            row = [*row, *[""] * (width - len(row))]
        elif len(row) > width and not _is_blank(row[width:]):
            raise InputError(
                f"{source}, row {number}: has {len(row)} cells, but the header in row {header + 1} "
                f"has {width}. Put quotation marks round any cell that holds {delimiter!r}."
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
