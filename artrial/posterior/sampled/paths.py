"""The regimens' posterior on fixed points. Every hazard is gamma, and independent of the others."""

from __future__ import annotations

import functools

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.data.register import Register
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.data.ties import ROUNDING
from artrial.posterior.draws import Sample
from artrial.posterior.parameters import Parameters
from artrial.posterior.regimens import RegimenPosterior
from artrial.posterior.sampled.gammas import hazard_draws
from artrial.posterior.sampled.mean_survival import count_transitions, regimen_means
from artrial.posterior.transitions import DEATH, chart_of, segments_of

POINTS = 4096


class RegimenPoints(RegimenPosterior):
    def __init__(
        self,
        structure: Structure,
        parameters: Parameters,
        starts: Floats,
        horizon: float,
        assessed_at: float | None,
    ) -> None:
        self._structure, self._starts, self._assessed_at = structure, starts, assessed_at
        self._chart = chart = chart_of(structure, assessed_at is not None)
        self._segments = segments_of(starts, horizon, assessed_at)
        self._priors = [[part.density() for part in mixture] for mixture in parameters.priors]
        self._values = np.empty((len(parameters), POINTS))
        hazards = parameters.place("hazards").stop
        self._hazards = self._values[:hazards].reshape(len(chart.names), len(starts), POINTS)
        self._chances = self._values[hazards:]
        #: Each first arm's elements of θ. The arms are independent, so all use the same dimensions.
        self._owned = [
            [
                row * len(starts) + piece
                for piece in reversed(range(len(starts)))
                for row, owner in enumerate(chart.arms)
                if owner == arm
            ]
            + [hazards + outcome for outcome in chart.outcomes[arm].tolist() if outcome >= 0]
            for arm in range(len(structure.arms))
        ]

    def sample(self, register: Register, now: float) -> Sample:
        counts, structure = self._counts(register, now), self._structure
        risks = [self._risks(counts, arm) for arm in range(len(structure.arms))]
        for arm, own in enumerate(
            risks
        ):  # Draws that are set side by side must not share their points.
            risks[arm] = own.take(_shuffle(arm), axis=1) if arm else own
        return Sample(np.vstack(risks)[None], None, [regimen.arm for regimen in structure.regimens])

    def of_arm(self, register: Register, now: float, arm: int) -> Floats:
        return self._risks(self._counts(register, now), arm)

    def parameter_draws(
        self, register: Register, now: float, count: int, random: np.random.Generator
    ) -> Floats:
        counts = zip(self._priors, *self._counts(register, now), strict=True)
        return np.log(
            [
                random.choice(hazard_draws(prior, events, exposure, 0, POINTS), count)
                for prior, events, exposure in counts
            ]
        ).T

    def _counts(self, register: Register, now: float) -> list[list[float]]:
        """The events and the exposure of each element of θ."""
        chart, size, time = self._chart, register.size, register.follow_up(now)
        counts = np.zeros((2, len(chart.names), len(self._starts)))
        second = register.second_arm, register.second_time, register.response
        count_transitions(
            register.arm,
            time,
            register.event,
            *second,
            chart.exits,
            chart.later,
            self._starts,
            counts,
        )
        events, exposure = counts.reshape(2, -1).tolist()
        if self._assessed_at is not None:  # Gammas over one exposure make a Dirichlet distribution.
            goes_on = register.second_arm[:size] >= 0
            ended = np.where(
                goes_on, np.where(register.response[:size], RESPONDER, NONRESPONDER), DEATH
            )
            is_assessed = goes_on | (time > self._assessed_at * (1 + ROUNDING))
            outcome = chart.outcomes[register.arm[:size], ended][is_assessed]
            events += np.bincount(outcome, minlength=len(self._chances)).tolist()
            exposure += [1.0] * len(self._chances)
        return [events, exposure]

    def _risks(self, counts: list[list[float]], arm: int) -> Floats:
        events, exposure = counts
        for dimension, at in enumerate(self._owned[arm]):
            hazard_draws(
                self._priors[at], events[at], exposure[at], dimension, POINTS, self._values[at]
            )
        if len(outcomes := self._chart.outcomes[arm][self._chart.outcomes[arm] >= 0]):
            self._chances[outcomes] /= self._chances[outcomes].sum(axis=0)
        return -regimen_means(
            self._structure, self._chart, self._segments, arm, self._hazards, self._chances
        )


@functools.cache
def _shuffle(arm: int) -> Ints:
    return np.random.default_rng(arm).permutation(POINTS)
