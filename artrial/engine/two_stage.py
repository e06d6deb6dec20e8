"""A trial in which those who respond, and consent, are randomized again."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.decisions.randomizer import Policy, Randomizer, draw_arm
from artrial.engine.trial import Trial
from artrial.truth.world import SecondStage


class TwoStageTrial(Trial):
    """Each first arm has its own register, whose clock starts at the second randomization."""

    def __init__(
        self, policy: Policy, potential: SecondStage, second_uniforms: Floats, **trial: Any
    ) -> None:
        super().__init__(**trial)
        self._potential, self._second_uniforms = potential, second_uniforms
        size, names = len(self.cohort.entry), self.protocol.second_covariates
        self._columns = [self.register.covariate_names.index(name) for name in names]
        self.stages = [
            Randomizer(
                policy,
                Register(policy.setting.arms, np.zeros(size), names, np.zeros((size, len(names)))),
            )
            for _ in self.protocol.arms
        ]
        self._rows: dict[int, int] = {}
        self.responses = [0] * len(self.protocol.arms)
        self.second_arm = np.full(size, -1)
        self.second_time = np.full(size, math.nan)
        self.second_probability = np.full(size, math.nan)

    def patients(self, now: float | None = None) -> Patients:
        known = super().patients(now)
        enrolled = slice(len(known))
        return replace(
            known,
            second_arms=self.protocol.second_arms,
            second_arm=self.second_arm[enrolled].copy(),
            second_time=self.second_time[enrolled].copy(),
            second_probability=self.second_probability[enrolled].copy(),
        )

    def follow(self, patient: int, arm: int, entry: float) -> None:
        wait = self._potential.response_time.item(patient, arm)
        continues = wait < math.inf and self._potential.consents.item(patient, arm)
        if entry + wait <= self.ends_at:
            self.at(entry + wait, (patient, arm, entry, wait, continues)).callbacks.append(
                self._respond
            )
        if not continues:
            super().follow(patient, arm, entry)

    def _respond(self, response: Any) -> None:
        patient, arm, entry, wait, consents = response.value
        self.responses[arm] += 1
        if consents:
            self.env.timeout(0, (patient, arm, entry, wait)).callbacks.append(self._rerandomize)

    def _rerandomize(self, due: Any) -> None:
        patient, arm, entry, wait = due.value
        stage = self.stages[arm]
        second = draw_arm(stage.probabilities(entry + wait), self._second_uniforms.item(patient))
        self._rows[patient] = row = stage.register.size
        stage.register.entry[row] = entry + wait
        stage.register.covariates[row] = self.register.covariates[patient, self._columns]
        stage.register.enrol(second)
        self.second_arm[patient], self.second_time[patient] = second, wait
        self.second_probability[patient] = stage.marginal[second]
        path = patient, arm, second
        self.schedule_outcome(
            patient, entry, self._potential.time.item(path), self._potential.event.item(path)
        )

    def record(self, patient: int, time: float, event: bool) -> None:
        super().record(patient, time, event)
        if patient in self._rows:
            register, row = self.stages[self.register.arm[patient]].register, self._rows[patient]
            register.time[row], register.event[row] = time - self.second_time[patient], event
