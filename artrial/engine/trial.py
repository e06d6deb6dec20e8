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

from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.data.structure import Regimen
from artrial.decisions.looks import least_follow_up
from artrial.decisions.monitor import Monitor, select
from artrial.decisions.occasion import Occasion
from artrial.decisions.randomizer import Gamma, Randomizer
from artrial.decisions.standing import Standing
from artrial.engine.calendar import Calendar
from artrial.engine.ledger import ARRIVAL, TIME
from artrial.engine.protocol import Protocol
from artrial.engine.roster import Roster
from artrial.engine.second_stage import SecondRandomizations
from artrial.engine.source import Source
from artrial.posterior.posterior import ArmSet, arm_set

NEVER = 2**62


class Trial:
    """Call `run`, then read `monitor`, `register`, `selected` and the rest.

    `on_arrival` is shown the trial and the time just before each patient is assigned.
    """

    def __init__(
        self,
        protocol: Protocol,
        source: Source,
        on_arrival: Callable[[Trial, float], None] | None = None,
        make_monitor: Callable[..., Monitor] = Monitor,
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
        gamma: Gamma | None = posterior.prob_best if posterior else None
        gamma = self._summed_over_regimens if contest else gamma
        self.randomizer = Randomizer(protocol.policy, self.standings, roster.register, gamma)
        if protocol.plan:
            from artrial.decisions.predictive import Prediction

            self.monitor.forecaster = partial(Prediction, protocol.plan, self.randomizer)
        self.calendar = Calendar(protocol, source, roster, self.monitor, self.look)
        roster.connect(self.randomizer.lottery, self.calendar.agenda.marks)
        self.second = (
            SecondRandomizations(protocol.second, roster, source, contest)
            if protocol.second
            else None
        )

        #: Updates before this patient are skipped: a real trial's past shares need not be known.
        self.first_update = 0
        #: By subgroup, at its decision: γ, and the arm selected.
        self.prob_best: dict[int, list[float]] = {}
        self.selected: dict[int, int | None] = {}
        self.selected_regimen: Regimen | None = None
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

    @property
    def register(self) -> Register:
        return self.roster.register

    def run(self, until: float = math.inf) -> Trial:
        """To the end of follow-up, or to a pause at this calendar time."""
        env = simpy.Environment(self.now)
        env.process(self._timeline(env, until))
        env.run()
        return self

    def _timeline(self, env: simpy.Environment, pause: float) -> Generator[simpy.Event, None, None]:
        roster, agenda, second = self.roster, self.calendar.agenda, self.second
        now, arrival = self.now, self._next_arrival(roster.register.size)
        self.take_stock(now)
        while not self._is_over:
            register, until = roster.register, min(agenda.next_time, pause)
            if second:
                until = min(until, second.next_time())
            register.size, time, clock, column = roster.advance(
                register.size, roster.available, arrival, until
            )
            delay, now = max(time - now, 0.0), max(time, now)
            yield simpy.Timeout(env, delay)
            if clock == ARRIVAL:
                arrival = self._next_arrival(register.size + self.arrive(now))
            elif clock == TIME and second and second.next_time() <= time:
                second.randomize(now)
            elif clock == TIME and (time < agenda.next_time or time == math.inf):
                break
            else:
                agenda.take(clock, column)(now)
                self.take_stock(now)
        self.now = now

    def arrive(self, now: float) -> bool:
        """A patient has come, and is about to be assigned. False if he or she is turned away."""
        register = self.roster.register
        size, randomizer = register.size, self.randomizer
        self.roster.know(size, now, False)
        if self._first_look <= size < self.protocol.patients:
            self.look(now, self._looks_on_arrival)
            self._looks_on_arrival += 1
            self.take_stock(now)
            is_next = size < self.roster.available and self.register.entry[size] == now
            if self.monitor.outcome or (self._source.is_simulated and not is_next):
                return False
            register = self.roster.register
        policy = randomizer.policy
        if policy.interval == 1 and policy.burn_in <= size < len(register.arm):
            if size >= self.first_update:
                randomizer.update(now, self.standings[register.subgroup.item(size)])
        elif size >= self.first_update and policy.next_update(size) == size:
            for standing in self.standings:
                randomizer.update(now, standing)
        if self._on_arrival:
            self._on_arrival(self, now)
        return True

    def look(self, now: float, number: int | None, arm: int | None = None) -> None:
        """Hold an interim look, or a final analysis (None), of every arm or of one."""
        roster, monitor, register = self.roster, self.monitor, self.roster.register
        # An arm's final analysis cannot wait for late reports while the trial goes on around it.
        waits = number is None and (arm is None or not self.calendar.is_accruing)
        roster.know(register.size, now, waits)
        monitor.look(register, now, number, arm)
        if waits and len(roster.ledger.report):
            self.reported_at[arm] = roster.tally(now)[1]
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
            return
        roster = self.roster
        if not self.calendar.is_accruing and self._source.is_simulated:
            return
        for standing in self.standings:
            if standing.has_changed:
                roster.know(roster.register.size, now, False)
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

    def gamma(
        self, now: float, standing: Standing, register: Register | None = None
    ) -> list[float]:
        """Empty without a model."""
        register = register or self.register
        posterior, rivals = self.protocol.posterior, arm_set(standing.rivals)
        if self.protocol.judges_regimens:
            return self._summed_over_regimens(register, now, rivals, 0)
        return posterior.prob_best(register, now, rivals, standing.subgroup) if posterior else []

    def regimen_gamma(self, register: Register, now: float, arms: ArmSet) -> list[float]:
        """Among the regimens that have not been dropped, and that start with one of these arms."""
        regimens, posterior = self.protocol.structure.regimens, self.protocol.regimens
        assert posterior is not None
        left = (
            self.monitor.contests[0].remaining
            if self.protocol.judges_regimens
            else range(len(regimens))
        )
        return posterior.prob_best(
            register, now, arm_set(each for each in left if arms >> regimens[each].arm & 1)
        )

    def _summed_over_regimens(
        self, register: Register, now: float, arms: ArmSet, subgroup: int
    ) -> list[float]:
        first_arms = [regimen.arm for regimen in self.protocol.structure.regimens]
        return np.bincount(first_arms, self.regimen_gamma(register, now, arms)).tolist()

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
        if self._on_arrival:
            return patient
        update = self.protocol.policy.next_update(max(patient, self.first_update))
        return int(min(update, max(patient, self._first_look)))

    def _conclude_subgroups(self, now: float) -> None:
        for standing in self.standings:
            if standing.outcome and standing.subgroup not in self.selected:
                self.prob_best[standing.subgroup] = gamma = self.gamma(now, standing)
                self.selected[standing.subgroup] = self._select(now, standing, gamma)
                if self.second:
                    self._select_regimen(now, standing, self.second)

    def _select(self, now: float, standing: Standing, scores: list[float]) -> int | None:
        """A winner or else any arm that is left: by γ or, without a model, by the test."""
        candidates, terms = standing.winners or standing.remaining, self.protocol.charter.terms
        if terms is None or not (standing.winners or self.protocol.design.select == "best"):
            return None
        if len(candidates) == 1:
            return candidates[0]
        if not scores:
            others = [arm for arm in candidates if arm != standing.control]
            scores = Occasion(terms, standing, self.register, now, None, others).better(0.0)
            scores[self.protocol.structure.reference] = 0.5
        return select(scores, candidates, self._source.tie_breaker)

    def _select_regimen(self, now: float, standing: Standing, second: SecondRandomizations) -> None:
        """The likeliest best; or without the regimens' model, the selected arm's best-looking."""
        regimens, arm = self.protocol.structure.regimens, self.selected[0]
        if arm is None:
            return
        if self.protocol.regimens:
            gamma = self.regimen_gamma(
                self.register, now, arm_set(standing.winners or standing.remaining)
            )
            self.selected_regimen = regimens[
                select(gamma, list(range(len(gamma))), self._source.tie_breaker)
            ]
            self.selected[0] = self.selected_regimen.arm if self.protocol.judges_regimens else arm
        elif choices := second.favoured(arm, now):
            self.selected_regimen = next(each for each in regimens if each[1:] == (arm, choices))

    def _end(self, now: float) -> None:
        """Accrual ends. After an early stop, those enrolled are still followed."""
        roster, agenda = self.roster, self.calendar.agenda
        register = roster.register
        if len(self.selected) < len(self.standings):  # The last arms never opened.
            roster.know(register.size, now, False)
            self._conclude_subgroups(now)
        self.decided_at = max([now, *self.reported_at.values()])
        self.events_at_decision = int(np.count_nonzero(register.event[: register.size]))
        self.ends_at = now
        if self.stopped_at_look is not None:
            follow_up = least_follow_up(self.protocol.design.follow_up)
            self.ends_at = max(now, (roster.last_entry() or 0.0) + follow_up)
        roster.available = register.size
        agenda.clear()
        agenda.add(TIME, self.ends_at, self._close_the_books)

    def _close_the_books(self, now: float) -> None:
        self.roster.know(self.register.size, self.ends_at, True)
        self._is_over = True
