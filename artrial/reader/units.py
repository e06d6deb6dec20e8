"""What a file itself says of the unit of its times."""

import re

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError, listing, note
from artrial.data.units import DAYS, known_unit
from artrial.reader.column import Column
from artrial.reader.dates import holds_dates, read_dates
from artrial.reader.layout import Layout
from artrial.reader.numerals import read_numbers
from artrial.reader.roles import column_of, is_adam
from artrial.reader.spelling import name_key
from artrial.reader.table import Table

#: No trial runs for this many weeks, but every usual count of days since an epoch is past it.
FIRST_DAY_NUMBER = 5_000

# As in os_days, OSMonths or days_to_death, but not in os_5_years.
_IN_NAME = re.compile(r"(?<!\d)(?<!\d[-_.])(days|weeks|months|years)(?![a-z])")
_IN_TITLE = re.compile(r"(?:[(\[,] ?|\bin )(day|week|month|year)s?(?= ?[)\]]|$| from| since)")
_LEAST_AGREEING = 0.9
_LEAST_CONTACTS = 5


def named_unit(column: Column) -> str | None:
    """The one unit that a column's name and label speak of."""
    return _only([*_IN_NAME.findall(name_key(column.name)), *_in_title(column.traits.title)])


def file_unit(table: Table, layout: Layout, time: Column) -> str | None:
    """The unit of the times of follow-up, if the file or `layout` says.

    AVALU and the file's dates are proof, which --time-unit may not contradict. Names are only
    hints, which it overrules.
    """
    adam = is_adam(table, layout)
    stated = _stated(table.column("AVALU"), layout) if adam and table.has("AVALU") else None
    if time.traits.unit:
        return layout.time_unit or time.traits.unit
    end = "ADT" if adam else "last_contact"
    dated = _dated(table, layout, time, end) if table.has(end) else None
    if dated is None:
        return stated or layout.time_unit or _hinted(table, time, adam)
    shown = f"{time}: is in {dated}, as the dates of entry and those in '{end}' show"
    if stated not in (None, dated):
        raise InputError(f"{shown}, but AVALU says {stated}. Correct one of them.")
    if layout.time_unit not in (None, dated):
        raise InputError(f"{shown}. Drop --time-unit.")
    if not (stated or layout.time_unit):
        note(f"{shown}.")
    return dated


def _stated(column: Column, layout: Layout) -> str | None:
    words = {name.lower().removesuffix("s") + "s" for name in column.levels()[0]}
    if len(words) > 1:
        raise InputError(f"{column}: mixes the units {listing(sorted(words))}. Use one.")
    unit = known_unit(words.pop()) if words else None
    if unit is None and column.values and layout.time_unit is None:
        raise column.value_error(0, f"is not a known unit. Give --time-unit {'|'.join(DAYS)}.")
    if unit is not None and layout.time_unit not in (None, unit):
        raise InputError(f"{column}: says the times are in {unit}. Drop --time-unit.")
    return unit


def _hinted(table: Table, time: Column, adam: bool) -> str | None:
    unit, where = named_unit(time), "its name or label"
    if unit is None and adam and table.has("PARAM"):
        titles = map(str, table.column("PARAM").values)
        unit, where = _only([word for title in titles for word in _in_title(title)]), "PARAM"
    if unit is not None:
        note(f"{time}: is read as {unit}, as {where} says. If not, give --time-unit.")
    return unit


def _dated(table: Table, layout: Layout, time: Column, end: str) -> str | None:
    """The one unit in which nearly all times span the dates of their rows."""
    try:
        spans = _days_between(column_of(table, layout, "entry"), table.column(end), layout)
        times = read_numbers(time, layout.decimal)
    except InputError:  # Whoever needs one of these columns will say what is wrong with it.
        return None
    known = ~np.isnan(spans + times)
    spans, times = spans[known], times[known]
    # The last contact need not end the follow-up, so a few rows could agree by chance.
    if len(times) < (1 if end == "ADT" else _LEAST_CONTACTS):
        return None
    # Entry may be day 0 or day 1, a month may have 30 days, and times may be whole units.
    for rounding in (0.05, 1.0):
        fitting = [
            unit
            for unit, days in DAYS.items()
            if np.mean(abs(times * days - spans) <= 1 + 0.02 * spans + rounding * days)
            >= _LEAST_AGREEING
        ]
        if fitting:
            return _only(fitting)
    return None


def _days_between(entry: Column, end: Column, layout: Layout) -> Floats:
    if holds_dates(entry):
        first, last = read_dates([entry, end], layout.date_order)
        return last - first
    first, last = (read_numbers(column, layout.decimal) for column in (entry, end))
    # ADaM's dates are days even when they have lost their format.
    return np.where(
        (first > FIRST_DAY_NUMBER) & (name_key(end.name) == "adt"), last - first, np.nan
    )


def _in_title(title: str) -> list[str]:
    return [f"{word}s" for word in _IN_TITLE.findall(title.lower())]


def _only(units: list[str]) -> str | None:
    return units[0] if len(set(units)) == 1 else None
