"""The re-randomization test: the design replayed on the same arrivals and the same outcomes.

If no arm affects any patient, the outcomes would have been the same under any assignment. So the
real assignment is one draw among the replays, however prognosis drifted.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from artrial.data.patients import Patients
from artrial.data.register import standing_time
from artrial.decisions.occasion import Occasion
from artrial.decisions.randomizer import NOT_GIVEN
from artrial.engine.protocol import Protocol
from artrial.engine.source import in_order_of_entry, recorded
from artrial.engine.trial import Trial
from artrial.posterior.posterior import arm_set
from artrial.truth.streams import Streams


class Extremity(NamedTuple):
    """Orders trials by evidence of a difference, using nothing beyond the earlier one's end.

    Early successes rank first, the earliest highest: a win, or an end to accrual because one is
    expected. Then come trials that ran to the end, and then other early stops, the earliest lowest.
    """

    stage: int
    timing: float
    evidence: float  #: the design's own, at its largest over the arms


class Replays:
    """`stopped_at` is the time of the arrival at which a look stopped the trial, if one did."""

    def __init__(self, protocol: Protocol, patients: Patients, stopped_at: float | None) -> None:
        patients, now = in_order_of_entry(patients), standing_time(patients)
        if stopped_at is not None:
            patients = _with_arrival(patients, stopped_at)
        source = recorded(patients, protocol.structure, len(patients))
        # A trial that stopped early may have done so later than its patients alone would end it.
        if len(patients) - (stopped_at is not None) < protocol.patients:
            source = source._replace(lasts_until=now + 2 * source.instant)
        self._protocol, self._source = protocol, source
        #: Patients, counted from 1, whose arm the design could not have given them.
        self.impossible: list[int] = []

    def observed(self) -> Extremity:
        trial = Trial(self._protocol, self._source).run()
        chances = trial.roster.chance[: trial.register.size]
        is_impossible = chances == 0
        if trial.second:
            is_impossible |= trial.second.chance[: len(chances)] == 0
        self.impossible = (np.flatnonzero(is_impossible) + 1).tolist()
        return self._extremity(trial)

    def count_as_extreme(
        self, observed: Extremity, seed: int, replays: Iterable[int], enough: int | None = None
    ) -> tuple[int, int]:
        """How many replays were at least as extreme, and how many were run. Ends at `enough`."""
        streams, extreme, run = Streams(seed, "re-randomization"), 0, 0
        bar = observed._replace(evidence=observed.evidence - 1e-9)
        for replay in replays:
            uniforms = streams.of_trial(replay, self._source.planned)
            source = self._source._replace(
                uniforms=uniforms("allocation"),
                second_uniforms=uniforms("second arm") if self._protocol.second else None,
                arms=NOT_GIVEN,
                second_arms=None,
            )
            extreme += self._extremity(Trial(self._protocol, source).run()) >= bar
            run += 1
            if extreme == enough:
                break
        return extreme, run

    def _extremity(self, trial: Trial) -> Extremity:
        looks = trial.monitor.looks
        if not looks and self._protocol.regimens and self._protocol.structure.control is None:
            everyone = arm_set(trial.standings[0].remaining)
            gamma = trial.selection.regimen_gamma(trial.register, trial.ends_at, everyone)
            return Extremity(0, 0.0, max(gamma))
        if not looks:
            (standing,), terms = trial.standings, self._protocol.charter.terms
            assert terms is not None
            arms = [arm for arm in standing.remaining if arm != standing.control]
            final = Occasion(terms, standing, trial.register, trial.ends_at, None, arms)
            return Extremity(0, 0.0, _largest(final.lead()))
        first = next((look for look in looks if look.winners or look.stops_accrual), looks[-1])
        evidence = _largest((looks[-1] if first.stops_accrual else first).evidence)
        if first.number is None:
            return Extremity(0, 0.0, evidence)
        stage = 1 if first.winners or first.stops_accrual else -1
        return Extremity(stage, -stage * first.time, evidence)


def _largest(evidence: list[float]) -> float:
    return max(0.0 if math.isnan(value) else value for value in evidence)


def _with_arrival(patients: Patients, time: float) -> Patients:
    """With a row for the arrival that stopped the trial, of whom nothing is known."""
    more = patients.take(np.append(np.arange(len(patients)), -1))
    assert more.entry is not None
    more.entry[-1], more.time[-1], more.event[-1] = time, 0.0, False
    if more.second_arm is not None:
        more.second_arm[-1] = -1
    return replace(more, as_of=max(standing_time(patients), time))
