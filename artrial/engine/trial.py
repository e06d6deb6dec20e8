"""One trial in calendar time: arrivals, events, looks and the final analysis, as SimPy events.

The cohort holds every potential outcome, and only this module reads it. An outcome reaches the
register when its event fires, and decisions read the register alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from artrial.base.arrays import Floats
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.decisions.monitor import Monitor
from artrial.decisions.randomizer import Randomizer, draw_arm
from artrial.decisions.stopping import Looks
from artrial.engine.protocol import Protocol
from artrial.truth.world import Cohort

#: At one instant, outcomes come first, then arrivals, then looks. They are kept this far apart, as
#: a share of the trial's length, since sums that are equal on paper may differ by rounding.
INSTANT = 1e-12

Process = Generator[simpy.Event, None, None]


class Trial:
    """Call `run`, then read `monitor`, `register`, `selected` and the rest.

    `uniforms` decide the arms, and `tie_breaker` a tie at the end. `on_arrival` is shown the trial,
    the time and the allocation probabilities just before each patient is assigned.
    """

    def __init__(
        self,
        protocol: Protocol,
        cohort: Cohort,
        covariate_names: tuple[str, ...],
        uniforms: Floats,
        tie_breaker: float = 0.0,
        on_arrival: Callable[[Trial, float, list[float]], None] | None = None,
    ) -> None:
        self.protocol, self.cohort = protocol, cohort
        self.register = Register(protocol.arms, cohort.entry, covariate_names, cohort.covariates)
        self.randomizer = Randomizer(protocol.policy, self.register)
        self.monitor = Monitor(protocol.stopping, self.randomizer, protocol.posterior)
        self.assign: Callable[[list[float], float], int] = draw_arm
        self.probability: list[float] = []
        self.events = self.outcomes = self.events_at_decision = 0
        self.selected: int | None = None
        self.prob_best: list[float] = []
        self.decided_at = math.nan
        self.ends_at = float(cohort.entry[-1]) + protocol.design.follow_up

        self.env = simpy.Environment()
        self._uniforms, self._tie_breaker, self._on_arrival = uniforms, tie_breaker, on_arrival
        self._instant = INSTANT * self.ends_at
        self._end = self.env.event()
        self._is_binary = protocol.endpoint.kind == "binary"
        if self._is_binary:  # Nothing is known of a patient until the outcome is.
            self.register.time[:] = 0.0
        looks = protocol.looks
        self._clock = looks.clock if isinstance(looks, Looks) else looks
        self._marks = (
            looks.marks(protocol.setting.patients) if isinstance(looks, Looks) else iter(())
        )
        self._next_mark = next(self._marks, math.inf)
        self._looks_due = 0
        self._unreported: dict[int, tuple[float, bool]] = {}

    def run(self) -> Trial:
        self.env.process(self._accrue())
        if self._clock == "times":
            self.env.process(self._watch_calendar())
        self.env.run(until=self._end)
        if self.cohort.reporting_delay is not None:
            self._collect_late_reports()
        if self.monitor.outcome is None:
            self._look(self.ends_at, None)
        return self

    def patients(self, now: float | None = None) -> Patients:
        """What is known now, or at the end of follow-up."""
        known = self.register.patients(self.ends_at if now is None else now)
        reported, delays = None, self.cohort.reporting_delay
        if delays is not None:
            is_late = known.time > 0 if self._is_binary else known.event
            reported = np.where(is_late, known.time + delays[: len(known)], math.nan)
        ids, chances = np.arange(1, len(known) + 1), np.array(self.probability)
        return replace(known, id=ids, probability=chances, reported=reported)

    def at(self, time: float, value: object = None) -> simpy.Timeout:
        """An event at a calendar time."""
        delay = time - self.env.now
        return simpy.Timeout(self.env, delay if delay > 0 else 0.0, value)

    def _accrue(self) -> Process:
        monitor, randomizer, register = self.monitor, self.randomizer, self.register
        looks_on_arrival = self._clock == "every_arrival"
        arrivals = zip(self.cohort.entry.tolist(), self._uniforms.tolist(), strict=True)
        for patient, (now, uniform) in enumerate(arrivals):
            yield self.at(now)
            if looks_on_arrival and patient >= max(self.protocol.policy.burn_in, 1):
                self._look(now, len(monitor.looks))
            if monitor.outcome:
                return
            chances = randomizer.probabilities(now)
            if self._on_arrival:
                self._on_arrival(self, now, chances)
            arm = self.assign(chances, uniform)
            register.enrol(arm)
            self.probability.append(randomizer.marginal[arm])
            self.follow(patient, arm, now)
            if self._clock == "patients" and register.size >= self._next_mark:
                yield self.env.timeout(0)  # Lets an immediate outcome come first.
                self._look(now, self._pass_mark())
        if not monitor.outcome:
            self._finish_at(self.ends_at)

    def follow(self, patient: int, arm: int, entry: float) -> None:
        """Schedule what will happen to a patient who has just been assigned."""
        time, event = self.cohort.time.item(patient, arm), self.cohort.event.item(patient, arm)
        self.schedule_outcome(patient, entry, time, event)

    def schedule_outcome(self, patient: int, entry: float, time: float, event: bool) -> None:
        due, delays = entry + time, self.cohort.reporting_delay
        if due > self.ends_at + self._instant:
            return
        if delays is not None:
            self._unreported[patient] = time, event
            due += delays.item(patient) * (event or self._is_binary)
        self.at(due - self._instant, (patient, time, event, due)).callbacks.append(self._report)

    def _report(self, report: Any) -> None:
        patient, time, event, now = report.value
        self.record(patient, time, event)
        if self._clock in ("events", "outcomes"):
            count = self.events if self._clock == "events" else self.outcomes
            if count >= self._next_mark:
                look = self.at(now + self._instant, (now, self._pass_mark()))
                look.callbacks.append(lambda due: self._look(*due.value))

    def record(self, patient: int, time: float, event: bool) -> None:
        """Write an event, or the end of a patient's follow-up, into the register."""
        self.register.time[patient] = time
        self.register.event[patient] = event
        self.events += event
        if self._is_binary:
            self.outcomes += time >= (self.protocol.endpoint.delay or 0.0)
        self._unreported.pop(patient, None)

    def _collect_late_reports(self) -> None:
        """The final analysis waits for the report of everything that happened before it."""
        for patient, (time, event) in list(self._unreported.items()):
            if self.cohort.entry[patient] + time <= self.ends_at + self._instant:
                self.record(patient, time, event)

    def _watch_calendar(self) -> Process:
        while self._next_mark < self.ends_at - self._instant and not self.monitor.outcome:
            now = self._next_mark
            yield self.at(now + self._instant)
            self._look(now, self._pass_mark())

    def _pass_mark(self) -> int:
        """The number of the look that is now due."""
        self._next_mark = next(self._marks, math.inf)
        self._looks_due += 1
        return self._looks_due - 1

    def _look(self, now: float, number: int | None) -> None:
        monitor = self.monitor
        if monitor.outcome:
            return
        monitor.look(now, number)
        if not monitor.outcome:
            return
        self.decided_at, self.events_at_decision = now, self.events
        self.prob_best = monitor.prob_best(now)
        if monitor.winners or self.protocol.design.select == "best":
            self.selected = monitor.select(self.prob_best, self._tie_breaker)
        if number is not None:  # Accrual ends, and those enrolled are still followed.
            last_entry = (
                float(self.cohort.entry[self.register.size - 1]) if self.register.size else 0.0
            )
            self.ends_at = max(now, last_entry + self.protocol.design.follow_up)
            self._finish_at(self.ends_at)

    def _finish_at(self, time: float) -> None:
        def finish(_: simpy.Event) -> None:
            if not self._end.triggered:
                self._end.succeed()

        self.at(time + 2 * self._instant).callbacks.append(finish)
