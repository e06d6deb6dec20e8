"""Playing a cell's trials, any of them by its number."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

from artrial.data.cohort import Cohort
from artrial.data.patients import Patients
from artrial.engine.protocol import Protocol
from artrial.engine.source import Source
from artrial.engine.trial import Trial
from artrial.runs.cell import Cell
from artrial.truth.streams import Streams

#: Patients are drawn for as many trials at a time as make this many, which a cache can hold.
PATIENTS_AT_ONCE = 8192
#: Times are one instant if they are this close, as a share of the trial's length.
INSTANT = 1e-12


class Player:
    def __init__(self, cell: Cell) -> None:
        self.protocol = Protocol(cell.study, cell.design, cell.sampler)
        self.world = cell.study.world(cell.scenario)
        self.streams = Streams(cell.study.seed, cell.scenario)

    def sources(self, numbers: range) -> Iterator[Source]:
        protocol, names = self.protocol, self.world.covariate_names
        size, stride = protocol.patients, -(-PATIENTS_AT_ONCE // protocol.patients)
        for start in range(0, len(numbers), stride):
            batch = numbers[start : start + stride]
            uniforms = self.streams.of_trials(batch, size)
            cohorts = self.world.draw_trials(uniforms, len(batch))
            instants = INSTANT * (cohorts.entry[size - 1 :: size] + protocol.least_follow_up)
            firsts = uniforms("allocation").reshape(-1, size)
            seconds = uniforms("second arm").reshape(-1, size) if protocol.second else repeat(None)
            ties = self.streams.of_trials(batch, 1)("selection").tolist()
            each = cohorts.split(len(batch)), instants.tolist(), firsts, seconds, ties
            for number, cohort, instant, first, second, tie in zip(batch, *each, strict=False):
                longer = partial(self._cohort, number)
                yield Source(cohort, names, instant, size, first, second, tie, longer=longer)

    def trial(self, number: int, on_arrival: Callable[[Trial, float], None] | None = None) -> Trial:
        """Ready to run."""
        return Trial(self.protocol, next(self.sources(range(number, number + 1))), on_arrival)

    def play(self, number: int, on_arrival: Callable[[Trial, float], None] | None = None) -> Trial:
        return self.trial(number, on_arrival).run()

    def snapshot(self, number: int, enrolled: int) -> Patients:
        """What a trial knew at the arrival after this many patients, or else at its end."""
        seen = []

        def watch(trial: Trial, now: float) -> None:
            if trial.register.size == enrolled:
                seen.append(trial.patients(now))

        finished = self.play(number, watch)
        return seen[0] if seen else finished.patients()

    def _cohort(self, number: int, patients: int) -> Cohort:
        return self.world.draw_trials(self.streams.of_trial(number, patients))
