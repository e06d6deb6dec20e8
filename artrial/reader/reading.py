"""The one reader of patient files and data frames."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from artrial.base.arguments import listed
from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.errors import InputError, note, suggest
from artrial.data.patients import Patients
from artrial.reader.column import Column
from artrial.reader.conforming import conform
from artrial.reader.covariates import code_covariates, column_names, covariate_column
from artrial.reader.files import Source
from artrial.reader.gaps import Outcomes, complete_rows
from artrial.reader.indicators import read_events, read_flags
from artrial.reader.layout import Layout, as_layout, quoted
from artrial.reader.markers import is_marker
from artrial.reader.numerals import read_numbers
from artrial.reader.roles import column_of, name_of, open_patients
from artrial.reader.spelling import arm_positions, label, label_key
from artrial.reader.table import Table
from artrial.reader.times import Moment, Timeline, check_unit
from artrial.reader.truncation import note_late_entry

_NEEDS = ("arm", "id", "entry", "second_arm", "second_time", "reported", "optional_arm")


def read_patients(
    data: Source | Patients,
    layout: Layout | None = None,
    *,
    needs: Collection[str] = ("arm",),
    covariates: Sequence[str] = (),
    arms: Sequence[str] | None = None,
    as_of: Moment | None = None,
    time_unit: str | None = None,
    drop_missing: bool = True,
) -> Patients:
    """Read patients from a file or a data frame, refusing whatever is wrong or ambiguous.

    Parameters
    ----------
    data
        A path, a data frame, or Patients, which are checked and converted to `time_unit`.
    layout
        Which column holds what, and the answers to what the file leaves open.
    needs
        What must be there besides time and event: any of "arm", "id", "entry", "second_arm" and
        "second_time". Other known columns are taken if they are whole and sound. With
        "reported", that column is taken if it is there, and may have blanks. With
        "optional_arm", an arm column that is there is held to the checks of a needed one.
    covariates
        Columns by name. A categorical `risk` gives indicators such as `risk=Adverse`, each of
        which can also be asked for alone.
    arms
        The arms of a study, in order. Any other is refused.
    as_of
        A date, or a number on the file's scale of entry. Anything later is refused.
    time_unit
        The study's unit, in which times are returned. The file's numbers are taken to be in it
        too, unless `layout.time_unit` or the file itself says otherwise.
    drop_missing
        Whether a row that lacks a needed value is dropped, with a note, or refused. If refused,
        as in a live trial, the file may also have no patients or no events yet.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("trial.csv").write_text("arm,time,status\\nA,14,2\\nB,7,1\\n")
    >>> layout = artrial.Layout(event="status", event_value=2)
    >>> artrial.read_patients("trial.csv", layout).event.tolist()
    [True, False]
    """
    layout = as_layout(layout)
    needed = _checked_needs(needs)
    names = _checked_names(covariates)
    check_unit(time_unit)
    if isinstance(data, Patients):
        return conform(data, layout, needed - {"optional_arm"}, names, arms, as_of, time_unit)

    table = open_patients(data, layout, column_names(names))
    timeline = Timeline(table, layout, time_unit)
    if timeline.from_contact or (as_of is not None and name_of(table, layout, "entry")):
        needed.add("entry")
    if (arms is not None or "optional_arm" in needed) and name_of(table, layout, "arm"):
        needed.add("arm")
    found = _Found(table, layout, needed, literal_arms=any(map(is_marker, arms or ())))
    found.require("time", timeline.time_column, timeline.time)
    event_column, event = read_events(table, layout, live=not drop_missing)
    found.require("event", event_column, event)
    found.take("id", _ids)
    found.take("entry", lambda _: timeline.entry)
    found.take("probability", lambda column: _probabilities(column, layout))
    if "reported" in needed and name_of(table, layout, "reported"):
        found.fields["reported"] = timeline.reported(column_of(table, layout, "reported"))
    arm = found.take("arm", lambda column: _positions(column, arms))
    second_arm = _take_second_stage(found, timeline) if "second_arm" in needed else None
    _refuse_repeated_ids(table, layout)
    moment = None if as_of is None else timeline.as_of(as_of)
    if "entry" in found.fields:
        timeline.check_assumed_unit()
    if as_of is None:
        note_late_entry(timeline)

    columns = {name: covariate_column(table, name) for name in names}
    gaps = [*found.gaps, *((column, column.missing) for column in columns.values())]
    rows = complete_rows(
        table, gaps, drop_missing, Outcomes(timeline.time_column, event_column, event)
    )
    if drop_missing and layout.event_value is not None and not event[rows].any():
        raise InputError(
            f"{event_column}: every row with the --event-value '{layout.event_value}' lacks some "
            "other value, so no event is left. Fill those in."
        )
    fields = found.within(rows)
    if arm is None or "arm" not in fields:
        fields["arms"], fields["arm"] = ("all",), np.zeros(rows.sum(), dtype=np.int64)
    elif arms is not None:
        fields["arms"] = tuple(arms)
    else:  # An arm whose rows were all dropped is no arm.
        fields["arms"], fields["arm"] = arm.take(rows).levels()
    if second_arm is not None:
        fields["second_arms"], fields["second_arm"] = second_arm.take(rows).levels()
    fields["covariates"] = code_covariates(columns, rows, layout, of_study=arms is not None)
    return Patients(**fields, as_of=moment, time_unit=timeline.unit)


def read_covariates(
    data: Source, names: Sequence[str], layout: Layout | None = None
) -> dict[str, Floats]:
    """Read the covariates of a population, which needs no times or events.

    They are coded as by `read_patients`. Rows that lack one are dropped, with a note.
    """
    layout, names = as_layout(layout), _checked_names(names)
    table = open_patients(data, layout, column_names(names))
    columns = {name: covariate_column(table, name) for name in names}
    rows = complete_rows(table, [(column, column.missing) for column in columns.values()], True)
    return code_covariates(columns, rows, layout, of_study=True)


@dataclass
class _Found:
    """The fields of Patients read so far, with a value for every row of the table."""

    table: Table
    layout: Layout
    needed: set[str]
    literal_arms: bool  #: whether the study has an arm with a name such as NA
    fields: dict[str, NDArray[Any]] = field(default_factory=dict)
    gaps: list[tuple[Column, Bools]] = field(default_factory=list)  #: in needed columns
    spare: dict[str, tuple[Column, Bools]] = field(default_factory=dict)  #: gaps in the others

    def require(self, role: str, column: Column, values: NDArray[Any]) -> None:
        self.fields[role] = values
        self.gaps.append((column, column.missing))

    def take(
        self, role: str, read: Callable[[Column], NDArray[Any]], among: Bools | None = None
    ) -> Column | None:
        """Read a role's column, in the rows `among`. One that is not needed may fail quietly."""
        name = name_of(self.table, self.layout, role)
        if name is None and role not in self.needed:
            return None
        if getattr(self.layout, role) is not None:
            column_of(self.table, self.layout, role)  # A mistyped name is never passed over.
        try:
            column = column_of(self.table, self.layout, role)
            if role == "arm" and self.literal_arms:
                column = replace(column, literal=True)
            column = column if among is None else column.only(among)
            self.fields[role] = read(column)
        except InputError as error:
            if role in self.needed:
                raise
            self._leave_out(role, str(error))
            return None
        gap = column.missing if among is None else column.missing & among
        if role in self.needed:
            self.gaps.append((column, gap))
        else:
            self.spare[role] = column, gap
        return column

    def within(self, rows: Bools) -> dict[str, Any]:
        """The fields of these rows, without the unneeded ones that have gaps there."""
        fields = {role: values[rows] for role, values in self.fields.items()}
        for role, (column, gap) in self.spare.items():
            if (gap & rows).any():
                del fields[role]
                self._leave_out(role, str(column.error(int((gap & rows).argmax()), "is missing.")))
        return fields

    def _leave_out(self, role: str, reason: str) -> None:
        # No result depends on an id or an entry that is not needed.
        if role not in ("id", "entry") or getattr(self.layout, role) is not None:
            note(f"{reason} That column is not used.")


