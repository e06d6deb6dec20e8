"""The re-randomization test: the design replayed on the same arrivals and the same outcomes.

If no arm affects any patient, the outcomes would have been the same under any assignment. So the
real assignment is one draw among the replays, however prognosis drifted.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.patients import Patients
from artrial.engine.protocol import Protocol
from artrial.engine.trial import Trial
from artrial.truth.streams import Streams
from artrial.truth.world import Cohort


class Extremity(NamedTuple):
    """Orders trials by evidence of a difference, using nothing beyond the earlier one's end.

    Early stops for superiority rank first, the earliest highest. Then come trials that ran to
    the end, and then other early stops, the earliest lowest.
    """

    stage: int
    timing: float
    evidence: float  #: the largest Pr(better than control), or else the largest γ


class Replays:
    def __init__(
        self, protocol: Protocol, patients: Patients, reporting_delay: Floats | None = None
    ) -> None:
        assert patients.entry is not None
        order = np.argsort(patients.entry, kind="stable")
        patients = patients.take(order)
        assert patients.entry is not None
        self._protocol, self._arms = protocol, patients.arm.tolist()
        self._names = tuple(patients.covariates)
        shape = (len(patients), len(protocol.arms))
        self._cohort = Cohort(
            entry=patients.entry - min(patients.entry[0], 0.0),
            covariates=patients.covariate_matrix(self._names),
            time=np.broadcast_to(patients.time[:, None], shape),
            event=np.broadcast_to(patients.event[:, None], shape),
            reporting_delay=None if reporting_delay is None else reporting_delay[order],
        )
        #: Patients, counted from 1, whose arm the design could not have given them.
        self.impossible: list[int] = []

    def observed(self) -> Extremity:
        trial = Trial(self._protocol, self._cohort, self._names, np.zeros(len(self._arms)))

        def as_it_happened(chances: list[float], uniform: float) -> int:
            arm = self._arms[trial.register.size]
            if not chances[arm]:
                self.impossible.append(trial.register.size + 1)
            return arm

        trial.assign = as_it_happened
        return self._extremity(trial.run())

    def count_as_extreme(
        self, observed: Extremity, seed: int, replays: Iterable[int], enough: int | None = None
    ) -> tuple[int, int]:
        """How many replays were at least as extreme, and how many were run. Ends at `enough`."""
        streams, extreme, run = Streams(seed, "re-randomization"), 0, 0
        bar = observed._replace(evidence=observed.evidence - 1e-9)
        for replay in replays:
            uniforms = streams.of_trial(replay, len(self._arms))("allocation")
            trial = Trial(self._protocol, self._cohort, self._names, uniforms).run()
            extreme, run = extreme + (self._extremity(trial) >= bar), run + 1
            if extreme == enough:
                break
        return extreme, run

    def _extremity(self, trial: Trial) -> Extremity:
        monitor, control = trial.monitor, self._protocol.setting.control
        if monitor.looks:
            last = monitor.looks[-1]
            if last.number is None:
                return Extremity(0, 0.0, max(last.evidence))
            stage = 1 if monitor.winners else -1
            return Extremity(stage, -stage * last.time, max(last.evidence))
        if control is None:
            return Extremity(0, 0.0, max(trial.prob_best))
        better = monitor.posterior.lead(trial.register, trial.ends_at, 1 << control)
        return Extremity(0, 0.0, max(better[:control] + better[control + 1 :]))
