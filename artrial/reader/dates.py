"""Reading dates in their usual spellings, as days since the start of 1970."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

from artrial.base.arrays import Floats
from artrial.reader.column import Column
from artrial.reader.spelling import label

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, None)
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? |t|:)(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([ap]m)? ?"
    r"(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_SPELLINGS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"((?:19|20)\d\d)(\d\d)(\d\d)",
        r"(\d{1,4})[-/. ] ?(\d\d?)[-/. ] ?(\d{1,4})\.?",
        r"(\d{1,4})(?:st|nd|rd|th)?[-/. ]*([a-z]+)[-/., ]*(\d{1,4})",
        r"([a-z]+)[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/., ]+(\d{2,4})",
    )
]


def readings(cell: Any, order: str | None = None) -> dict[str, float]:
    """The day that a cell means in this order, or else in each order that makes it a date."""
    orders = [order] if order else ORDERS
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        return dict.fromkeys(orders, _days(moment.replace(tzinfo=None)))
    text, part_of_day = _without_clock(_WEEKDAY.sub("", label(cell).lower()))
    spelled = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if spelled is None or part_of_day >= 1:
        return {}
    parts = spelled.groups()
    evident = _evident_order(parts, order)
    days = {each: _day(**dict(zip(evident or each, parts, strict=True))) for each in orders}
    return {each: day + part_of_day for each, day in days.items() if day is not None}


def holds_dates(column: Column) -> bool:
    """Whether any of a column's first few values is a date."""
    return any(map(readings, column.values[:20]))


def read_dates(columns: Sequence[Column], order: str | None) -> list[Floats]:
    """The days in columns that share one order of day and month, with NaN where missing."""
    possible = list(ORDERS)
    found = [[readings(cell, order) for cell in column.values] for column in columns]
    for column, cells in zip(columns, found, strict=True):
        for at, days in enumerate(cells):
            if not days:
                how = f"in the order {order}" if order else "like 2024-03-31"
                remedy = f"Write it {how}, or if it marks a missing value, give --missing."
                raise column.value_error(at, f"is not a date. {remedy}")
            if not days.keys() & possible:
                raise column.value_error(
                    at,
                    f"is not in the order of the dates before it ({' or '.join(possible)}). "
                    "Write them all like 2024-03-31.",
                )
            possible = [each for each in possible if each in days]
        _refuse_half_converted(column)
    for column, cells in zip(columns, found, strict=True):
        for at, days in enumerate(cells):
            if doubt := ambiguity({each: days[each] for each in possible}):
                raise column.value_error(at, doubt)
    return [
        column.spread([days[possible[0]] for days in cells])
        for column, cells in zip(columns, found, strict=True)
    ]


def ambiguity(days: dict[str, float]) -> str | None:
    """What to tell the user if these readings of a date differ."""
    if len(set(days.values())) < 2:
        return None
    choices = [f"{_written(day)} (--date-order {order})" for order, day in days.items()]
    return f"may be {' or '.join(choices)}. Say which."


def _written(day: float) -> str:
    moment = _EPOCH + timedelta(days=day)
    return f"{moment.day} {moment:%B %Y}"


def _evident_order(parts: Sequence[str], given: str | None) -> str | None:
    """The order that a date's spelling shows, whatever its numbers are."""
    if parts[0].isalpha():
        return "mdy"
    if len(parts[0]) == 4:
        return "ymd"
    if parts[1].isalpha():  # Excel and SAS write 05-Jan-24 with the day first.
        return "ymd" if given == "ymd" and len(parts[2]) < 4 else "dmy"
    return None


def _refuse_half_converted(column: Column) -> None:
    """A spreadsheet set to the wrong order swaps the dates it can, and leaves the rest as text."""
    converted = [cell for cell in column.values if isinstance(cell, date)]
    if all(cell.day <= 12 for cell in converted) and any(c.day != c.month for c in converted):
        for at, cell in enumerate(column.values):
            if isinstance(cell, str) and re.match(r"\d\d?[-/.]\d", cell):
                raise column.value_error(
                    at,
                    "is text among cells that a spreadsheet turned into dates, perhaps with day "
                    "and month swapped. Check them all, and write them like 2024-03-31.",
                )


def _days(moment: datetime) -> float:
    return (moment - _EPOCH) / timedelta(days=1)


def _without_clock(text: str) -> tuple[str, float]:
    """A date without its time of day, and that time as a part of the day."""
    clock = _CLOCK.search(text)
    if clock is None:
        return text, 0.0
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return text[: clock.start()], (hours * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)) / 86400


def _day(d: str, m: str, y: str) -> float | None:
    if len(d) > 2 or len(y) not in (2, 4):
        return None
    year = int(y) if len(y) == 4 else int(y) + (1900 if int(y) >= 69 else 2000)
    try:
        return _days(datetime(year, _MONTHS.get(m) or int(m), int(d)))
    except ValueError:
        return None
