"""The register of a running trial: Patients in a form that grows without copying."""

from __future__ import annotations

import math

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.patients import Patients
from artrial.data.ties import ROUNDING as ROUNDING


class Register:
    """The first `size` rows are enrolled. Outcomes are written only when they are reported.

    `time` is where a patient's follow-up ends: at an event, at the last contact, or at infinity
    while it goes on. So the register needs no update as the calendar moves.
    """

    def __init__(
        self, arms: tuple[str, ...], entry: Floats, names: tuple[str, ...], covariates: Floats
    ) -> None:
        self.arms = arms
        self.covariate_names = names
        self.covariates = np.ascontiguousarray(covariates, dtype=float)
        self.entry = np.ascontiguousarray(entry, dtype=float)
        self.arm = np.zeros(len(entry), dtype=np.int64)
        self.time = np.full(len(entry), math.inf)
        self.event = np.zeros(len(entry), dtype=bool)
        self.counts = [0] * len(arms)
        self.size = 0

    @classmethod
    def of(cls, patients: Patients) -> tuple[Register, float]:
        """These patients as a register, and the calendar time at which it stands.

        Without entry times, everyone is taken to have entered long ago. Without an as-of time,
        the register stands at the latest contact.
        """
        names = tuple(patients.covariates)
        entry, now = patients.entry, patients.as_of
        if entry is None:
            entry, now = np.zeros(len(patients)), math.inf
        elif now is None:
            now = float(np.max(entry + patients.time, initial=-math.inf))
        register = cls(patients.arms, entry.copy(), names, patients.covariate_matrix(names))
        register.arm[:] = patients.arm
        register.time[:] = patients.time
        register.event[:] = patients.event
        register.counts = np.bincount(patients.arm, minlength=len(patients.arms)).tolist()
        register.size = len(patients)
        return register, now

    def enrol(self, arm: int) -> None:
        """Enter the next patient on this arm."""
        self.arm[self.size] = arm
        self.counts[arm] += 1
        self.size += 1

    def patients(self, now: float) -> Patients:
        """What is known at this calendar time."""
        rows = slice(self.size)
        event, time = self.event[rows].copy(), self.time[rows]
        return Patients(
            arms=self.arms,
            arm=self.arm[rows].copy(),
            entry=self.entry[rows],
            time=np.where(np.isinf(time), np.maximum(now - self.entry[rows], 0.0), time),
            event=event,
            covariates=dict(zip(self.covariate_names, self.covariates[rows].T, strict=True)),
            as_of=now,
        )
