"""Noticing a file whose patients came under observation late, which no analysis allows for."""

import contextlib
from functools import partial

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError, note
from artrial.reader.column import Column
from artrial.reader.numerals import read_numbers
from artrial.reader.times import Timeline

_STARTS = ("_t0", "tstart")  # Stata's and R's names for the start of a period at risk
_BY_CHANCE = 0.001


def note_late_entry(timeline: Timeline) -> None:
    """Say so if a column looks like the time at which each patient was first at risk."""
    if not timeline.from_contact and (start := _late_start(timeline)) is not None:
        note(
            f"{start}: never exceeds '{timeline.time_column.name}', as if both counted from one "
            "origin and patients came under observation late (left truncation). If so, these "
            "results are biased: everyone is taken to be at risk from time 0, and an entry is "
            "only a calendar time."
        )


def _late_start(timeline: Timeline) -> Column | None:
    table, decimal = timeline.table, timeline.layout.decimal
    times = partial(read_numbers, timeline.time_column, decimal)  # in the file's own unit
    for name in filter(table.has, _STARTS):
        with contextlib.suppress(InputError):
            starts = read_numbers(table.column(name), decimal)
            if (starts > 0).any() and not (starts > times()).any():
                return table.column(name)
    with contextlib.suppress(InputError):  # There may be no entries, or they may be dates.
        if suggests_truncation(read_numbers(timeline.entry_column, decimal), times()):
            return timeline.entry_column
    return None


def suggests_truncation(entry: Floats, time: Floats) -> bool:
    """Whether every time outlasts its own entry, as it has no reason to in calendar time."""
    known = ~np.isnan(entry + time)
    entry, time = entry[known], time[known]
    if not len(time) or (time <= entry).any():
        return False
    # The share of all pairings of these entries and times in which that would be so.
    outlasting = len(time) - np.searchsorted(np.sort(time), np.sort(entry)[::-1], side="right")
    paired = np.arange(len(time))
    chance = np.exp(np.log((outlasting - paired) / (len(time) - paired)).sum())
    # A trial begins with one patient, but a truncated cohort has many seen from the origin.
    from_origin = (entry == 0).sum() >= max(3, len(entry) / 2)
    return bool(chance < (0.5 if from_origin else _BY_CHANCE))
