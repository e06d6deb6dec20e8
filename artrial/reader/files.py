"""Opening a file of any supported kind, or a data frame, as a Table."""

import os
import re
import zipfile
from collections.abc import Iterable, Set
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from artrial.base.errors import InputError, file_error
from artrial.reader.dataset_json import is_json, json_table
from artrial.reader.datasets import dataset_table
from artrial.reader.delimited import text_table
from artrial.reader.grids import choose_sheet, grid_table
from artrial.reader.layout import Layout
from artrial.reader.limits import check_bytes, check_rows
from artrial.reader.native import UnreadableError, read_apart
from artrial.reader.packing import contents
from artrial.reader.spelling import name_key
from artrial.reader.table import Table, typed_table
from artrial.reader.text import decode
from artrial.reader.traits import Variable

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Table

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
# A workspace, or one object: in portable binary, in native binary or in ASCII.
_R_FILE = re.compile(
    rb"RD[XBA][23]\r?\n[XBA]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n"
)
_OF_TEXT = re.compile("codec|encoding|character set|convert string")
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
    if isinstance(data, Table):
        return data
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
        form = _marked_form(start) or _ENDINGS.get(path.suffix.lower())
        if form is None:
            return _stream_table(contents(file, start, source), source, layout, wanted)
    _refuse_idle_options(source, form, layout)
    try:
        if form == "xlsx":
            return _workbook_table(path, source, layout.sheet, wanted)
        if form == "parquet":
            return _parquet_table(path, source, wanted)
        return dataset_table(path, source, form, layout.encoding, wanted)
    except UnreadableError as error:
        reason = str(error).strip()[:200]
        remedy = "It may be damaged or locked by a password. Save it again, or as CSV."
        if form not in ("xlsx", "parquet") and _OF_TEXT.search(reason):
            remedy = "Name the encoding of its text with --encoding, such as cp1252 or utf-8."
        raise InputError(
            f"{source}: cannot be read as {_KINDS[form]} ({reason}). {remedy}"
        ) from None


def _marked_form(start: bytes) -> str | None:
    return next((form for mark, form in _SIGNATURES.items() if start.startswith(mark)), None)


def _stream_table(raw: bytes, source: str, layout: Layout, wanted: Set[str]) -> Table:
    """The table in a kind of file that is read whole, and so may be compressed or piped."""
    if _R_FILE.match(raw):
        from artrial.reader.r_files import r_table  # Its library takes a while to import.

        return r_table(raw, source, layout, wanted)
    if form := _marked_form(raw):
        raise InputError(f"{source}: is {_KINDS[form]}, compressed. Unpack it first.")
    _refuse_idle_options(source, "text", layout)
    text = decode(raw, source, layout.encoding)
    return (json_table if is_json(text) else text_table)(text, source, wanted)


def _refuse_idle_options(source: str, form: str, layout: Layout) -> None:
    if layout.sheet is not None and form != "xlsx":
        raise InputError(f"{source}: is not a workbook, so it has no sheets. Drop --sheet.")
    if layout.encoding is not None and form in ("xlsx", "parquet", "frame"):
        raise InputError(f"{source}: has no choice of encoding. Drop --encoding.")


def _frame_table(frame: pd.DataFrame, source: str, wanted: Set[str]) -> Table:
    check_rows(len(frame), source)
    rows = frame.index
    indexed = [name for name in rows.names if name is not None and name not in frame.columns]
    if indexed:
        frame = frame.reset_index(indexed)
    names = list(frame.columns)
    variables = {
        at: Variable(frame.iloc[:, at]) for at, name in enumerate(names) if name_key(name) in wanted
    }
    table = typed_table(source, names, variables, rows)
    return table.take(frame.notna().any(axis="columns").to_numpy(bool))


def _workbook_table(path: Path, source: str, sheet: str | None, wanted: Set[str]) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        parts = []  # An .xls file is not packed; calamine will say if it is damaged.
    if parts and not any(part.filename.lower().endswith(".xml") for part in parts):
        raise InputError(f"{source}: is a ZIP archive. Unpack it, and give the file within.")
    check_bytes(sum(part.file_size for part in parts), f"{source}, once unpacked")
    sheets = read_apart(path, "xlsx", sheet=sheet)
    name = choose_sheet(sheets, source, wanted, sheet)
    return grid_table(iter(sheets[name]), f"{source}, sheet '{name}'", wanted)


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
    return typed_table(source, names, {at: Variable(cells[at]) for at in used}, len(cells))
