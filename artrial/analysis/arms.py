"""Finding the arms that a user names, and the columns that an analysis can do without."""

from collections.abc import Sequence

from artrial.base.errors import InputError, suggest
from artrial.data.patients import Patients
from artrial.reader.files import Source
from artrial.reader.layout import Layout, as_layout
from artrial.reader.roles import name_of, open_patients
from artrial.reader.spelling import label_key


def roles_present(data: Source | Patients, layout: Layout | None, *roles: str) -> tuple[str, ...]:
    """Those of these optional roles that have a column, which is then held to the usual checks."""
    if isinstance(data, Patients):
        return tuple(role for role in roles if getattr(data, role, None) is not None)
    layout = as_layout(layout)
    table = open_patients(data, layout, [])
    return tuple(role for role in roles if name_of(table, layout, role))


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
