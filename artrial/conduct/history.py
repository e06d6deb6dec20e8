"""Bringing a design's decisions up to date from a real trial's records.

A patient file says nothing of past looks, but its entry times fix when each fell and what it saw.
So they are held again here, by the same Monitor that the simulations use.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.data.patients import Patients
from artrial.data.register import ROUNDING, Register
from artrial.decisions.monitor import Monitor
from artrial.decisions.randomizer import Randomizer
from artrial.decisions.stopping import Looks
from artrial.engine.protocol import Protocol

COHORT = -1


class Moment(NamedTuple):
    time: float
    patients: int
    look: int | None  #: its number, None for the final analysis, or COHORT for an update alone


class History:
    """After construction, `monitor` stands as it would when the next patient arrives at `now`.

    `dropped` gives the arms that were really closed, in place of what earlier looks would do.
    """

    def __init__(
        self, protocol: Protocol, patients: Patients, dropped: Sequence[int] | None
    ) -> None:
        self._protocol, self._is_dated = protocol, patients.entry is not None
        if patients.entry is not None:
            patients = patients.take(np.argsort(patients.entry, kind="stable"))
        self._patients = patients
        self.register, self.now = Register.of(patients)
        self._slack = ROUNDING * abs(self.now) if math.isfinite(self.now) else 0.0
        self.monitor = Monitor(
            protocol.stopping, Randomizer(protocol.policy, self.register), protocol.posterior
        )

        looks = list(self._looks())
        if dropped is not None or not self._is_dated:
            looks = looks[-1:]
        for arm in dropped or ():
            self.monitor.drop(arm, "dropped")
        moments = sorted([*looks, *self._last_cohort()], key=lambda moment: moment[:2])
        if moments and not self._is_dated:
            note(
                "The file has no entry times, so the latest look or update is held on today's data."
            )
        for moment in moments:
            self._stand_at(moment.time, moment.patients)
            if moment.look == COHORT:
                self.monitor.randomizer.update(moment.time)
            else:
                self._hold(moment)
            if self.monitor.outcome:
                break
        self._stand_at(self.now, len(patients))

    def _hold(self, moment: Moment) -> None:
        earlier = set(self.monitor.dropped)
        self.monitor.look(moment.time, moment.look)
        later = set(self._patients.arm[moment.patients :].tolist())
        closed = later if self.monitor.outcome else later & (self.monitor.dropped.keys() - earlier)
        if closed:
            note(
                f"By these records, the look at {moment.patients} patients closed the arm "
                f"{self._protocol.arms[min(closed)]}, yet later patients were assigned to it. "
                "If the look found otherwise at the time, say which arms are closed with --dropped."
            )

    def _stand_at(self, time: float, patients: int) -> None:
        """Make the register hold what was known then."""
        register, known = self.register, self._patients
        elapsed = np.maximum(time - register.entry, 0.0)
        is_past = known.time <= elapsed + self._slack
        register.time[:] = np.where(is_past, known.time, elapsed)
        register.event[:] = known.event & is_past
        register.size = patients
        register.counts = np.bincount(known.arm[:patients], minlength=len(known.arms)).tolist()

    def _last_cohort(self) -> Iterator[Moment]:
        policy, size = self._protocol.policy, self.register.size
        if (
            policy.interval
            and size > policy.burn_in
            and (since := (size - policy.burn_in) % policy.interval)
        ):
            yield Moment(self._entry(size - since), size - since, COHORT)

    def _entry(self, patient: int) -> float:
        is_known = self._is_dated and patient < self.register.size
        return float(self.register.entry[patient]) if is_known else self.now

    def _looks(self) -> Iterator[Moment]:
        protocol, size = self._protocol, self.register.size
        if protocol.stopping is None:
            return
        end = math.inf
        if self._is_dated and size >= protocol.setting.patients:
            end = self._entry(size - 1) + protocol.design.follow_up
        if isinstance(protocol.looks, Looks):
            yield from itertools.takewhile(
                lambda look: look.time <= end, self._scheduled(protocol.looks)
            )
        elif protocol.looks:
            waiting = range(
                max(protocol.policy.burn_in, 1), min(size + 1, protocol.setting.patients)
            )
            yield from (
                Moment(self._entry(patient), patient, number)
                for number, patient in enumerate(waiting)
            )
        if end <= self.now + self._slack and self._is_dated:
            yield Moment(end, size, None)

    def _scheduled(self, looks: Looks) -> Iterator[Moment]:
        size, entry = self.register.size, self.register.entry
        counted = self._counted_times(looks.clock)
        for number, mark in enumerate(looks.marks(self._protocol.setting.patients)):
            if looks.clock == "times" and not self._is_dated:
                note(
                    "The looks are at calendar times, "
                    "and the file has no entry times: none is held."
                )
                return
            if mark > (self.now + self._slack if looks.clock == "times" else len(counted)):
                return
            time = mark if looks.clock == "times" else float(counted[int(mark) - 1])
            if not self._is_dated:
                yield Moment(self.now, size, number)
            elif looks.clock == "patients":
                yield Moment(time, int(mark), number)
            elif self._precedes_next_patient(time):
                yield Moment(
                    time, int(np.searchsorted(entry, time + self._slack, side="right")), number
                )
            else:
                note(
                    f"Look {number + 1} falls due at this very time. "
                    "It follows this patient's entry."
                )

    def _precedes_next_patient(self, time: float) -> bool:
        if self._patients.as_of is None or time < self.now - self._slack:
            return True
        return self.register.size > 0 and self._entry(self.register.size - 1) >= time - self._slack

    def _counted_times(self, clock: str) -> Floats:
        """When each of the things that the looks count came about, in order."""
        known, entry, delay = self._patients, self.register.entry, self._protocol.endpoint.delay
        if clock in ("patients", "times"):
            return entry
        if delay is None:
            return np.sort((entry + known.time)[known.event])
        counts = known.event | ((clock == "outcomes") & (known.time >= delay * (1 - ROUNDING)))
        times = np.sort(entry[counts] + delay)
        return times[times <= self.now + self._slack]
