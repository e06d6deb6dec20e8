"""Opening a file of any supported kind, or a data frame, as a Table."""

import io
import os
import zipfile
from collections.abc import Iterable, Sequence, Set
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from artrial.base.errors import InputError, file_error, suggest
from artrial.reader.grids import sheet_table, text_table
from artrial.reader.layout import Layout
from artrial.reader.limits import MOST_BYTES, MOST_ROWS, check_bytes, check_rows
from artrial.reader.native import UnreadableError, read_apart
from artrial.reader.table import Table, label, name_key
from artrial.reader.text import decode

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_KINDS = {
    "xlsx": "a workbook",
    "parquet": "a Parquet file",
    "sas7bdat": "a SAS file",
    "xport": "a SAS transport file",
    "dta": "a Stata file",
    "sav": "an SPSS file",
}
_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xlsx",
    b"PAR1\x15": "parquet",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
}
# Workbooks are left out: many a text file is named .xls so that Excel will open it.
_ENDINGS = {
    ".parquet": "parquet",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
    ".dta": "dta",
    ".sav": "sav",
}


def open_table(data: Source, layout: Layout, names: Iterable[str]) -> Table:
    """The table in `data`, holding the cells of whichever of the columns `names` it has."""
    wanted = {name_key(name) for name in names}
    if isinstance(data, pd.DataFrame):
        _refuse_idle_options("the data frame", "frame", layout)
        return _frame_table(data, "the data frame", wanted)
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data: got a {type(data).__name__}. Give a path or a pandas data frame.")
    path = Path(os.path.expanduser(data))  # noqa: PTH111 (Path's own raises on "~$book.xlsx")
    try:
        return _file_table(path, str(data), layout, wanted)
    except OSError as error:
        raise file_error(str(data), "read", error) from None


def _file_table(path: Path, source: str, layout: Layout, wanted: Set[str]) -> Table:
    check_bytes(path.stat().st_size, source)
    with path.open("rb") as file:
        start = file.read(32)
        marked = (form for mark, form in _SIGNATURES.items() if start.startswith(mark))
        form = next(marked, _ENDINGS.get(path.suffix.lower()))
        _refuse_idle_options(source, form, layout)
        if form is None:
            text = decode(_rest(file, start, source), source, layout.encoding)
            return text_table(text, source, wanted)
    try:
        if form == "xlsx":
            return _workbook_table(path, source, layout.sheet, wanted)
        if form == "parquet":
            return _parquet_table(path, source, wanted)
        return _dataset_table(path, source, form, layout.encoding, wanted)
    except UnreadableError as error:
        remedy = (
            "" if form in ("xlsx", "parquet") else "; or if its text is at fault, give --encoding"
        )
        raise InputError(
            f"{source}: cannot be read as {_KINDS[form]} ({str(error).strip()[:200]}). It may be "
            f"damaged or locked by a password. Save it again, or as CSV{remedy}."
        ) from None


def _refuse_idle_options(source: str, form: str | None, layout: Layout) -> None:
    if layout.sheet is not None and form != "xlsx":
        raise InputError(f"{source}: is not a workbook, so it has no sheets. Drop --sheet.")
    if layout.encoding is not None and form in ("xlsx", "parquet", "frame"):
        raise InputError(f"{source}: has no choice of encoding. Drop --encoding.")


def _rest(file: io.BufferedReader, start: bytes, source: str) -> bytes:
    """All of a file, or of a pipe, whose size cannot be known beforehand."""
    parts, size = [start], len(start)
    while size <= MOST_BYTES and (part := file.read(1 << 24)):
        parts.append(part)
        size += len(part)
    check_bytes(size, source)
    return b"".join(parts)


def _frame_table(frame: pd.DataFrame, source: str, wanted: Set[str]) -> Table:
    check_rows(len(frame), source)
    rows = frame.index
    indexed = [name for name in rows.names if name is not None and name not in frame.columns]
    if indexed:
        frame = frame.reset_index(indexed).set_axis(rows)
    names = [label(name) for name in frame.columns]
    used = [at for at, name in enumerate(names) if name_key(name) in wanted]
    cells = frame.iloc[:, used].set_axis(used, axis="columns")
    return Table(source, names, cells).take(frame.notna().any(axis="columns").to_numpy(bool))


def _workbook_table(path: Path, source: str, sheet: str | None, wanted: Set[str]) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(part.file_size for part in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        size = 0  # An .xls file is not packed; calamine will say if it is damaged.
    check_bytes(size, source)
    sheets = read_apart(path, "xlsx", sheet=sheet)
    chosen = {name: rows for name, rows in sheets.items() if rows is not None}
    if sheet is not None and not chosen:
        raise InputError(f"{source}: no sheet is named '{sheet}'. {suggest(sheet, sheets)}")
    return sheet_table(chosen, source, wanted)


def _parquet_table(path: Path, source: str, wanted: Set[str]) -> Table:
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            check_rows(file.metadata.num_rows, source)
            names = file.schema_arrow.names
            used = [at for at, name in enumerate(names) if name_key(name) in wanted]
            columns = file.read([names[at] for at in used])
        columns.validate(full=True)
        cells = columns.to_pandas(ignore_metadata=True).set_axis(used, axis="columns")
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise UnreadableError(error) from None
    return Table(source, list(map(label, names)), cells.set_axis(range(1, len(cells) + 1)))


def _dataset_table(
    path: Path, source: str, form: str, encoding: str | None, wanted: Set[str]
) -> Table:
    # A transport file does not state its number of rows, but is made of 80-byte records.
    if form == "xport" and path.stat().st_size % 80:
        raise UnreadableError("it ends in the middle of a record")
    rows, columns, labels = read_apart(path, form, encoding=encoding, most_rows=MOST_ROWS)
    check_rows(rows, source)
    cells = {
        at: _labelled(column, labels.get(name, {}))
        for at, (name, column) in enumerate(columns.items())
        if name_key(name) in wanted
    }
    frame = pd.DataFrame(cells, index=range(rows))
    return Table(source, list(map(label, columns)), frame.set_axis(range(1, rows + 1)))


def _labelled(cells: Sequence[Any], labels: dict[Any, str]) -> pd.Series:
    """A coded column under its value labels, in the order of the codes, if every code has one."""
    column = pd.Series(cells)
    codes = column.dropna().unique()
    if not (labels and all(code in labels for code in codes)):
        return column
    order = dict.fromkeys(labels[code] for code in sorted(codes))
    return column.map(labels).astype(pd.CategoricalDtype(list(order)))
