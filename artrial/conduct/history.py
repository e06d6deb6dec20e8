"""Bringing a design's decisions up to date from a real trial's records.

A patient file says nothing of past looks, but its entry times fix when each fell and what it saw.
So they are held again here, by the same Monitor that the simulations use.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError, note
from artrial.data.patients import Patients
from artrial.data.register import ROUNDING, Register
from artrial.decisions.monitor import Monitor
from artrial.decisions.randomizer import Randomizer
from artrial.decisions.stopping import Looks
from artrial.engine.protocol import Protocol

#: In place of a look's number: shares are recomputed, and no rule is applied.
UPDATE = -1


class Moment(NamedTuple):
    time: float
    patients: int
    look: int | None  #: its number, UPDATE, or None for the final analysis


class History:
    """After construction, `monitor` stands as it would when the next patient arrives at `now`.

    `dropped` replaces the stopping rules by what was really decided: each closed arm, with the
    number of patients who had entered by then if that is known.
    """

    def __init__(
        self, protocol: Protocol, patients: Patients, dropped: Mapping[int, int | None] | None
    ) -> None:
        self._protocol, self._is_dated = protocol, patients.entry is not None
        if patients.entry is not None:
            patients = patients.take(np.argsort(patients.entry, kind="stable"))
        self._patients = patients
        self.register, self.now = Register.of(patients)
        self._slack = ROUNDING * abs(self.now) if math.isfinite(self.now) else 0.0
        self.monitor = self._new_monitor()

        looks = list(self._looks())
        looks = looks if self._is_dated else looks[-1:]
        closings = {arm: self._closing(arm, size, looks) for arm, size in (dropped or {}).items()}
        moments = dict.fromkeys([*looks, *closings.values(), *self._last_cohort()])
        self._state_assumptions(list(moments))
        for moment in sorted(moments, key=lambda moment: moment[:2]):
            self._stand_at(moment)
            if dropped is None and moment.look != UPDATE:
                self._hold(moment)
            else:
                if looks and moment == looks[-1]:
                    self._advise(moment)
                self._carry_out(moment, [arm for arm, when in closings.items() if when == moment])
            if self.monitor.outcome:
                break
        self._stand_at(Moment(self.now, len(patients), None))

    def _new_monitor(self) -> Monitor:
        protocol = self._protocol
        return Monitor(
            protocol.stopping, Randomizer(protocol.policy, self.register), protocol.posterior
        )

    def _state_assumptions(self, moments: list[Moment]) -> None:
        if moments and not self._is_dated:
            note(
                "The file has no entry times, so the latest look or update is held on today's data."
            )
        elif self._patients.reported is None and any(moment.time < self.now for moment in moments):
            note(
                "Earlier looks and updates take each event as known at once. If not, "
                "give --reported."
            )

    def _hold(self, moment: Moment) -> None:
        earlier = set(self.monitor.dropped)
        self.monitor.look(moment.time, moment.look)
        later = set(self._patients.arm[moment.patients :].tolist())
        closed = later if self.monitor.outcome else later & (self.monitor.dropped.keys() - earlier)
        if closed:
            note(
                f"By these records, the look at {moment.patients} patients closed the arm "
                f"{self._protocol.arms[min(closed)]}, yet later patients were assigned to it. "
                "If it was decided otherwise, say which arms are closed with --dropped."
            )

    def _carry_out(self, moment: Moment, closing: list[int]) -> None:
        for arm in closing:
            self.monitor.drop(arm, "dropped")
        at_looks = self._protocol.policy.interval == 0
        if closing or at_looks or moment.look == UPDATE:
            self.monitor.randomizer.update(moment.time)

    def _advise(self, moment: Moment) -> None:
        """Say what the rules would have decided, without acting on it."""
        rules = self._new_monitor()
        for arm in self.monitor.dropped:
            rules.randomizer.close(arm)
        rules.look(moment.time, moment.look)
        findings = [
            f"drop {self._protocol.arms[arm]} for {why}" for arm, why in rules.dropped.items()
        ]
        findings += [f"end the trial ({rules.outcome})"] * bool(rules.outcome)
        note(f"At the latest look the rules would {' and '.join(findings) or 'change nothing'}.")

    def _closing(self, arm: int, patients: int | None, looks: list[Moment]) -> Moment:
        """When an arm was closed: if not stated, at the first look after its last patient."""
        earliest = int(np.flatnonzero(self._patients.arm == arm).max(initial=-1)) + 1
        if patients is not None and not earliest <= patients <= len(self._patients):
            raise SpecError(
                "dropped",
                f"got {patients} patients for {self._protocol.arms[arm]}. It can only have closed "
                f"with {earliest} to {len(self._patients)} entered.",
            )
        for look in looks:
            if look.patients == patients or (patients is None and look.patients >= earliest):
                return look
        size = earliest if patients is None else patients
        return Moment(self._entry(max(size - 1, 0)), size, UPDATE)

    def _stand_at(self, moment: Moment) -> None:
        """Make the register hold what was known then. A final analysis waits for late reports."""
        register, known = self.register, self._patients
        elapsed = np.maximum(moment.time - register.entry, 0.0)
        is_known = (
            known.time if moment.look is None else self._known_after()
        ) <= elapsed + self._slack
        so_far = elapsed if self._protocol.endpoint.kind == "survival" else 0.0
        register.time[:] = np.where(is_known, known.time, so_far)
        register.event[:] = known.event & is_known
        register.size = moment.patients
        register.counts = np.bincount(
            known.arm[: moment.patients], minlength=len(known.arms)
        ).tolist()

    def _known_after(self) -> Floats:
        """The time from each patient's entry until the record was as it is now."""
        known = self._patients
        return known.time if known.reported is None else np.fmax(known.time, known.reported)

    def _last_cohort(self) -> Iterator[Moment]:
        policy, size = self._protocol.policy, self.register.size
        if (
            policy.interval
            and size > policy.burn_in
            and (since := (size - policy.burn_in) % policy.interval)
        ):
            yield Moment(self._entry(size - since), size - since, UPDATE)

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
            # A calendar look that falls on the final analysis gives way to it.
            last = end + (-self._slack if protocol.looks.clock == "times" else self._slack)
            yield from itertools.takewhile(
                lambda look: look.time <= last, self._scheduled(protocol.looks)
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
            return np.sort((entry + self._known_after())[known.event])
        counts = known.event | ((clock == "outcomes") & (known.time >= delay * (1 - ROUNDING)))
        due = delay if known.reported is None else np.fmax(known.reported, delay)
        times = np.sort((entry + due)[counts])
        return times[times <= self.now + self._slack]
