"""Holding Patients that are already in memory to what is asked of a file."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError, note, suggest
from artrial.data.patients import Patients
from artrial.data.units import DAYS
from artrial.reader.dates import readings
from artrial.reader.layout import Layout
from artrial.reader.numerals import is_number
from artrial.reader.spelling import arm_positions, label_key
from artrial.reader.times import Moment, is_beyond, read_as_of

_TIMES = ("time", "entry", "as_of", "reported", "second_time")


def conform(
    patients: Patients,
    layout: Layout,
    needs: Collection[str],
    covariates: Sequence[str],
    arms: Sequence[str] | None,
    as_of: Moment | None,
    time_unit: str | None,
) -> Patients:
    """The same patients with these covariates, arms, as-of time and unit, if they have `needs`."""
    for need in sorted(needs):
        if getattr(patients, need) is None and need != "reported":
            raise InputError(f"The patients have no {need}, which is needed here.")
    chosen = _covariates(patients, covariates)
    if list(chosen) != list(patients.covariates):
        patients = replace(patients, covariates=chosen)
    if arms is not None and tuple(arms) != patients.arms:
        patients = _with_arms(patients, tuple(arms))
    if as_of is not None:
        if readings(as_of) and not is_number(as_of):
            raise InputError(f"as_of: '{as_of}' is a date, but Patients hold none. Give a number.")
        patients = _with_as_of(patients, read_as_of(as_of, layout, dated=False))
    return _in_unit(patients, layout, time_unit)


def _covariates(patients: Patients, names: Sequence[str]) -> dict[str, Floats]:
    held = patients.covariates
    chosen: dict[str, Floats] = {}
    for name in names:
        own = [name] if name in held else [each for each in held if each.startswith(f"{name}=")]
        if not own:
            raise InputError(f"No covariate is named '{name}'. {suggest(name, held)}")
        chosen |= {each: held[each] for each in own}
    return chosen


def _with_arms(patients: Patients, arms: tuple[str, ...]) -> Patients:
    position = arm_positions(arms)
    moved = np.array([position.get(label_key(arm), -1) for arm in patients.arms], dtype=np.int64)
    arm = moved[patients.arm]
    if (arm < 0).any():
        name = patients.arms[patients.arm[arm.argmin()]]
        raise InputError(f"'{name}' is not an arm of the study. {suggest(name, arms)}")
    return replace(patients, arms=arms, arm=arm)


def _with_as_of(patients: Patients, as_of: float) -> Patients:
    entry = 0.0 if patients.entry is None else patients.entry
    beyond = is_beyond(entry + patients.time, as_of)
    if beyond.any():
        raise InputError(f"Patient {beyond.argmax() + 1} has follow-up beyond as_of {as_of:g}.")
    return replace(patients, as_of=as_of)


def _in_unit(patients: Patients, layout: Layout, wanted: str | None) -> Patients:
    own = patients.time_unit or layout.time_unit
    if layout.time_unit not in (None, own):
        raise InputError(f"These patients' times are in {own}. Drop the layout's time_unit.")
    if own is None:
        return patients
    if wanted is None or wanted == own:
        return replace(patients, time_unit=own)
    note(f"The patients' times are converted from {own} to {wanted}.")
    times = {name: getattr(patients, name) for name in _TIMES}
    factor = DAYS[own] / DAYS[wanted]
    converted = {name: time * factor for name, time in times.items() if time is not None}
    return replace(patients, time_unit=wanted, **converted)
