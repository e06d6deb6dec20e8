"""One trial's patients: those who wait to enter, and the register of those who have."""

from __future__ import annotations

import math

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.base.binding import bind, packed
from artrial.data.cohort import Cohort
from artrial.data.register import Register, subgroups_of
from artrial.data.structure import Structure
from artrial.data.ties import ROUNDING
from artrial.decisions.lottery import Lottery
from artrial.engine.ledger import Entering, Ledger, advance, events_ever, know, tally
from artrial.engine.source import Source

#: No more arrivals than this many times the trial's size are screened, nor than a million in all.
MOST_SCREENED = 256
_NO_REPORTS, _NO_WAITS = np.zeros(0), np.zeros((0, 0))


def no_tallies(trials: int, structure: Structure) -> Ints:
    """Zeros by trial, kind of count, subgroup and arm."""
    return np.zeros((trials, 3, len(structure.levels), len(structure.arms)), np.int64)


class Roster:
    """The first `available` rows of the cohort are those who will enter if accrual goes on."""

    register: Register
    ledger: Ledger

    def __init__(self, source: Source, structure: Structure) -> None:
        self._source, self._structure = source, structure
        cohort = self._pool = source.cohort
        if cohort.second_stage:  # A second randomization overwrites its patient's outcome.
            cohort = cohort._replace(time=cohort.time.copy(), event=cohort.event.copy())
        self._rows: Ints | None = None  # Of the pool, once anyone has been turned away.
        #: Each patient's chance of the arm received.
        self.chance = np.empty(max(source.planned, len(cohort.entry)))
        self._seat(cohort)

    def connect(self, lottery: Lottery, marks: Floats) -> None:
        """Make `advance` ready, for the cohort as it now is."""
        source, second = self._source, self.cohort.second_stage
        scratch = np.empty(len(self.chance) + marks.shape[1])
        waits = second.wait if second else _NO_WAITS
        entering = Entering(source.uniforms, source.arms, self.chance, waits, scratch)
        fixed = self._packed, packed(entering), packed(lottery), marks
        self.advance = bind(advance, fixed, 0, 0, 0, 0.0)

    def turn_away(self, is_wanted: list[bool], now: float) -> None:
        """From now on, take only the arrivals of these subgroups."""
        source, earlier, size = self._source, self.register, self.register.size
        if source.longer is None:  # A real trial's patients are who they are.
            return
        if not any(is_wanted):
            self.available = size
            return
        entered = np.arange(size) if self._rows is None else self._rows[:size]
        while True:
            pool = self._pool
            subgroup = subgroups_of(self._structure, source.covariate_names, pool.covariates)
            is_taken = np.take(is_wanted, subgroup) & (pool.entry >= now - source.instant)
            is_taken[: entered[-1] + 1 if size else 0] = False
            coming = np.flatnonzero(is_taken)[: source.planned - size]
            is_endless = len(pool.entry) >= min(MOST_SCREENED * source.planned, 10**6)
            if size + len(coming) == source.planned or is_endless:
                break
            self._pool = source.longer(2 * len(pool.entry))
        self._rows = np.append(entered, coming)
        self._seat(pool.take(self._rows))
        for column in ("arm", "time", "event"):
            getattr(self.register, column)[:size] = getattr(earlier, column)[:size]
        self.register.size = size

    def last_entry(self, arm: int | None = None) -> float | None:
        register = self.register
        entry = register.entry[: register.size]
        entry = entry if arm is None else entry[register.arm[: register.size] == arm]
        return entry.item(-1) if len(entry) else None

    def events_ever(self, arm: int | None) -> int:
        """Among those who have entered, on one arm or on all."""
        count = bind(events_ever, (self._packed,), 0, 0)
        return count(self.register.size, -1 if arm is None else arm)

    def last_news(self, arm: int | None, waits_for_ever: bool) -> float:
        """When the last event or loss is reported. Some patients may never have either."""
        ledger, rows = self.ledger, np.arange(self.register.size)
        rows = rows if arm is None else rows[ledger.arm[rows] == arm]
        time, event = ledger.time[rows, ledger.arm[rows]], ledger.event[rows, ledger.arm[rows]]
        if self._source.is_running and not (event | (time >= ledger.cap * (1 - ROUNDING))).all():
            return math.inf
        due = ledger.entry[rows] + time
        if len(ledger.report):
            due += ledger.report[rows] * (event | ledger.is_binary)
        return float(due.max(initial=-math.inf, where=waits_for_ever | (due < math.inf)))

    def tally(self, now: float, counts: Ints | None = None) -> float:
        """As `ledger.tally`: add to the counts, and say when all that they count is reported."""
        register = self.register
        counts = no_tallies(1, self._structure)[0] if counts is None else counts
        return bind(tally, (self._packed, register.subgroup, register.size, float(now), counts))()

    def _seat(self, cohort: Cohort) -> None:
        source, endpoint = self._source, self._structure.endpoint
        self.cohort, self.available = cohort, len(cohort.entry)
        self.register = register = Register(
            self._structure, cohort.entry, source.covariate_names, cohort.covariates
        )
        self.ledger = Ledger(
            cohort.entry,
            cohort.time,
            cohort.event,
            register.arm,
            _NO_REPORTS if cohort.reporting_delay is None else cohort.reporting_delay,
            source.instant,
            endpoint.cap,
            endpoint.kind == "binary",
        )
        self._packed = packed(self.ledger)
        #: Takes the number entered, the time, and whether to wait for late reports.
        self.know = bind(know, (self._packed, register.time, register.event), 0, 0.0, False)
