"""The re-randomization test: the design replayed on the same arrivals and the same outcomes.

If no arm affects any patient, the outcomes would have been the same under any assignment. So the
real assignment is one draw among the replays, however prognosis drifted.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from artrial.base.arrays import Floats
from artrial.data.patients import Patients
from artrial.data.register import ROUNDING, Register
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
    """`stopped_at` is the time of the arrival at which a look stopped the trial, if one did."""

    def __init__(self, protocol: Protocol, patients: Patients, stopped_at: float | None) -> None:
        entry = np.asarray(patients.entry)
        patients, origin = patients.take(np.argsort(entry, kind="stable")), min(entry.min(), 0.0)
        self._protocol, self._names = protocol, tuple(patients.covariates)
        # A trial that stopped early may have done so later than its patients alone would end it.
        is_cut_short = len(patients) < protocol.setting.patients
        self._lasts_until = is_cut_short * (Register.of(patients)[1] - origin) * (1 + ROUNDING)

        def column(values: NDArray[Any], last: float = 0) -> NDArray[Any]:
            """With a row for the arrival that stopped the trial, of whom nothing is known."""
            return values if stopped_at is None else np.insert(values, len(values), last, axis=0)

        self._arms = column(patients.arm).tolist()
        shape = len(self._arms), len(protocol.arms)
        late = None if patients.reported is None else np.fmax(patients.reported - patients.time, 0)
        self._cohort = Cohort(
            entry=column(np.sort(entry), stopped_at or 0) - origin,
            covariates=column(patients.covariate_matrix(self._names)),
            time=np.broadcast_to(column(patients.time)[:, None], shape),
            event=np.broadcast_to(column(patients.event)[:, None], shape),
            reporting_delay=None if late is None else column(late),
        )
        #: Patients, counted from 1, whose arm the design could not have given them.
        self.impossible: list[int] = []

    def observed(self) -> Extremity:
        trial = self._trial(np.zeros(len(self._arms)))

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
            trial = self._trial(uniforms).run()
            extreme, run = extreme + (self._extremity(trial) >= bar), run + 1
            if extreme == enough:
                break
        return extreme, run

    def _trial(self, uniforms: Floats) -> Trial:
        trial = Trial(self._protocol, self._cohort, self._names, uniforms)
        trial.ends_at = max(trial.ends_at, self._lasts_until)
        return trial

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
