"""Who the patients are: covariates drawn from distributions, or resampled from real patients."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator, PrivateAttr

from artrial.base.arrays import Floats
from artrial.base.errors import InputError, SpecError, listing
from artrial.base.spec import FrozenDict, Spec, Table
from artrial.reader.layout import Layout
from artrial.truth.distributions import AnyDistribution, CategoricalCovariate
from artrial.truth.lattice import Uniforms


class Drawn(Spec):
    """Independent covariates. In a study file, each is a key of [population]."""

    names_every_level: ClassVar[bool] = True

    covariates: Table[AnyDistribution] = FrozenDict()

    def keys_given(self) -> dict[str, Any]:
        return dict(self.covariates)

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> Drawn:
        try:
            return cls(covariates=keys)
        except SpecError as error:
            raise SpecError(error.key[1:], error.problem) from None

    @property
    def names(self) -> tuple[str, ...]:
        names: list[str] = []
        for name, law in self.covariates.items():
            if isinstance(law, CategoricalCovariate):
                names += [f"{name}={level}" for level in law.levels]
            else:
                names.append(name)
        return tuple(names)

    def can_drift(self, name: str) -> bool:
        return name in self.covariates and name in self.names

    def draw(self, uniforms: Uniforms, shifts: Mapping[str, Floats]) -> list[Floats]:
        """A column for each of `names`."""
        columns = []
        for name, law in self.covariates.items():
            uniform = uniforms(f"covariate {name}")
            values = law.drifted(uniform, shifts[name]) if name in shifts else law.values(uniform)
            if isinstance(law, CategoricalCovariate):
                columns += [(values == level).astype(float) for level in range(len(law.levels))]
            else:
                columns.append(values)
        return columns

    def describe(self) -> str:
        laws = "; ".join(f"{name} is {law.describe()}" for name, law in self.covariates.items())
        return f"Covariates are independent: {laws}." if laws else "Patients have no covariates."


class PatientFile(Spec):
    """A patient file, or a data frame, whose rows are drawn with replacement."""

    file: Any
    sheet: Any = None
    encoding: Any = None
    decimal: Any = None
    parameter: Any = None
    missing: Any = None

    #: A copy of a study keeps the rows that the original read, whatever becomes of the file.
    _read: dict[tuple[str, ...], Resampled] = PrivateAttr(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"file": self.source}

    @property
    def source(self) -> str:
        return os.fspath(self.file) if isinstance(self.file, str | os.PathLike) else "a data frame"

    def rows(self, names: tuple[str, ...], strata: frozenset[str] = frozenset()) -> Resampled:
        """Only those of the names that are `strata` may be categorical."""
        if names not in self._read:
            self._read[names] = self._read_file(names, strata)
        return self._read[names]

    def _read_file(self, names: tuple[str, ...], strata: frozenset[str]) -> Resampled:
        from artrial.reader.reading import read_covariates

        layout = Layout(**{key: value for key, value in self.keys_given().items() if key != "file"})
        try:
            columns = read_covariates(self.file, names, layout)
        except InputError as error:
            raise SpecError("file", str(error)) from None
        for name in (name for name in names if name not in columns and name not in strata):
            levels = listing(f'"{found}"' for found in columns if found not in names)
            raise SpecError(
                "file", f"'{name}' is categorical. Give effects to its levels: {levels}."
            )
        return Resampled(self.source, tuple(columns), tuple(columns.values()))


@dataclass(frozen=True, eq=False)
class Resampled:
    """The covariates in use, for each row of a PatientFile that has them all."""

    #: A categorical column's reference level has no indicator.
    names_every_level: ClassVar[bool] = False

    source: str
    names: tuple[str, ...]
    columns: tuple[Floats, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Resampled) and self.digest() == other.digest()

    def can_drift(self, name: str) -> bool:
        return not np.isin(self.columns[self.names.index(name)], (0, 1)).all()

    def draw(self, uniforms: Uniforms, shifts: Mapping[str, Floats]) -> list[Floats]:
        if not self.columns:
            return []
        rows = (uniforms("population") * len(self.columns[0])).astype(np.int64)
        pairs = zip(self.names, self.columns, strict=True)
        return [column[rows] + shifts.get(name, 0.0) for name, column in pairs]

    def digest(self) -> str:
        content = repr(self.names).encode() + b"".join(map(np.ndarray.tobytes, self.columns))
        return hashlib.sha256(content).hexdigest()

    def describe(self) -> str:
        if not self.columns:
            return f"No covariate of {self.source} is used."
        return (
            f"Patients are resampled from the {len(self.columns[0]):,} rows of "
            f"{Path(self.source).name} that have {listing(self.names, 30)}."
        )


def _population(value: Any) -> Drawn | PatientFile:
    if isinstance(value, Drawn | PatientFile):
        return value
    if not isinstance(value, Mapping):
        raise SpecError((), "should be a table: a distribution for each covariate, or a file.")
    if "file" not in value or isinstance(value["file"], Mapping):
        return Drawn.from_keys(dict(value))
    if not (isinstance(value["file"], str | os.PathLike) or hasattr(value["file"], "columns")):
        raise SpecError("file", f"got {value['file']!r}. It should be a path in quotes.")
    return PatientFile(**value)


Population = Annotated[Drawn | PatientFile, PlainValidator(_population)]
