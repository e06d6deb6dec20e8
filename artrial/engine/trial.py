"""One trial, as one SimPy process that passes the moments at which something is decided.

Between two moments, patients enter under the shares in force, and nothing else needs an event.
Simulation, `allocate` and the re-randomization test all run this, each from its own Source.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

import numpy as np
import simpy
from simpy import Timeout

from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.decisions.monitor import Monitor
from artrial.decisions.randomizer import Odds, Randomizer
from artrial.decisions.standing import Standing
from artrial.engine.calendar import Calendar
from artrial.engine.ledger import ARRIVAL, TIME
from artrial.engine.protocol import Protocol
from artrial.engine.roster import Roster
from artrial.engine.second_stage import SecondRandomizations
from artrial.engine.selection import Selection
from artrial.engine.source import Source

NEVER = 2**62


class _Clock(simpy.Environment):
    """A subclass is spared the binding of SimPy's shortcuts, which a short trial would feel."""


class Trial:
    """Call `run`, then read `monitor`, `register`, `selection` and the rest.

    `on_arrival` is shown the trial and the time just before each patient is assigned. Updates
    before the patient `first_update` are skipped, as a real trial's past shares need not be known.
    """

    def __init__(
        self,
        protocol: Protocol,
        source: Source,
        on_arrival: Callable[[Trial, float], None] | None = None,
        make_monitor: Callable[..., Monitor] = Monitor,
        first_update: int = 0,
    ) -> None:
        self.protocol, self._source, self._on_arrival = protocol, source, on_arrival
        structure, posterior = protocol.structure, protocol.posterior
        self.standings = [
            Standing(len(structure.arms), structure.control, subgroup, protocol.late_arms)
            for subgroup in range(len(structure.levels))
        ]
        self.roster = roster = Roster(source, structure)
        self.monitor = make_monitor(protocol.charter, self.standings)
        contest = self.monitor.contests[0] if protocol.judges_regimens else None
        self.selection = Selection(protocol, contest, source.tie_breaker)
        odds: Odds | None = posterior.odds_of_best if posterior else None
        odds = self.selection.summed_over_regimens if contest else odds
        self.randomizer = Randomizer(protocol.policy, roster.register, odds)
        if protocol.plan:
            from artrial.decisions.predictive import Prediction

            self.monitor.forecaster = partial(Prediction, protocol.plan, self.randomizer)
        self.calendar = Calendar(protocol, source, roster, self.monitor)
        roster.connect(self.randomizer.lottery, self.calendar.agenda.marks)
        self.second = (
            SecondRandomizations(protocol.second, roster, source, contest)
            if protocol.second
            else None
        )

        #: When each arm's final analysis had all its reports, if it waited for any.
        self.reported_at: dict[int | None, float] = {}
        self.stopped_at_look: int | None = None
        self.events_at_decision = 0
        self.decided_at = self.ends_at = math.nan
        self.now = min(source.cohort.entry.item(0), 0.0) if len(source.cohort.entry) else 0.0
        self._is_wanted = [True] * len(self.standings)
        self._is_over = False
        looks_on_arrival = protocol.looks == "every_arrival"
        self._first_look = max(protocol.policy.burn_in, 1) if looks_on_arrival else NEVER
        self._looks_on_arrival = 0
        self._first_update = max(first_update, protocol.policy.burn_in)
        each_update = self._first_update if protocol.policy.interval == 1 else NEVER
        #: From this patient on, every arrival is a moment.
        self._each_from = 0 if on_arrival else min(self._first_look, each_update)

    @property
    def register(self) -> Register:
        return self.roster.register

    def run(self, until: float = math.inf) -> Trial:
        """To the end of follow-up, or to a pause at this calendar time."""
        env = _Clock(self.now)
        simpy.Process(env, self._timeline(env, until))
        env.run()
        return self

    def _timeline(self, env: simpy.Environment, pause: float) -> Generator[simpy.Event, None, None]:
        roster, agenda, second = self.roster, self.calendar.agenda, self.second
        now, arrival = self.now, self._next_arrival(roster.register.size)
        if self.protocol.late_arms:
            self.take_stock(now)
        while not self._is_over:
            register, until = roster.register, min(agenda.next_time, pause)
            if second:
                until = min(until, second.next_time())
            size, time, clock, column = roster.advance(
                register.size, roster.available, arrival, until
            )
            if time > now:
                yield Timeout(env, time - now)
                now = time
            register.size = size
            if clock == ARRIVAL:
                arrival = size + self.arrive(now)
                if arrival < self._each_from:
                    arrival = self._next_arrival(arrival)
            elif clock == TIME and second and second.next_time() <= time:
                second.randomize(now)
            elif clock == TIME and (time < agenda.next_time or time == math.inf):
                break
            else:
                if summons := agenda.take(clock, column)(now):
                    self.look(now, *summons)
                self.take_stock(now)
        self.now = now

    def arrive(self, now: float) -> bool:
        """A patient has come, and is about to be assigned. False if he or she is turned away."""
        roster, randomizer = self.roster, self.randomizer
        size, policy = roster.register.size, randomizer.policy
        roster.know(size, now, False)
        if self._first_look <= size < self.protocol.patients and not self._look_on_arrival(now):
            return False
        if size >= self._first_update:
            subgroups = roster.register.subgroup
            if policy.interval == 1 and size < len(subgroups):
                randomizer.update(now, self.standings[subgroups.item(size)])
            elif policy.next_update(size) == size:
                for standing in self.standings:
                    randomizer.update(now, standing)
        if self._on_arrival:
            self._on_arrival(self, now)
        return True

    def _look_on_arrival(self, now: float) -> bool:
        """Whether the patient who brought the look is still wanted after it."""
        size = self.register.size
        self.look(now, self._looks_on_arrival)
        self._looks_on_arrival += 1
        self.take_stock(now)
        is_next = size < self.roster.available and self.register.entry[size] == now
        return not self.monitor.outcome and (is_next or not self._source.is_simulated)

    def look(self, now: float, number: int | None, arm: int | None = None) -> None:
        """Hold an interim look, or a final analysis (None), of every arm or of one."""
        roster, monitor, register = self.roster, self.monitor, self.roster.register
        # An arm's final analysis cannot wait for late reports while the trial goes on around it.
        waits = number is None and (arm is None or not self.calendar.is_accruing)
        roster.know(register.size, now, waits)
        monitor.look(register, now, number, arm)
        if waits and len(roster.ledger.report):
            self.reported_at[arm] = roster.tally(now)
        self.stopped_at_look = number
        if monitor.stopped_accrual:
            self.calendar.end_accrual(now)
        elif number is not None and self.protocol.policy.interval == 0:
            for standing in self.standings:
                if not standing.has_changed:
                    self.randomizer.update(now, standing)
        self._conclude_subgroups(now)

    def take_stock(self, now: float) -> None:
        """Act on what has been decided: end the trial, or set the shares and the arrivals."""
        if not math.isnan(self.decided_at):
            return
        if self.monitor.outcome:
            self._end(now)
        elif self.calendar.is_accruing or not self._source.is_simulated:
            for standing in self.standings:
                if (
                    standing.has_changed
                    or standing.is_enrolling != self._is_wanted[standing.subgroup]
                ):
                    self._rearrange(now)

    def _rearrange(self, now: float) -> None:
        roster = self.roster
        roster.know(roster.register.size, now, False)
        for standing in self.standings:
            if standing.has_changed:
                self.randomizer.rearrange(now, standing)
        is_wanted = [standing.is_enrolling for standing in self.standings]
        if is_wanted != self._is_wanted:
            self._is_wanted = is_wanted
            roster.turn_away(is_wanted, now)
            self.randomizer.read(roster.register)
            roster.connect(self.randomizer.lottery, self.calendar.agenda.marks)
            self.calendar.expect_shortage()

    def is_due(self, time: float) -> bool:
        """Whether a paused trial has something on its agenda by this time."""
        size, agenda = self.register.size, self.calendar.agenda
        return agenda.next_time <= time or self.roster.advance(size, size, NEVER, time)[2] != TIME

    def patients(self, now: float | None = None) -> Patients:
        """What is known at the present moment, or at the end of follow-up."""
        known = self.register.patients(self.ends_at if now is None else now)
        size, ledger, reported = len(known), self.roster.ledger, None
        if len(ledger.report):
            is_late = known.time > 0 if ledger.is_binary else known.event
            reported = np.where(is_late, known.time + ledger.report[:size], math.nan)
        return replace(
            known,
            id=np.arange(1, size + 1),
            probability=self.roster.chance[:size].copy(),
            reported=reported,
            second_probability=self.second.chance[:size].copy() if self.second else None,
        )

    def _next_arrival(self, patient: int) -> int:
        """The first patient, from this one on, at whose arrival something is decided or shown."""
        if patient >= self._each_from:
            return patient
        update = self.protocol.policy.next_update(max(patient, self._first_update))
        return int(min(update, self._each_from))

    def _conclude_subgroups(self, now: float) -> None:
        for standing in self.standings:
            if standing.outcome and standing.subgroup not in self.selection.arms:
                self.selection.make(self.register, now, standing, self.second)

    def _end(self, now: float) -> None:
        """Accrual ends. After an early stop, those enrolled are still followed."""
        roster, agenda = self.roster, self.calendar.agenda
        register = roster.register
        if len(self.selection.arms) < len(self.standings):  # The last arms never opened.
            roster.know(register.size, now, False)
            self._conclude_subgroups(now)
        self.decided_at = max([now, *self.reported_at.values()])
        self.events_at_decision = int(np.count_nonzero(register.event[: register.size]))
        self.ends_at = now
        if self.stopped_at_look is not None:
            self.ends_at = max(now, (roster.last_entry() or 0.0) + self.protocol.least_follow_up)
        roster.available = register.size
        agenda.clear()
        if self.ends_at > now or self.second:
            agenda.add(TIME, self.ends_at, self._close_the_books)
        else:
            self._close_the_books(now)

    def _close_the_books(self, now: float) -> None:
        self.roster.know(self.register.size, self.ends_at, True)
        self._is_over = True
