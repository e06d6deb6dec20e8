"""Reading a data frame from R's .rds and .rda files."""

import contextlib
import warnings
from collections.abc import Set
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from rdata.parser import parse_data

from artrial.base.errors import InputError, listing
from artrial.data.units import known_unit
from artrial.reader.grids import choose_sheet
from artrial.reader.layout import Layout
from artrial.reader.limits import check_r_texts, check_rows
from artrial.reader.r_objects import Node, UnknownFormError
from artrial.reader.spelling import name_key
from artrial.reader.table import Table, typed_table
from artrial.reader.text import decode
from artrial.reader.traits import SECOND, Traits, Variable, dates, moments

_1970 = datetime(1970, 1, 1)
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600}
# How a string begins that is ASCII, UTF-8 or NA.
_TEXT_MARKS = (b"\0\4\0\x09", b"\0\0\x80\x09", b"\0\0\0\x09\xff\xff\xff\xff")
_REMEDY = "In R, save the data frame alone with saveRDS() or write.csv()."


def r_table(raw: bytes, source: str, layout: Layout, wanted: Set[str]) -> Table:
    """The `wanted` columns of the data frame that has them, given a file's unpacked bytes."""
    check_r_texts(sum(map(raw.count, _TEXT_MARKS)), source)
    try:
        frames = _frames(_parse(raw, source, layout.encoding))
        if not frames:
            raise InputError(f"{source}: holds no data frame. {_REMEDY}")
        if "" in frames:
            if layout.sheet is not None:
                raise InputError(f"{source}: holds one data frame, with no name. Drop --sheet.")
            return _table(frames[""], source, wanted)
        headers = {name: [frame.words("names")] for name, frame in frames.items()}
        name = choose_sheet(headers, source, wanted, layout.sheet, "data frame")
        return _table(frames[name], f"{source}, data frame '{name}'", wanted)
    except InputError:
        raise
    except Exception as error:  # The parser has no error of its own, and fails in every way.
        reason = f" ({error})" if isinstance(error, NotImplementedError) else ""
        raise InputError(
            f"{source}: cannot be read as an R file{reason}. It is damaged, or holds some unusual "
            f"object besides the data. {_REMEDY}"
        ) from None


def _parse(raw: bytes, source: str, encoding: str | None) -> Node:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are of file endings, and of R code.
        parsed = parse_data(raw, expand_altrep=False)
    stated = parsed.extra.encoding or ""
    if encoding is None and stated.upper() not in ("", "UTF-8", "ANSI_X3.4-1968", "US-ASCII"):
        with contextlib.suppress(LookupError):
            "".encode(stated)
            encoding = stated
    return Node(parsed.object, cache(lambda text: decode(text, source, encoding)))


def _frames(top: Node) -> dict[str, Node]:
    """The data frames by name: the object itself, or those in a workspace or in its lists."""
    found = {}
    for name, node in dict(top.pairs()).items() or [("", top)]:
        if "data.frame" in node.words("class"):
            found[name] = node
        elif not node.words("class"):  # A fitted model keeps data frames of its own.
            keys = node.words("names")
            for at, item in enumerate(node.items()):
                if "data.frame" in item.words("class"):
                    key = (keys[at] if keys else "") or str(at + 1)
                    found[f"{name}${key}".removeprefix("$")] = item
    return found


def _table(frame: Node, source: str, wanted: Set[str]) -> Table:
    rows = _row_count(frame.attributes["row.names"])
    check_rows(rows, source)
    names = frame.words("names")
    variables = {
        at: _variable(column, rows)
        for at, (name, column) in enumerate(zip(names, frame.items(), strict=True))
        if name_key(name) in wanted
    }
    return typed_table(source, names, variables, rows)


def _row_count(names: Node) -> int:
    """Rows that are merely numbered are saved as NA and their count."""
    if len(names) == 2 and pd.isna((pair := names.vector())[0]):
        return abs(int(pair[1]))
    return len(names)


def _variable(column: Node, rows: int) -> Variable:
    traits = Traits(title=" ".join(column.words("label")))
    with contextlib.suppress(UnknownFormError):
        variable = _converted(column, traits)
        if len(variable.cells) == rows:
            return variable
    kind = listing(column.words("class")) or "list or matrix"
    fault = f"holds R objects ({kind}). In R, make it a plain column of numbers, dates or text."
    return Variable(pd.Series([None] * rows), replace(traits, fault=fault))


def _converted(column: Node, traits: Traits) -> Variable:
    classes = column.words("class")
    if "POSIXlt" in classes:
        return Variable(_from_parts(column), traits)
    if "Period" in classes or "Interval" in classes:  # Their numbers are only one of their parts.
        raise UnknownFormError
    cells = column.vector()
    unit = "secs" if "Duration" in classes else "".join(column.words("units"))
    if "factor" in classes:
        levels = column.attributes["levels"].vector()
        named = cells.map(dict(enumerate(levels, start=1)))
        cells = named.astype(pd.CategoricalDtype(levels.dropna().unique()))
    elif "Date" in classes:
        cells = moments(cells, _1970, timedelta(days=1))
    elif "POSIXct" in classes:
        cells = _clock_times(cells, next(iter(column.words("tzone")), ""))
    elif "integer64" in classes:
        whole = cells.to_numpy().view(np.int64)
        cells = pd.Series(whole, dtype=object).where(whole != np.iinfo(np.int64).min, None)
    elif unit in _SECONDS:
        cells, traits = cells * _SECONDS[unit] * SECOND, replace(traits, unit="days")
    else:
        cells = cells.mask(_declared_missing(cells, column))
        traits = replace(traits, unit=known_unit(unit), labels=_labels(column))
    return Variable(cells, traits)


def _labels(column: Node) -> dict[object, str]:
    """The value labels that haven keeps."""
    labels = column.attributes.get("labels")
    if labels is None:
        return {}
    pairs = zip(labels.vector(), labels.words("names"), strict=False)
    return {code: name for code, name in pairs if not pd.isna(code)}


def _declared_missing(cells: pd.Series, column: Node) -> pd.Series:
    """Where a column that haven read from SPSS has a code that was declared missing."""
    values, span = (column.attributes.get(name) for name in ("na_values", "na_range"))
    missing = cells.isin([] if values is None else values.vector())
    return missing if span is None else missing | cells.between(*span.vector())


def _clock_times(seconds: pd.Series, zone_name: str) -> pd.Series:
    """What the clock showed in a column's own time zone, or else in UTC."""
    try:
        zone = ZoneInfo(zone_name)
    except (LookupError, ValueError, OSError):
        zone = ZoneInfo("UTC")
    start = _1970.replace(tzinfo=UTC)
    return dates(
        seconds,
        lambda count: (start + timedelta(seconds=count)).astimezone(zone).replace(tzinfo=None),
    )


def _from_parts(column: Node) -> pd.Series:
    parts = dict(zip(column.words("names"), column.items(), strict=True))
    year, month, day, hour, minute, second = (
        parts[name].vector() for name in ("year", "mon", "mday", "hour", "min", "sec")
    )
    days = pd.to_datetime({"year": year + 1900, "month": month + 1, "day": day})
    return days + pd.to_timedelta(hour * 3600 + minute * 60 + second, unit="s")
