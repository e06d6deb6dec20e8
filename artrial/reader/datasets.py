"""Reading the data sets of SAS, Stata and SPSS."""

from collections.abc import Set
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from artrial.reader import limits
from artrial.reader.formats import by_format
from artrial.reader.native import UnreadableError, read_apart
from artrial.reader.spelling import name_key
from artrial.reader.table import Table, typed_table
from artrial.reader.text import decode
from artrial.reader.traits import Traits, Variable


def dataset_table(
    path: Path, source: str, form: str, encoding: str | None, wanted: Set[str]
) -> Table:
    """The `wanted` columns, under the formats and labels that the file gives them."""
    # A transport file does not state its number of rows, but is made of 80-byte records.
    if form == "xport" and path.stat().st_size % 80:
        raise UnreadableError("it ends in the middle of a record")
    found = read_apart(path, form, encoding=encoding, most_rows=limits.MOST_ROWS)
    limits.check_rows(found["rows"], source)

    @cache
    def text(cell: Any) -> Any:
        if found["undecoded"] and isinstance(cell, str) and not cell.isascii():
            return decode(cell.encode("latin-1"), source)
        return cell

    def variable(name: str) -> Variable:
        cells = found["columns"][name]
        labels = found["labels"].get(name, {})
        traits = Traits(
            title=found["titles"].get(name) or "",
            labels={text(code): text(word) for code, word in labels.items()},
        )
        column = pd.Series(list(map(text, cells)) if found["undecoded"] else cells)
        if found["types"].get(name) == "float":  # Stata's single precision, and its default.
            column = column.astype("float32")
        return by_format(column, traits, form, found["formats"].get(name))

    names = [text(name) for name in found["columns"]]
    variables = {
        at: variable(own)
        for at, own in enumerate(found["columns"])
        if name_key(names[at]) in wanted
    }
    return typed_table(source, names, variables, found["rows"])
