"""Putting entry, follow-up and the as-of date on one scale of time."""

import math
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from artrial.base.arrays import Bools, Floats
from artrial.base.errors import InputError, note, suggest
from artrial.data.ties import ROUNDING, earliest
from artrial.data.units import DAYS
from artrial.reader.column import Column
from artrial.reader.dates import ambiguity, holds_dates, read_dates, readings
from artrial.reader.layout import Layout
from artrial.reader.numerals import number, read_measurements
from artrial.reader.roles import column_of, is_adam, name_of
from artrial.reader.table import Table
from artrial.reader.units import FIRST_DAY_NUMBER, file_unit, named_unit

Moment = float | str | date

_FURTHEST_YEARS = 10
_LAST_DAY_NUMBER = 100_000


def read_as_of(as_of: Moment, layout: Layout, dated: bool) -> float:
    """The as-of moment: in days since 1970 if entries are dates, and otherwise as given."""
    days = readings(as_of, layout.date_order)
    if not dated:
        value = number(as_of.strip() if isinstance(as_of, str) else as_of, ".")
        if math.isfinite(value):
            return value
        if days:
            raise InputError(
                f"--as-of: '{as_of}' is a date, but the patients have no entry dates. "
                "Give a number, or name a column of dates with --entry."
            )
        raise InputError(f"--as-of: '{as_of}' is neither a number nor a date like 2024-03-31.")
    if not days:
        raise InputError(f"--as-of: '{as_of}' is not a date, as the entries are. Write 2024-03-31.")
    if doubt := ambiguity(days):
        raise InputError(f"--as-of: '{as_of}' {doubt}")
    return next(iter(days.values()))


