"""The regimens' posterior on fixed points. Every hazard is gamma, and independent of the others."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.data.register import Register
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.data.ties import ROUNDING
from artrial.posterior.draws import Sample
from artrial.posterior.parameters import Parameters
from artrial.posterior.regimens import RegimenPosterior
from artrial.posterior.sampled.gammas import hazard_draws
from artrial.posterior.sampled.mean_survival import MeanSurvival, count_transitions
from artrial.posterior.transitions import DEATH, chart_of, segments_of

POINTS = 4096
#: Enough where each point of one arm meets all of another's, or where the answer is in no doubt;
#: twice as many are taken in more than so many dimensions.
FEW_POINTS, FEW_DIMENSIONS = 512, 12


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
        segments, arms = segments_of(starts, horizon, assessed_at), range(len(structure.arms))
        self._means = [MeanSurvival(structure, chart, segments, arm) for arm in arms]
        self._priors = [[part.density() for part in mixture] for mixture in parameters.priors]
        self._first_outcome = hazards = parameters.place("hazards").stop
        self._room = functools.cache(lambda points: np.empty((len(parameters), points)))
        #: Each first arm's elements of θ, those that matter most in the evenest dimensions. The
        #: arms are independent, so all use the same dimensions.
        self._owned = [
            [
                row * len(starts) + piece
                for is_later in (True, False)
                for piece in reversed(range(len(starts)))
                for row, owner in enumerate(chart.arms)
                if owner == arm and (row in chart.later) == is_later
            ]
            + [hazards + outcome for outcome in chart.outcomes[arm].tolist() if outcome >= 0]
            for arm in arms
        ]
        self._few = FEW_POINTS * (1 if max(map(len, self._owned)) <= FEW_DIMENSIONS else 2)

    def sample(self, register: Register, now: float) -> Sample:
        counts, structure = self._counts(register, now), self._structure
        # Draws that are set side by side must not share their points.
        risks = [
            self._risks(counts, arm, POINTS).take(_shuffle(arm), axis=1)
            for arm in range(len(structure.arms))
        ]
        return Sample(np.vstack(risks)[None], None, [regimen.arm for regimen in structure.regimens])

    def for_ranking_first_arms(self, register: Register, now: float) -> Sample:
        counts, arms = self._counts(register, now), range(len(self._structure.arms))
        best = [self._risks(counts, arm, self._few).min(axis=0) for arm in arms]
        return Sample(np.array([best]), None, list(arms))

    def of_arm(self, register: Register, now: float, arm: int) -> Iterator[Floats]:
        counts = self._counts(register, now)
        return (self._risks(counts, arm, points) for points in (self._few, POINTS))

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
            events += np.bincount(outcome, minlength=len(chart.outcome_names)).tolist()
            exposure += [1.0] * len(chart.outcome_names)
        return [events, exposure]

    def _risks(self, counts: list[list[float]], arm: int, points: int) -> Floats:
        (events, exposure), values = counts, self._room(points)
        for dimension, at in enumerate(self._owned[arm]):
            hazard_draws(self._priors[at], events[at], exposure[at], dimension, points, values[at])
        hazards = values[: self._first_outcome].reshape(-1, len(self._starts), points)
        chances = values[self._first_outcome :]
        if self._assessed_at is not None:
            outcomes = self._chart.outcomes[arm][self._chart.outcomes[arm] >= 0]
            chances[outcomes] /= chances[outcomes].sum(axis=0)
        return -self._means[arm](hazards, chances)


@functools.cache
def _shuffle(arm: int) -> Ints:
    return np.random.default_rng(arm).permutation(POINTS)
