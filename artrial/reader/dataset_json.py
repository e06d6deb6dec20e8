"""Reading CDISC Dataset-JSON, versions 1.0 and 1.1, and its form with one row to a line."""

import json
import re
from collections.abc import Set
from typing import Any

import pandas as pd

from artrial.base.errors import InputError
from artrial.reader.formats import by_format
from artrial.reader.limits import check_rows
from artrial.reader.spelling import label, name_key
from artrial.reader.table import Table, typed_table
from artrial.reader.traits import Traits, Variable

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[])')
_SPACE = re.compile(r"\s*")


def is_json(text: str) -> bool:
    return _START.match(text) is not None or '"datasetJSONVersion"' in text[:1000]


def json_table(text: str, source: str, wanted: Set[str]) -> Table:
    """The `wanted` columns of a Dataset-JSON text."""
    first, *lines = _values(text, source)
    dataset = _dataset(first)
    columns: Any = dataset.get("columns", dataset.get("items"))
    rows = dataset.get("rows", dataset.get("itemData")) or lines
    if not (_is_list_of(dict, columns) and all("name" in column for column in columns)):
        raise InputError(
            f"{source}: is JSON, but not CDISC Dataset-JSON, which describes its 'columns'. "
            "Save it as Dataset-JSON or CSV."
        )
    if not isinstance(rows, list):
        raise InputError(f"{source}: its 'rows' are not a list. Export it again.")
    check_rows(len(rows), source)
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(
                f"{source}, row {number}: is not a list of {len(columns)} values, one for each "
                "column. Export it again."
            )
    if (stated := dataset.get("records")) is not None and label(stated) != str(len(rows)):
        raise InputError(
            f"{source}: has {len(rows):,} rows, but its 'records' says {stated}. It may have been "
            "cut short. Copy it again, or correct that number."
        )
    variables = {
        at: _variable([row[at] for row in rows], column)
        for at, column in enumerate(columns)
        if name_key(column["name"]) in wanted
    }
    return typed_table(source, [column["name"] for column in columns], variables, len(rows))


def _values(text: str, source: str) -> list[Any]:
    """The JSON values that follow one another in a text."""
    decoder, values, at = json.JSONDecoder(), [], 0
    try:
        while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source}: is not valid JSON ({error}). Correct it there, or export it again."
        ) from None
    return values


def _dataset(document: Any) -> dict[str, Any]:
    """The part that has the columns and rows. Version 1.0 keeps it three levels down."""
    match document:
        case {"clinicalData": {"itemGroupData": dict(groups)}} | {
            "referenceData": {"itemGroupData": dict(groups)}
        } if len(groups) == 1:
            (document,) = groups.values()
    return document if isinstance(document, dict) else {}


def _is_list_of(kind: type, items: Any) -> bool:
    return isinstance(items, list) and all(isinstance(item, kind) for item in items)


def _variable(cells: list[Any], column: dict[str, Any]) -> Variable:
    # Version 1.0 writes a date as SAS's number for it. Version 1.1 writes ISO text.
    traits = Traits(title=str(column.get("label") or ""))
    display = str(column.get("displayFormat") or "")
    return by_format(pd.Series(cells, dtype=None if cells else object), traits, "xport", display)
