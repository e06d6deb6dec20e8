"""What `allocate` must know of the patient who is about to be assigned."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import SpecError, listing, note, suggest
from artrial.data.strata import columns_of
from artrial.reader.indicators import FLAGS
from artrial.reader.spelling import label_key
from artrial.study.study import Study


def require_described(patient: Mapping[str, Any], needed: Sequence[str]) -> None:
    """By all of these, and by nothing else."""
    for name in patient:
        if name not in needed:
            hint = f"Give only {listing(needed)}." if needed else "Leave it out."
            raise SpecError("patient", f"'{name}' has no bearing on this allocation. {hint}")
    for name in needed:
        if name not in patient:
            raise SpecError(
                "patient",
                f"must give the new patient's {name}, as {name}=VALUE: the allocation depends on "
                "it.",
            )


def covariates_of(study: Study, patient: Mapping[str, Any], names: tuple[str, ...]) -> Floats:
    """The patient as a row of the register, with 0 for all that is not given."""
    row = np.zeros(len(names))
    for name, value in patient.items():
        levels = {
            label_key(column.partition("=")[2]): column
            for column in columns_of([name], names)
            if column != name
        }
        known = [column.partition("=")[2] for column in levels.values()]
        if label_key(value) in levels:
            row[names.index(levels[label_key(value)])] = 1.0
        elif levels and study.patients.names_every_level:
            raise SpecError(
                "patient", f"'{value}' is not a level of {name}. {suggest(value, known)}"
            )
        elif levels:
            note(
                f"'{value}' is taken for the reference level of {name}, as it is none of: "
                f"{listing(known)}."
            )
        elif name in names:
            row[names.index(name)] = _number(name, value)
    return row


def response(value: Any) -> bool:
    if label_key(value) not in FLAGS:
        raise SpecError("patient", f"got '{value}' for response. Give 1 or 0, or yes or no.")
    return FLAGS[label_key(value)]


def _number(name: str, value: Any) -> float:
    try:
        return float(FLAGS.get(label_key(value), value))
    except (TypeError, ValueError):
        raise SpecError(
            "patient", f"got '{value}' for {name}. Give a number, or yes or no."
        ) from None