def is_beyond(moments: Floats, as_of: float) -> Bools:
    """Where moments lie after `as_of` by more than rounding could explain."""
    return moments - as_of > ROUNDING * np.maximum(np.abs(moments), abs(as_of))


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a table in one unit: that of the study, or else the file's own.

    Entry dates count from the earliest. Missing values are NaN.
    """

    table: Table
    layout: Layout
    study_unit: str | None
    _noted: set[str] = field(default_factory=set)

    @cached_property
    def from_contact(self) -> bool:
        """Whether follow-up is the span from entry to last contact."""
        if self.layout.last_contact is not None:
            return True
        return name_of(self.table, self.layout, "time") is None and self.table.has("last_contact")

    @cached_property
    def time_column(self) -> Column:
        return column_of(self.table, self.layout, "last_contact" if self.from_contact else "time")

    @cached_property
    def entry_column(self) -> Column:
        return column_of(self.table, self.layout, "entry")

    @cached_property
    def time(self) -> Floats:
        column = self.time_column
        if self.from_contact:
            return self._since_entry(column)
        remedy = "For dates, give --last-contact in place of --time, and --entry."
        return self._durations(column, remedy if holds_dates(column) else "")

    @cached_property
    def entry(self) -> Floats:
        if self._dated:
            return (self._entry_days - self._first_day) / self._days_in_unit
        return self._entry_numbers * self._conversion(self._entry_unit)

    @property
    def unit(self) -> str | None:
        """The unit of all the times given here, if it is known."""
        counted_in_days = self.from_contact and self._dated
        return self.study_unit or self._file_unit or ("days" if counted_in_days else None)

    def check_assumed_unit(self) -> None:
        """Beside dates of entry, times taken in too long a unit run far into the future."""
        if self._file_unit or self.from_contact or not self._dated:
            return
        today = float((date.today() - date(1970, 1, 1)).days)
        horizon = max(today, np.nanmax(self._entry_days)) + _FURTHEST_YEARS * DAYS["years"]
        self.time_column.refuse(
            self._entry_days + self.time * self._days_in_unit > horizon,
            f"as {self.unit}, the study's unit, would end follow-up over {_FURTHEST_YEARS} years "
            "from now. Give the file's own unit with --time-unit.",
        )
        note(f"{self.time_column}: is taken to be in {self.unit}. If not, give --time-unit.")

    def later_time(self, column: Column) -> Floats:
        return self._since_entry(column) if holds_dates(column) else self._durations(column)

    def reported(self, column: Column) -> Floats:
        """When each outcome became known. A date on the day of the event is not before it."""
        times = self.later_time(column)
        rest_of_day: Floats | float = 0.0
        if holds_dates(column) and self._days_run_to_midnight:
            rest_of_day = (self._dates(column)[1] % 1 == 0) / self._days_in_unit
        is_early = times + rest_of_day < earliest(self.time)
        column.refuse(is_early, "is before the event that it reports.")
        return np.maximum(times, self.time)

    def as_of(self, moment: Moment) -> float:
        """The as-of moment on the scale of `entry`. Nothing in the table may lie beyond it."""
        entered = name_of(self.table, self.layout, "entry") is not None
        if not len(self.table) and readings(moment):
            return 0.0  # The first patient is about to enter, and the scale starts there.
        if entered and self._dated:
            as_of = (self._as_of_day(moment) - self._first_day) / self._days_in_unit
        else:
            unit = self._entry_unit if entered else self._file_unit
            as_of = read_as_of(moment, self.layout, dated=False) * self._conversion(unit)
        start = self.entry if entered else 0.0
        if entered:
            self.entry_column.refuse(is_beyond(self.entry, as_of), f"is after --as-of {moment}.")
        unit_matters = not (self.from_contact or self._file_unit)
        self.time_column.refuse(
            is_beyond(start + self.time, as_of),
            f"puts follow-up beyond --as-of {moment}. Check both."
            + " If the file has another unit than the study, give --time-unit." * unit_matters,
        )
        return as_of

    def _as_of_day(self, moment: Moment) -> float:
        day = read_as_of(moment, self.layout, dated=True)
        if not (self._days_run_to_midnight and day.is_integer()):
            return day
        self.entry_column.refuse(self._entry_days >= day + 1, f"is after --as-of {moment}.")
        return day + 1

    @property
    def _days_run_to_midnight(self) -> bool:
        """Beside times of day they do, and in ADaM, which counts the day of entry as day 1."""
        return is_adam(self.table, self.layout) or any((days % 1 > 0).any() for days in self._days)

    def _durations(self, column: Column, remedy: str = "") -> Floats:
        times = read_measurements(column, self.layout.decimal, remedy)
        column.refuse(times < 0, "is negative, but times count from the patient's entry.")
        if column is self.time_column and not column.traits.unit:
            self._note_belied_name(column, self._file_unit)
            return times * self._conversion(self._file_unit)
        return times * self._conversion(self._own_unit(column))

    def _own_unit(self, column: Column) -> str | None:
        """The unit of a column of numbers, which may differ from that of the follow-up."""
        unit = column.traits.unit or self.layout.time_unit or named_unit(column) or self._file_unit
        self._note_belied_name(column, unit)
        return unit

    def _note_belied_name(self, column: Column, unit: str | None) -> None:
        if named_unit(column) not in (None, unit):
            note(f"{column}: is read as {unit}, despite its name or label.")

    def _since_entry(self, column: Column) -> Floats:
        if self._dated or holds_dates(column):
            start, end = self._days if column is self.time_column else self._dates(column)
            # A date with no time of day does not precede an entry on that same day.
            spans = np.where(end == np.floor(start), 0.0, end - start) / self._days_in_unit
        else:
            end, unit = read_measurements(column, self.layout.decimal), self._own_unit(column)
            if unit == self._entry_unit:  # Subtracting first keeps equal spans equal.
                spans = (end - self._entry_numbers) * self._conversion(unit)
            else:
                spans = end * self._conversion(unit) - self.entry
        column.refuse(spans < 0, f"is before the patient's entry in '{self.entry_column.name}'.")
        return spans

    @cached_property
    def _entry_numbers(self) -> Floats:
        entry = read_measurements(self.entry_column, self.layout.decimal)
        unit = self._entry_unit or self.study_unit
        if unit is not None:
            remedy = "Write the column as dates, like 2024-03-31"
            self.entry_column.refuse(
                entry > _LAST_DAY_NUMBER, f"is too large for a time of entry in {unit}. {remedy}."
            )
            self.entry_column.refuse(
                (entry > FIRST_DAY_NUMBER) & (unit != "days"),
                f"is no time of entry in {unit}, but may be a spreadsheet's number for a date, or "
                f"the day number of SAS, Stata or R. {remedy}; or, if all the file's times are "
                "in days, give --time-unit days.",
            )
        if self.study_unit is not None and (entry > FIRST_DAY_NUMBER).any():
            note(
                f"{self.entry_column}: looks like day numbers, and is taken as it is. For "
                "calendar time to count from the first entry, write the column as dates."
            )
        return entry

    @cached_property
    def _entry_unit(self) -> str | None:
        """The unit of entries that are numbers."""
        return self._own_unit(self.entry_column)

    @cached_property
    def _dated(self) -> bool:
        return holds_dates(self.entry_column)

    def _dates(self, *later: Column) -> list[Floats]:
        return read_dates([self.entry_column, *later], self.layout.date_order)

    @cached_property
    def _days(self) -> list[Floats]:
        """The dates of entry and, if follow-up is given so, of last contact."""
        return self._dates(self.time_column) if self.from_contact else self._dates()

    @property
    def _entry_days(self) -> Floats:
        return self._days[0]

    @property
    def _first_day(self) -> float:
        return float(np.nanmin(self._entry_days))

    @cached_property
    def _file_unit(self) -> str | None:
        """The unit of the file's numbers, if anything says."""
        if not self.from_contact:
            return file_unit(self.table, self.layout, self.time_column)
        if self.layout.time_unit or self._dated:
            return self.layout.time_unit
        columns = (self.entry_column, self.time_column)
        return next(filter(None, (each.traits.unit or named_unit(each) for each in columns)), None)

    def _conversion(self, own: str | None) -> float:
        """What turns numbers in this unit into the unit of the timeline."""
        wanted = self.unit
        if own is None or wanted in (None, own):
            return 1.0
        if own not in self._noted:
            self._noted.add(own)
            note(f"{self.table.source}: times are converted from {own} to {wanted}.")
        return DAYS[own] / DAYS[str(wanted)]

    @cached_property
    def _days_in_unit(self) -> float:
        unit = self.study_unit or self._file_unit
        if unit is not None:
            return DAYS[unit]
        if not self.from_contact:
            raise InputError(
                f"{self.time_column}: its unit is needed to set it beside dates. "
                f"Give --time-unit {'|'.join(DAYS)}."
            )
        note(f"{self.table.source}: times are counted in days. Choose a unit with --time-unit.")
        return 1.0


def check_unit(time_unit: str | None) -> None:
    if time_unit is not None and time_unit not in DAYS:
        raise InputError(f"time_unit: '{time_unit}' is not known. {suggest(time_unit, DAYS)}")
