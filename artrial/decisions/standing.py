"""How the arms stand in one subgroup, or in a trial that has none."""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal

from artrial.posterior.posterior import arm_set

Outcome = Literal["superiority", "equivalence", "futility", "inconclusive"]
OUTCOMES = ("superiority", "equivalence", "futility", "inconclusive")


class Standing:
    """An arm waits, opens, is enrolled, is followed, and is decided. It may be decided sooner."""

    def __init__(
        self, arms: int, control: int | None, subgroup: int = 0, waiting: Collection[int] = ()
    ) -> None:
        self.control, self.subgroup = control, subgroup
        self.waiting = set(waiting)
        #: The arms that have opened and have not been dropped. One of these is selected.
        self.remaining = sorted(set(range(arms)) - self.waiting) if waiting else list(range(arms))
        #: Those, but for the control, that are still to be judged.
        self.undecided = self.remaining.copy()
        if control is not None:
            self.undecided.remove(control)
        #: Those that take patients, while `is_enrolling`.
        self.enrolling = self.remaining.copy()
        self.enrolling_set = arm_set(self.enrolling) if waiting else (1 << arms) - 1
        #: Late arms that are in their own burn-in.
        self.new: set[int] = set()
        #: For each arm, how many patients had entered when it opened and when it closed.
        self.opened = dict.fromkeys(self.remaining, 0)
        self.closed: dict[int, int] = {}
        self.winners: list[int] = []
        self.dropped: dict[int, str] = {}
        self.decided_at: dict[int, float] = {}
        self.outcome: Outcome | None = None
        #: Whether the arms that take patients have changed since the shares were set.
        self.has_changed = False
        #: A control is not enrolled by itself, and nobody is once there is an outcome.
        self.is_enrolling = len(self.enrolling) > (control is not None)

    @property
    def rivals(self) -> list[int]:
        """The arms among which γ is shared: those that take patients, or else all that remain."""
        return self.enrolling if self.is_enrolling else self.remaining

    def open(self, arm: int, patients: int) -> None:
        if arm in self.waiting and not self.outcome:
            self.waiting.remove(arm)
            for arms in (self.remaining, self.undecided, self.enrolling):
                arms[:] = sorted([*arms, arm])
            self.opened[arm] = patients
            self._note_change()

    def close(self, arm: int, patients: int) -> None:
        """Give an arm no more patients."""
        self.new.discard(arm)
        if arm in self.enrolling:
            self.enrolling.remove(arm)
            self.closed[arm] = patients
            self._note_change()

    def decide(self, arm: int, patients: int, now: float) -> None:
        """Judge an arm no more."""
        self.close(arm, patients)
        self.undecided.remove(arm)
        self.decided_at[arm] = now

    def drop(self, arm: int, reason: str, patients: int, now: float) -> None:
        self.decide(arm, patients, now)
        self.remaining.remove(arm)
        self.dropped[arm] = reason

    def span(self, arm: int, patients: int) -> tuple[int, int]:
        """The patients who could have been given an arm, out of this many."""
        return self.opened.get(arm, patients), self.closed.get(arm, patients)

    def conclude(self) -> None:
        """End the contest if no arm is left to judge."""
        if self.outcome or self.undecided or self.waiting:
            return
        if self.winners:
            self.end("superiority")
        elif len(self.remaining) > (self.control is not None) or not self.dropped:
            self.end("inconclusive")
        else:
            last = max(self.decided_at.values())
            reasons = {why for arm, why in self.dropped.items() if self.decided_at[arm] == last}
            self.end("equivalence" if reasons == {"equivalence"} else "futility")

    def end(self, outcome: Outcome) -> None:
        self.outcome, self.is_enrolling = outcome, False

    def _note_change(self) -> None:
        self.enrolling_set, self.has_changed = arm_set(self.enrolling), True
        self.is_enrolling = not self.outcome and len(self.enrolling) > (self.control is not None)
