"""Where a trial's patients and assignments come from: a simulation, a real file, or a replay."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.data.cohort import Cohort, SecondStage
from artrial.data.patients import Patients
from artrial.data.register import responders, standing_time
from artrial.data.structure import Structure
from artrial.data.ties import ROUNDING
from artrial.decisions.randomizer import NOT_GIVEN


class Source(NamedTuple):
    """Every array is contiguous, as the kernels need."""

    cohort: Cohort
    covariate_names: tuple[str, ...]
    #: Calendar times this close are one instant. Sums that are equal on paper differ by rounding.
    instant: float
    planned: int  #: accrual ends at this many patients
    uniforms: Floats  #: to draw each patient's arm
    second_uniforms: Floats | None = None
    tie_breaker: float = 0.0
    #: In place of draws: the arms, and the second arms, that were really given.
    arms: Ints = NOT_GIVEN
    second_arms: Ints | None = None
    #: The same cohort with this many patients, to replace those who are turned away.
    longer: Callable[[int], Cohort] | None = None
    #: Whether follow-up still goes on, so that a patient without an event may yet have one.
    is_running: bool = False
    #: The trial is known to have lasted at least until this time.
    lasts_until: float = -math.inf

    @property
    def is_simulated(self) -> bool:
        return self.longer is not None


def recorded(patients: Patients, structure: Structure, planned: int) -> Source:
    """A real trial's patients, in order of entry. Each has the one outcome on every arm."""
    size, arms, endpoint = len(patients), len(structure.arms), structure.endpoint
    entry = np.zeros(size) if patients.entry is None else patients.entry.astype(float)
    time, event, names = patients.time.astype(float), patients.event, tuple(patients.covariates)
    if endpoint.delay is not None:  # Every outcome comes to light then, not before or after.
        time = np.where(event | (time >= endpoint.delay * (1 - ROUNDING)), endpoint.delay, time)
    delay = None if patients.reported is None else np.fmax(patients.reported - time, 0.0)
    time, event = (np.repeat(column[:, None], arms, axis=1) for column in (time, event))
    second = None
    if structure.options:
        wait = np.full(size, math.inf)
        if patients.second_arm is not None and patients.second_time is not None:
            wait = np.where(patients.second_arm >= 0, patients.second_time, math.inf)
        response_time = np.where(responders(patients, structure), wait, math.inf)
        second = SecondStage(
            *(np.repeat(column[:, None], arms, axis=1) for column in (response_time, wait)),
            *(
                np.repeat(each[..., None], len(structure.second_arms), axis=2)
                for each in (time, event)
            ),
        )
    now = standing_time(patients)
    return Source(
        Cohort(entry, patients.covariate_matrix(names), time, event, delay, second),
        names,
        instant=ROUNDING * abs(now) if math.isfinite(now) else 0.0,
        planned=planned,
        uniforms=np.zeros(size),
        arms=patients.arm.astype(np.int64),
        second_arms=patients.second_arm,
    )


def in_order_of_entry(patients: Patients) -> Patients:
    if patients.entry is None:
        return patients
    return patients.take(np.argsort(patients.entry, kind="stable"))
