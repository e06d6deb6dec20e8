"""Bringing a real trial up to the present, on the timeline that its simulations ran on."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from artrial.base.errors import SpecError, note
from artrial.data.patients import Patients
from artrial.data.register import Register, standing_time
from artrial.data.structure import Structure
from artrial.data.ties import latest
from artrial.decisions.looks import Looks
from artrial.decisions.monitor import Charter, Monitor
from artrial.decisions.standing import Standing
from artrial.engine.ledger import PATIENTS
from artrial.engine.protocol import Protocol
from artrial.engine.source import in_order_of_entry, recorded
from artrial.engine.trial import Trial
from artrial.study.design_words import outcome_name, winner_name

#: A subgroup and an arm.
Place = tuple[int, int]


class Held(NamedTuple):
    """A look, as `Monitor.look` is told of it."""

    time: float
    number: int | None
    arm: int | None
    patients: int


class Committee(Monitor):
    """Notes each look. Its rules act as written, unless it is told what was really decided."""

    def __init__(self, charter: Charter, standings: list[Standing]) -> None:
        super().__init__(charter, standings)
        self.keeps_predictions = True
        self.held: list[Held] = []
        self.is_listening = True
        #: In place of the rules: the look at which each arm was closed.
        self.closings: dict[Place, Held] | None = None
        self.latest: Held | None = None

    def look(
        self, register: Register, now: float, number: int | None, arm: int | None = None
    ) -> None:
        self.held.append(look := Held(now, number, arm, register.size))
        if not self.is_listening:
            return
        if self.closings is None:
            super().look(register, now, number, arm)
            return
        if look == self.latest:
            self._advise(register, look)
        for place in (place for place, when in self.closings.items() if when == look):
            self.close(place, register, now)

    def close(self, place: Place, register: Register, now: float) -> None:
        standing, arm = self.standings[place[0]], place[1]
        standing.open(arm, register.size)
        standing.drop(arm, "dropped", register.size, now)

    def _advise(self, register: Register, look: Held) -> None:
        """Say what the rules would have decided, without acting on it."""
        rules = Monitor(self.charter, copy.deepcopy(self.standings))
        rules.forecaster = self.forecaster
        rules.events_at_looks[look.arm] = [
            self._events_by(register, each) for each in self.held[:-1] if each.arm == look.arm
        ]
        rules.look(register, *look[:3])
        findings = " and ".join(self._findings(rules, register.structure))
        note(f"At the latest look the rules would {findings or 'change nothing'}.")

    def _findings(self, rules: Monitor, structure: Structure) -> Iterator[str]:
        margin = self.charter.terms.margin if self.charter.terms else 0.0
        for before, after in zip(self.standings, rules.standings, strict=True):
            where = f" in {structure.levels[after.subgroup]}" if structure.subgroups else ""
            for arm, why in after.dropped.items():
                if arm not in before.dropped:
                    yield f"drop {structure.arms[arm]}{where} for {why}"
            for arm in () if rules.outcome else after.winners:
                yield f"declare {structure.arms[arm]} {winner_name(margin)}{where}"
        if rules.stopped_accrual:
            yield "stop accrual"
        if rules.outcome:
            yield f"end the trial ({outcome_name(rules.outcome, margin)})"

    @staticmethod
    def _events_by(register: Register, look: Held) -> int:
        rows = slice(look.patients)
        had = register.event[rows] & (register.entry + register.time <= latest(look.time))[rows]
        if look.arm is not None:
            had &= register.arm[rows] == look.arm
        return int(had.sum())


class Present:
    """`trial` stands as it would when the next patient arrives, at `now`.

    `dropped` replaces the stopping rules by what was really decided: each closed arm, with the
    number of patients who had entered by then if that is known.
    """

    def __init__(
        self, protocol: Protocol, patients: Patients, dropped: Mapping[Place, int | None] | None
    ) -> None:
        self._protocol, self._is_dated = protocol, patients.entry is not None
        self._has_rules = bool(protocol.stopping or protocol.is_platform)
        self.margin = protocol.stopping.margin if protocol.stopping else 0.0
        self.patients = patients = in_order_of_entry(patients)
        self.now = standing_time(patients) if len(patients) or patients.as_of else 0.0
        self.register = Register.of(patients, protocol.structure)[0]
        planned = max(protocol.patients, len(patients)) if self._is_dated else len(patients) + 1
        self._source = recorded(patients, protocol.structure, planned)._replace(is_running=True)

        self.trial, committee = self._new_trial()
        if dropped is not None:
            self._instruct(committee, dropped)
        self._run(self.trial, committee)
        if not self.has_ended:
            self.trial.arrive(self.now)
        self._state_assumptions(committee)
        self._compare_with_records()

    @property
    def has_ended(self) -> bool:
        """A design without rules goes on allocating, for a trial that outgrows its plan."""
        return self._has_rules and self.trial.monitor.outcome is not None

    def _new_trial(self) -> tuple[Trial, Committee]:
        # Only the latest shares are needed, unless earlier looks predicted from theirs.
        first = 0 if self._protocol.plan else self._protocol.policy.last_update(len(self.patients))
        trial = Trial(self._protocol, self._source, make_monitor=Committee, first_update=first)
        assert isinstance(trial.monitor, Committee)
        trial.monitor.is_listening = self._has_rules
        if trial.second:
            trial.second.skip_past_updates(self.register)
        return trial, trial.monitor

    def _run(self, trial: Trial, committee: Committee) -> None:
        if not self._is_dated:
            self._run_undated(trial, committee)
            return
        instant, last_entry = self._source.instant, self.register.entry.max(initial=-math.inf)
        # A look that falls at the very time of an arrival follows it.
        is_between = self.patients.as_of is None or last_entry >= self.now - instant
        trial.run(self.now if is_between else self.now - 2 * instant)
        if is_between or trial.monitor.outcome:
            return
        if not trial.calendar.is_accruing:
            trial.run(self.now + instant)
        elif committee.is_listening and trial.is_due(self.now + instant):
            note("A look falls due at this very time. It follows this patient's entry.")

    def _run_undated(self, trial: Trial, committee: Committee) -> None:
        """Every moment then sees today's data, and only the latest look is held."""
        is_listening, committee.is_listening, trial.now = committee.is_listening, False, math.inf
        looks = self._protocol.looks
        by_calendar = isinstance(looks, Looks) and looks.clock == "times"
        if by_calendar and is_listening:
            note("The looks are at calendar times, and the file has no entry times: none is held.")
        longest = self.patients.time.max(initial=self._protocol.structure.endpoint.delay or 0)
        trial.run(0.0 if by_calendar else longest)
        committee.is_listening = is_listening
        if committee.held and looks != "every_arrival":
            trial.look(math.inf, committee.held[-1].number)
            trial.take_stock(math.inf)

    def _instruct(self, committee: Committee, dropped: Mapping[Place, int | None]) -> None:
        """An arm closed when stated, or else at the first look after its last patient."""
        rehearsal, witness = self._new_trial()
        witness.is_listening = False
        self._run(rehearsal, witness)
        if self._protocol.looks == "every_arrival":
            rehearsal.arrive(self.now)
        looks, register = witness.held if self._is_dated else witness.held[-1:], self.register
        committee.closings, committee.latest = {}, looks[-1] if looks else None
        for place, stated in dropped.items():
            had = np.flatnonzero((register.subgroup == place[0]) & (register.arm == place[1]))
            earliest = int(had.max(initial=-1)) + 1
            if stated is not None and not earliest <= stated <= register.size:
                raise SpecError(
                    "dropped",
                    f"got {stated} patients for {self._protocol.arms[place[1]]}. It can only have "
                    f"closed with {earliest} to {register.size} entered.",
                )
            suit = (
                look
                for look in looks
                if (look.patients >= earliest if stated is None else look.patients == stated)
            )
            if look := next(suit, None):
                committee.closings[place] = look
            else:
                close = partial(committee.close, place, self.trial.register)
                self.trial.calendar.agenda.add(
                    PATIENTS, earliest if stated is None else stated, close
                )

    def _state_assumptions(self, committee: Committee) -> None:
        policy, size = self._protocol.policy, len(self.patients)
        is_mid_cohort = bool(policy.interval) and policy.last_update(size) < size
        looks = committee.held if self._protocol.stopping else []
        if not self._is_dated and (is_mid_cohort or looks):
            note(
                "The file has no entry times, so the latest look or update is held on today's data."
            )
        elif self.patients.reported is None and (
            is_mid_cohort or any(look.time < self.now for look in looks)
        ):
            note(
                "Earlier looks and updates take each event as known at once. If not, give "
                "--reported."
            )

    def _compare_with_records(self) -> None:
        register, trial = self.register, self.trial
        stop = trial.monitor.stopped_accrual
        closings = [(stop.patients, "accrual")] if stop and stop.patients < register.size else []
        if self.has_ended and trial.register.size < register.size:
            closings.append((trial.register.size, "the trial"))
        for standing in trial.standings:
            own = register.subgroup == standing.subgroup
            for arm, size in standing.closed.items():
                if arm in register.arm[size:][own[size:]]:
                    closings.append((size, f"the arm {self._protocol.arms[arm]}"))
        if closings:
            size, what = min(closings, key=lambda closing: closing[0])
            note(
                f"By these records, {what} closed at {size} patients, yet later patients were "
                "assigned. If it was decided otherwise, say which arms are closed with --dropped."
            )
