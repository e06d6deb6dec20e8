"""Reading historical controls by study: from several files, or by a column that names the study."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from artrial.base.arrays import Floats, Ints
from artrial.base.errors import InputError, listing, note
from artrial.data.patients import Patients
from artrial.reader.column import Column
from artrial.reader.covariates import code_covariates, column_names, covariate_column
from artrial.reader.indicators import read_events
from artrial.reader.layout import Layout
from artrial.reader.numerals import read_numbers
from artrial.reader.reading import read_patients
from artrial.reader.roles import column_of, name_of, open_patients
from artrial.reader.table import Table

MOST_STUDIES = 200


class Counts(NamedTuple):
    """By study."""

    names: tuple[str, ...]
    events: Floats
    patients: Floats


class History(NamedTuple):
    """Where the historical controls are."""

    sources: Sequence[Any]
    layout: Layout
    control: str
    study_column: str | None

    def survival(self, covariates: Sequence[str], unit: str | None) -> Patients:
        """With the studies as their arms."""
        for source in self.sources:
            if isinstance(source, Patients):  # Their categories are indicators already.
                covariates = list(read_patients(source, needs=(), covariates=covariates).covariates)
        tables = list(self._tables(column_names(covariates)))
        names, parts = self._coded(tables, covariates), []
        for source, table in zip(self.sources, tables, strict=True):
            layout = self.layout.with_changes(reference=None, arm=self.study_column, id=None)
            if isinstance(source, Patients) and source.time_unit:
                layout = layout.with_changes(time_unit=source.time_unit)
            table = self._without_ids(table, layout)
            parts.append(read_patients(table, layout, needs=(), covariates=names, time_unit=unit))
            unit = unit or parts[-1].time_unit
        studies, study = self._studies(
            [(p.arms, p.arm) if self.study_column else ((), 0 * p.arm) for p in parts]
        )
        return Patients(
            arms=studies,
            arm=study,
            time=np.concatenate([part.time for part in parts]),
            event=np.concatenate([part.event for part in parts]),
            covariates={
                name: np.concatenate([part.covariates[name] for part in parts]) for name in names
            },
            time_unit=unit,
        )

    def binary(self, size_column: str | None) -> Counts:
        """From a row for each patient or, with `size_column`, a row of counts for each study."""
        parts, events, sizes = [], [], []
        for table in self._tables([size_column] if size_column else []):
            if size_column:
                count, size = self._counts(table, size_column)
                names = tuple(f"row {row}" for row in table.cells.index)
                study = np.arange(len(size))
            else:
                outcome, happened = read_events(table, self.layout)
                if outcome.missing.any():
                    note(f"{outcome}: left out {outcome.missing.sum():,} rows with no outcome.")
                size = np.where(outcome.missing, 0.0, 1.0)
                count = size * happened
                names, study = (), np.zeros(len(size), np.int64)
            if self.study_column:
                names, study = self._study_column(table).levels()
            parts.append((names, study))
            events.append(count)
            sizes.append(size)
        names, study = self._studies(parts)
        totals = (np.bincount(study, np.hstack(each)).astype(float) for each in (events, sizes))
        found = Counts(names, *totals)
        if not found.patients.all():
            raise InputError(
                f"The study {names[found.patients.argmin()]} has no patient whose outcome is "
                "known. Leave it out."
            )
        return found

    def _tables(self, columns: list[str]) -> Iterator[Table]:
        """Each source's rows of controls."""
        for source in self.sources:
            if isinstance(source, Patients):
                source = source.to_frame()
            table = open_patients(source, self.layout, [*columns, self.study_column or ""])
            if not len(table):
                raise InputError(f"{table.source}: has no rows. Leave it out.")
            table = self._controls(table)
            self._refuse_repeats(table)
            yield table

    def _controls(self, table: Table) -> Table:
        if not name_of(table, self.layout, "arm"):
            return table
        column = column_of(table, self.layout, "arm")
        if self.study_column and column.name == table.column(self.study_column).name:
            return table
        wanted = column.key_of(self.control)
        is_control = column.spread([key == wanted for key in column.keys], False)
        if is_control.any():
            if not is_control.all():
                note(f"{column}: only the {is_control.sum():,} rows of '{self.control}' are used.")
            return table.take(is_control)
        if len(arms := column.levels()[0]) > 1:
            raise InputError(
                f"{column}: has the arms {listing(arms)}, and none is the control, "
                f"'{self.control}'. Give the controls that name, or keep their rows alone."
            )
        if arms:
            note(f"{column}: the patients on '{arms[0]}' are taken as controls.")
        return table

    def _study_column(self, table: Table) -> Column:
        column = table.column(self.study_column or "").as_labels
        column.refuse(column.missing, "names no study. Fill it in, or remove the row.")
        return column

    def _refuse_repeats(self, table: Table) -> None:
        """Two studies may number their patients alike."""
        study = self._study_column(table).levels()[1] if self.study_column else 0
        if not name_of(table, self.layout, "id"):
            return
        ids = column_of(table, self.layout, "id")
        pairs = pd.DataFrame({"id": ids.spread(ids.keys, None), "study": study})
        repeated = pairs.duplicated().to_numpy() & ~ids.missing
        ids.refuse(repeated, "repeats an id within its study. Give each patient one row.")

    def _without_ids(self, table: Table, layout: Layout) -> Table:
        """They have been checked within studies, and would be again across them."""
        while name_of(table, layout, "id"):
            gone = column_of(table, layout, "id").name
            table = replace(table, names=["" if name == gone else name for name in table.names])
        return table

    def _coded(self, tables: list[Table], covariates: Sequence[str]) -> list[str]:
        """The covariates, with each categorical one as the indicators that all files make of it."""
        joined = {}
        for name in covariates:
            each = [covariate_column(table, name) for table in tables]
            cells = pd.concat([column.cells for column in each])
            joined[name] = replace(each[0], source=listing(c.source for c in each), cells=cells)
        whole = ~np.any([np.zeros(sum(map(len, tables))), *(c.missing for c in joined.values())], 0)
        return list(code_covariates(joined, whole, self.layout, of_study=False))

    def _counts(self, table: Table, size_column: str) -> tuple[Floats, Floats]:
        columns = column_of(table, self.layout, "event"), table.column(size_column)
        events, size = (read_numbers(column, self.layout.decimal) for column in columns)
        for column, values in zip(columns, (events, size), strict=True):
            column.refuse(~(values >= 0) | (values % 1 != 0), "is not a count of patients.")
        columns[0].refuse(events > size, f"is more than the row's '{columns[1].name}'.")
        return events, size

    def _studies(self, parts: list[tuple[tuple[str, ...], Ints]]) -> tuple[tuple[str, ...], Ints]:
        """All the studies' names, and each row's study. No study spans two sources."""
        names: list[str] = []
        positions = []
        for number, (source, (own, study)) in enumerate(zip(self.sources, parts, strict=True), 1):
            file = os.fspath(source) if isinstance(source, str | os.PathLike) else f"data {number}"
            positions.append(study + len(names))
            if not own:
                names.append(file)
            else:
                names += own if len(parts) == 1 else [f"{name} in {file}" for name in own]
        if len(names) > MOST_STUDIES:
            raise InputError(
                f"There are {len(names):,} studies ({listing(names, 3)}), and the limit is "
                f"{MOST_STUDIES}. Check that --study-column names the study, and not the patient."
            )
        return tuple(names), np.concatenate(positions)


def sources_of(data: Any) -> list[Any]:
    """One file or data frame, or a list of them."""
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("data: is empty. Give a file or a data frame, or a list of them.")
    paths = [Path(each).resolve() for each in sources if isinstance(each, str | os.PathLike)]
    for at, path in enumerate(paths):
        if path in paths[:at]:
            raise InputError(f"{path}: is given twice, so its patients would count double.")
    return sources
