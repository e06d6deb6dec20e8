"""Finding the arms that a user names."""

from collections.abc import Sequence

from artrial.base.errors import InputError, suggest
from artrial.data.patients import Patients
from artrial.reader.spelling import label_key


def arm_named(patients: Patients, name: object, option: str) -> str:
    """The arm as `patients` spell it."""
    if (arm := spelled_as(name, patients.arms)) is None:
        raise InputError(f"{option}: '{name}' is not an arm. {suggest(name, patients.arms)}")
    return arm


def spelled_as(name: object, known: Sequence[str]) -> str | None:
    """The known name that is meant. A number stands for its text, and case does not matter."""
    if name in known:
        return str(name)
    return next((own for own in known if label_key(own) == label_key(name)), None)
