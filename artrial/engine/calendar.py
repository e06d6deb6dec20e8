"""When a design's looks, openings, closings and final analyses fall."""

from __future__ import annotations

import math
from functools import partial

from artrial.decisions.looks import EventTarget
from artrial.decisions.monitor import Monitor
from artrial.engine.agenda import Agenda, Summons
from artrial.engine.ledger import EVENTS, PATIENTS, TIME
from artrial.engine.protocol import Protocol
from artrial.engine.roster import Roster
from artrial.engine.source import Source


class Calendar:
    """Keeps one trial's agenda. In a platform each arm has its own end; otherwise all share one."""

    def __init__(
        self, protocol: Protocol, source: Source, roster: Roster, monitor: Monitor
    ) -> None:
        self._protocol, self._source, self._roster = protocol, source, roster
        self._monitor = monitor
        self.agenda = Agenda(len(protocol.arms))
        self.is_accruing = True
        self.opened_at: dict[int, float] = {}
        #: For each arm that has closed, or None for all: the latest time of its final analysis.
        self._ends: dict[int | None, float] = {}

        if protocol.is_platform or protocol.has_own_looks:
            self._plan_arms()
        if protocol.schedule and not protocol.has_own_looks:
            self._plan_look(0, None, 0.0)
        if not protocol.is_platform:
            self._plan_count(None)
        self.agenda.add(PATIENTS, source.planned, self.end_accrual)

    def end_accrual(self, now: float) -> None:
        """No more patients enter, and an arm that has not opened never will."""
        if not self.is_accruing:
            return
        self.is_accruing = False
        if not len(self._source.arms):  # A real trial's records may go on.
            self._roster.available = self._roster.register.size
        if not self._protocol.is_platform:
            self._plan_end(None, now)
            return
        for arm in self.opened_at:
            self._close(arm, now)
        for standing in self._monitor.standings:
            standing.waiting.clear()
            standing.conclude()

    def expect_shortage(self) -> None:
        """Some arrivals are being turned away. If the rest run out, accrual ends or waits."""
        if self._roster.available < self._source.planned and self._source.is_simulated:
            self.agenda.add(PATIENTS, self._roster.available, self._run_dry)
        elif not any(standing.is_enrolling for standing in self._monitor.standings):
            self.agenda.add(PATIENTS, self._roster.register.size, self._run_dry)

    def _run_dry(self, now: float) -> None:
        roster, times = self._roster, self._protocol.opening_times
        standings = [standing for standing in self._monitor.standings if not standing.outcome]
        is_dry = roster.register.size >= roster.available and self._source.is_simulated
        is_idle = is_dry or not any(standing.is_enrolling for standing in standings)
        if is_idle and not any(times[arm] for standing in standings for arm in standing.waiting):
            self.end_accrual(now)

    def _plan_arms(self) -> None:
        protocol, early = self._protocol, 3 * self._source.instant  # An arrival finds the arm open.
        for arm, (time, size) in enumerate(
            zip(protocol.opening_times, protocol.opening_sizes, strict=True)
        ):
            if time:
                self.agenda.add(TIME, time - early, partial(self._open, arm, time))
            elif size:
                self.agenda.add(PATIENTS, size, partial(self._open, arm, None))
            elif arm != protocol.structure.control:
                self._plan_arm(arm, 0.0)

    def _open(self, arm: int, time: float | None, now: float) -> None:
        size, burn_in = self._roster.register.size, self._protocol.own_burn_ins[arm]
        if not self.is_accruing or size >= self._source.planned:
            return
        for standing in self._monitor.standings:
            standing.open(arm, size)
            if burn_in and arm in standing.enrolling:
                standing.new.add(arm)
        if burn_in:
            self.agenda.add(PATIENTS, burn_in, partial(self._end_burn_in, arm), arm)
        self._plan_arm(arm, time or now)

    def _end_burn_in(self, arm: int, now: float) -> None:
        for standing in self._monitor.standings:
            standing.has_changed |= arm in standing.new
            standing.new.discard(arm)

    def _plan_arm(self, arm: int, now: float) -> None:
        self.opened_at[arm] = now
        if self._protocol.has_own_looks:
            self._plan_look(0, arm, now if self._protocol.clock == TIME else 0.0)
        if self._protocol.is_platform:
            self._plan_count(arm)
            if largest := self._protocol.largest_sizes[arm]:
                self.agenda.add(PATIENTS, largest, partial(self._close, arm), arm)

    def _close(self, arm: int, now: float) -> None:
        if arm not in self._ends:
            for standing in self._monitor.standings:
                standing.close(arm, self._roster.register.size)
            self._plan_end(arm, now)

    def _plan_look(self, number: int, arm: int | None, origin: float) -> None:
        if (mark := self._protocol.mark_of_look(number, arm)) < math.inf:
            look = partial(self._look, number, arm, origin)
            self.agenda.add(self._protocol.clock, origin + mark, look, arm)

    def _look(self, number: int, arm: int | None, origin: float, now: float) -> Summons | None:
        """A calendar look that falls on the final analysis gives way to it."""
        if self._monitor.stopped_accrual or not self._is_undecided(arm):
            return None
        if (
            self._protocol.clock == TIME
            and now >= self._ends.get(arm, math.inf) - self._source.instant
        ):
            return None
        self._plan_look(number + 1, arm, origin)
        return number, arm

    def _plan_count(self, arm: int | None) -> None:
        """Without a least follow-up, the count of events can end a trial that is still accruing."""
        if (target := self._protocol.target) and target.min is None:
            self.agenda.add(EVENTS, target.events, partial(self._finish, arm), arm)

    def _plan_end(self, arm: int | None, now: float) -> None:
        target, longest = self._protocol.target, self._protocol.most_follow_up
        last, soonest = self._roster.last_entry(arm), max(now, self._source.lasts_until)
        last = now if last is None else last
        self._ends[arm] = math.inf if longest is None else max(last + longest, soonest)
        if longest is not None:
            self.agenda.add(TIME, self._ends[arm], partial(self._finish, arm))
        if target and (target.min is not None or self._roster.events_ever(arm) < target.events):
            start = max(last + (target.min or 0.0), now)
            self.agenda.add(TIME, start, partial(self._await_count, arm, target))

    def _await_count(self, arm: int | None, target: EventTarget, now: float) -> Summons | None:
        if target.min is not None:
            self.agenda.add(EVENTS, target.events, partial(self._finish, arm), arm)
        return self._await_last_news(arm, target, now)

    def _await_last_news(self, arm: int | None, target: EventTarget, now: float) -> Summons | None:
        """The count may be out of reach. The analysis then falls when no more can be learnt."""
        last = max(self._roster.last_news(arm, target.max is not None), self._source.lasts_until)
        if now < last < math.inf:  # By then a second randomization may have brought later news.
            self.agenda.add(TIME, last, partial(self._await_last_news, arm, target))
        return self._finish(arm, now) if last <= now else None

    def _finish(self, arm: int | None, now: float) -> Summons | None:
        return (None, arm) if self._is_undecided(arm) else None

    def _is_undecided(self, arm: int | None) -> bool:
        standings = self._monitor.standings
        return arm is None or any(arm in each.undecided and not each.outcome for each in standings)
