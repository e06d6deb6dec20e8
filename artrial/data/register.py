"""The register of a running trial: what is known of its patients, in a form that grows."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np

from artrial.base.arrays import Bools, Floats, Ints
from artrial.data.patients import Patients
from artrial.data.structure import RESPONDER, Structure
from artrial.data.ties import ROUNDING


class Register:
    """The first `size` rows are enrolled. Decisions see nothing else.

    `time` is where a patient's follow-up is known to have ended, at an event or at the last
    contact. While follow-up goes on it is infinite or, for a binary endpoint, 0.
    """

    # Only a two-stage trial has these, as in Patients.
    second_arm: Ints
    second_time: Floats
    response: Bools

    def __init__(
        self, structure: Structure, entry: Floats, names: tuple[str, ...], covariates: Floats
    ) -> None:
        rows = len(entry)
        self.structure = structure
        self.covariate_names = names
        self.entry, self.covariates = entry, covariates
        self.arm = np.zeros(rows, np.int64)
        self.time = np.empty(rows)
        self.event = np.zeros(rows, np.bool_)
        self.subgroup = subgroups_of(structure, names, covariates)
        self.size = 0
        if structure.options:
            self.second_arm = np.full(rows, -1)
            self.second_time = np.full(rows, math.nan)
            self.response = np.zeros(rows, np.bool_)

    @classmethod
    def of(cls, patients: Patients, structure: Structure | None = None) -> tuple[Register, float]:
        """These patients as a register, and the calendar time at which it stands.

        Without entry times, everyone is taken to have entered long ago. Without an as-of time,
        the register stands at the latest contact.
        """
        structure = structure or Structure(patients.arms)
        names = tuple(patients.covariates)
        entry = np.zeros(len(patients)) if patients.entry is None else patients.entry.astype(float)
        register = cls(structure, entry, names, patients.covariate_matrix(names))
        register.arm[:] = patients.arm
        register.time[:] = patients.time
        register.event[:] = patients.event
        register.size = len(patients)
        if structure.options and patients.second_arm is not None:
            register.second_arm[:] = patients.second_arm
            register.second_time[:] = patients.second_time
            register.response[:] = responders(patients, structure)
        return register, standing_time(patients)

    @property
    def counts(self) -> list[int]:
        """The patients on each arm."""
        return np.bincount(self.arm[: self.size], minlength=len(self.structure.arms)).tolist()

    def follow_up(self, now: float) -> Floats:
        """How long each patient is known to have been followed."""
        time = self.time[: self.size]
        return np.where(time < math.inf, time, np.maximum(now - self.entry[: self.size], 0.0))

    def outcome_is_due(self, now: float) -> Bools:
        """Whose binary outcome counts. An early event waits, or events would be overcounted."""
        rows, delay = slice(self.size), (self.structure.endpoint.delay or 0.0) * (1 - ROUNDING)
        return np.where(self.event[rows], now - self.entry[rows], self.time[rows]) >= delay

    def columns(self, names: tuple[str, ...]) -> Floats:
        """These covariates, with a row for each patient."""
        if names == self.covariate_names:
            return self.covariates
        return self.covariates.take([self.covariate_names.index(name) for name in names], axis=1)

    def between(self, first: int, end: int) -> Register:
        """The register of the patients numbered from `first` up to `end`."""
        part = copy.copy(self)
        for name, column in vars(self).items():
            if isinstance(column, np.ndarray):
                setattr(part, name, column[first:end])
        part.size = end - first
        return part

    def after_second(self, arm: int, status: int) -> Register:
        """Those re-randomized after a first arm, as a trial of their own that starts then."""
        structure, size = self.structure, self.size
        options = structure.options[arm][status]
        belongs = (self.arm[:size] == arm) & (self.response[:size] == (status == RESPONDER))
        rows = np.flatnonzero(belongs & (self.second_arm[:size] >= 0))
        entry = self.entry[rows] + self.second_time[rows]
        rows = rows[entry.argsort(kind="stable")]
        own = Structure(
            tuple(structure.second_arms[option] for option in options), endpoint=structure.endpoint
        )
        part = Register(own, np.sort(entry), self.covariate_names, self.covariates[rows])
        part.arm[:] = (self.second_arm[rows, None] == options).argmax(axis=1)
        part.time[:], part.event[:] = self.time[rows] - self.second_time[rows], self.event[rows]
        part.size = len(rows)
        return part

    def patients(self, now: float) -> Patients:
        """What is known at this calendar time."""
        rows, structure = slice(self.size), self.structure
        known = Patients(
            arms=structure.arms,
            arm=self.arm[rows].copy(),
            entry=self.entry[rows],
            time=self.follow_up(now),
            event=self.event[rows].copy(),
            covariates=dict(zip(self.covariate_names, self.covariates[rows].T, strict=True)),
            as_of=now,
        )
        if not structure.options:
            return known
        return replace(
            known,
            second_arms=structure.second_arms,
            second_arm=self.second_arm[rows].copy(),
            second_time=self.second_time[rows].copy(),
            response=self.response[rows].copy() if structure.rerandomizes_both else None,
            _structure=structure,
        )


def standing_time(patients: Patients) -> float:
    """The calendar time at which these records stand."""
    if patients.entry is None:
        return math.inf
    if patients.as_of is None:
        return float(np.max(patients.entry + patients.time, initial=-math.inf))
    return patients.as_of


def responders(patients: Patients, structure: Structure) -> Bools:
    """Who is known to have responded, which a second arm tells if only responders have one."""
    if patients.response is not None:
        return patients.response
    if patients.second_arm is None or not structure.is_rerandomized(RESPONDER):
        return np.zeros(len(patients), np.bool_)
    return patients.second_arm >= 0


def subgroups_of(structure: Structure, names: tuple[str, ...], covariates: Floats) -> Ints:
    """Each patient's subgroup, from its indicators among the covariates."""
    if not structure.subgroups:
        return np.zeros(len(covariates), np.int64)
    return covariates[:, [names.index(name) for name in structure.subgroups]].argmax(axis=1)
