"""Patients: what is known of each patient at one moment."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from artrial.base.arrays import Bools, Floats, Ints
from artrial.base.errors import InputError, suggest
from artrial.data.structure import Structure

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Patients:
    """One row per patient. The engine makes this table, and so does reading a real file.

    Decisions and analyses see nothing else. Times are all in one unit; `entry` and `as_of`
    are calendar times, and all others count from the patient's entry.

    Each column is an array: `arm`, a position in `arms`; `time`; `event`; and where they are known,
    `id`, `entry`, `probability`, `second_arm` and `second_time`. `covariates` holds arrays by name.
    `read_patients` makes this table, and `to_frame` turns it into a data frame.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": ["B", "A", "B"], "time": [3, 5, 8], "event": [1, 0, 1]})
    >>> patients = artrial.read_patients(trial)
    >>> patients.arms, patients.arm.tolist(), int(patients.event.sum())
    (('A', 'B'), [1, 0, 1], 2)
    """

    arms: tuple[str, ...]
    arm: Ints  #: position in `arms`
    time: Floats
    event: Bools
    covariates: dict[str, Floats] = field(default_factory=dict)
    time_unit: str | None = None  #: if the file or its reader said
    id: NDArray[Any] | None = None
    entry: Floats | None = None
    as_of: float | None = None
    probability: Floats | None = None  #: chance of the arm received, when it was assigned
    reported: Floats | None = None  #: when the outcome became known, or NaN if it was at once

    second_arms: tuple[str, ...] = ()
    second_arm: Ints | None = None  #: position in `second_arms`, or -1 if not re-randomized
    second_time: Floats | None = None  #: NaN if not re-randomized
    second_probability: Floats | None = None  #: chance of the second arm received, or NaN
    response: Bools | None = None  #: only where non-responders are re-randomized too
    #: The design, if the engine made this table. A few patients may not show all that it offered.
    _structure: Structure | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Ints | Bools) -> Patients:
        """These rows alone, given by position or by mask."""
        columns = {item.name: getattr(self, item.name) for item in fields(self)}
        taken: dict[str, Any] = {
            name: column[rows] for name, column in columns.items() if isinstance(column, np.ndarray)
        }
        taken["covariates"] = {name: column[rows] for name, column in self.covariates.items()}
        return replace(self, **taken)

    def covariate_matrix(self, names: tuple[str, ...] | list[str]) -> Floats:
        """The named covariates, one row per patient."""
        matrix = np.empty((len(self), len(names)))
        for position, name in enumerate(names):
            if name not in self.covariates:
                raise InputError(
                    f"No covariate is named '{name}'. {suggest(name, self.covariates)}"
                )
            matrix[:, position] = self.covariates[name]
        return matrix

    def to_frame(self) -> pd.DataFrame:
        """The table under the column names that every command reads."""
        import pandas as pd

        second = None
        if self.second_arm is not None:
            second = np.array([*self.second_arms, None], dtype=object)[self.second_arm]
        columns = {
            "id": self.id,
            "arm": np.array(self.arms, dtype=object)[self.arm],
            "entry": self.entry,
            "time": self.time,
            "event": self.event.astype(int),
            **self.covariates,
            "probability": self.probability,
            "reported": self.reported,
            "response": None if self.response is None else self.response.astype(int),
            "second_arm": second,
            "second_time": self.second_time,
            "second_probability": self.second_probability,
        }
        return pd.DataFrame({name: item for name, item in columns.items() if item is not None})
