"""Reading workbooks and SAS, Stata and SPSS files, in a process of their own.

The libraries that read them are compiled, and a damaged file can crash them outright. So this
module also runs as a script, which reads one file and imports nothing of artrial.
"""

import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any


class UnreadableError(Exception):
    """The library refused the file, crashed or hung."""


def read_apart(path: Path, form: str, **options: Any) -> Any:
    """What `_workbook` or `_dataset` finds in the file."""
    seconds = 30 + path.stat().st_size / 100_000
    request = pickle.dumps((str(path), form, options))
    try:
        child = subprocess.run(
            [sys.executable, "-P", __file__], input=request, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise UnreadableError(f"no end was found in {seconds:.0f} s") from None
    if child.returncode:
        raise UnreadableError("the reader gave up on it")
    problem, found = pickle.loads(child.stdout)
    if problem is not None:
        raise UnreadableError(problem)
    return found


def _workbook(path: str, sheet: str | None) -> dict[str, list[Any] | None]:
    """The rows of each sheet, or None for the sheets that were not asked for."""
    from python_calamine import CalamineWorkbook

    with Path(path).open("rb") as file:  # Given a path, calamine would trust its ending.
        book = CalamineWorkbook.from_filelike(file)
    return {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if sheet is None or name.strip().casefold() == sheet.strip().casefold()
        else None
        for name in book.sheet_names
    }


def _dataset(path: str, form: str, encoding: str | None, most_rows: int) -> dict[str, Any]:
    """The cells and metadata of each column. Text that is "undecoded" has a character a byte."""
    try:
        return _decoded_dataset(path, form, encoding, most_rows) | {"undecoded": False}
    except UnicodeDecodeError:
        if encoding is not None:
            raise
        return _decoded_dataset(path, form, "ISO-8859-1", most_rows) | {"undecoded": True}


def _decoded_dataset(path: str, form: str, encoding: str | None, most_rows: int) -> dict[str, Any]:
    import pyreadstat

    # The library knows only some of the formats of dates, so all come as numbers.
    read = partial(
        getattr(pyreadstat, f"read_{form}"),
        output_format="dict",
        encoding=encoding,
        disable_datetime_conversion=True,
    )
    stated = read(path, metadataonly=True)[1].number_rows or 0
    if stated > most_rows:
        return {"rows": stated}
    columns, about = read(path, row_limit=most_rows + 1)
    return {
        "rows": max(map(len, columns.values()), default=0),
        "columns": columns,
        "labels": about.variable_value_labels,
        "formats": about.original_variable_types,
        "types": about.readstat_variable_types,
        "titles": about.column_names_to_labels,
    }


def _serve() -> None:
    path, form, options = pickle.load(sys.stdin.buffer)
    try:
        found = _workbook(path, **options) if form == "xlsx" else _dataset(path, form, **options)
        answer: tuple[str | None, Any] = None, found
    except Exception as error:
        answer = str(error), None
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
