"""Finding the arms that a user names."""

from artrial.base.errors import InputError, suggest
from artrial.data.patients import Patients
from artrial.reader.table import label_key


def arm_named(patients: Patients, name: object, option: str) -> str:
    """The arm as `patients` spell it. A number stands for its text, and case does not matter."""
    if name in patients.arms:
        return str(name)
    for arm in patients.arms:
        if label_key(arm) == label_key(name):
            return arm
    raise InputError(f"{option}: '{name}' is not an arm. {suggest(name, patients.arms)}")