def _take_second_stage(found: _Found, timeline: Timeline) -> Column:
    """Read the second stage. Returns the second arms, blank for those not re-randomized."""
    table, layout = found.table, found.layout
    second_arm = column_of(table, layout, "second_arm")
    if layout.rerandomized is not None:
        flags = column_of(table, layout, "rerandomized")
        chosen = read_flags(flags)
        _note_not_rerandomized(flags, flags.missing & ~second_arm.missing)
        _note_not_rerandomized(second_arm, chosen & second_arm.missing)
        second_arm = second_arm.only(chosen)
    rerandomized = ~second_arm.missing
    if layout.second_probability is not None:
        found.needed.add("second_probability")
    found.take("second_time", timeline.later_time, rerandomized)
    found.take("second_probability", lambda column: _probabilities(column, layout), rerandomized)
    if layout.response is not None:
        response = column_of(table, layout, "response")
        found.fields["response"] = read_flags(response)
        found.gaps.append((response, response.missing & rerandomized))
    return second_arm


def _note_not_rerandomized(column: Column, blank: Bools) -> None:
    if blank.any():
        note(
            f"{column}: {blank.sum():,} blank rows are taken as not re-randomized, "
            f"the first being row {column.cells.index[blank.argmax()]}."
        )


def _positions(column: Column, arms: Sequence[str] | None) -> Ints:
    if arms is None:
        return column.levels()[1]
    position = {column.key_of(arm): at for at, arm in enumerate(arms)} | arm_positions(arms)
    for at, key in enumerate(column.keys):
        if key not in position:
            cell = column.values[at]
            marks = f"If it marks a missing value, give --missing={quoted(label(cell))}."
            hint = marks if is_marker(cell) else suggest(cell, arms)
            raise column.value_error(at, f"is not an arm of the study. {hint}")
    return column.spread([position[key] for key in column.keys], -1)


def _ids(column: Column) -> NDArray[Any]:
    return column.spread([label(cell) for cell in column.values], None)


def _probabilities(column: Column, layout: Layout) -> Floats:
    values = read_numbers(column, layout.decimal)
    column.refuse((values <= 0) | (values > 1), "is not a probability above 0 and at most 1.")
    return values


def _refuse_repeated_ids(table: Table, layout: Layout) -> None:
    if name_of(table, layout, "id") is None:
        return
    column = column_of(table, layout, "id")
    keys = column.spread(column.keys, None)
    repeated = pd.Series(keys).duplicated().to_numpy() & ~column.missing
    if repeated.any():
        first = column.cells.index[(keys == keys[repeated.argmax()]).argmax()]
        column.refuse(repeated, f"repeats the id in row {first}. Give each patient one row.")


def _checked_needs(needs: Collection[str]) -> set[str]:
    for need in needs:
        if need not in _NEEDS:
            raise InputError(f"needs: '{need}' is not known. {suggest(need, _NEEDS)}")
    return {*needs, "second_arm"} if "second_time" in needs else set(needs)


def _checked_names(covariates: Sequence[str]) -> list[str]:
    names = list(listed(covariates))
    keys = [label_key(name) for name in names]
    for at, name in enumerate(names):
        if keys[at] in keys[:at]:
            raise InputError(f"The covariate '{name}' is named twice. Name it once.")
    return names
