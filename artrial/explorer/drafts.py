"""A study that is being changed, with the file that it would be."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from artrial.base.errors import InputError, holding_notes, listing
from artrial.base.files import legible
from artrial.base.own_code import is_artrial
from artrial.base.spec import Spec
from artrial.explorer.controls import Key
from artrial.explorer.editing import edited, inline
from artrial.study.loading import parse_study, read_study_text
from artrial.study.study import Study
from artrial.truth.population import PatientFile


@dataclass(frozen=True)
class Draft:
    """A study from Python. Its file is written afresh."""

    study: Study

    @property
    def stem(self) -> str:
        """For the names of downloads, which must not pass for the user's own file."""
        return "study-variant"

    def changed(self, changes: Mapping[Key, Any]) -> Draft:
        dotted = {".".join(key): value for key, value in changes.items()}
        return Draft(self.study.with_changes(dotted))

    def obstacle(self) -> str | None:
        """Why no file can hold the study, if none can."""
        population = self.study.population
        parts = list(dict.fromkeys(_own_classes(self.study)))
        if isinstance(population, PatientFile) and hasattr(population.file, "columns"):
            parts.append("a data frame")
        if not parts:
            return None
        return f"A study file cannot hold {listing(parts)}. In Python, take this page's .study."

    def text(self) -> str:
        if obstacle := self.obstacle():
            raise InputError(obstacle)
        keys = {key: value for key, value in self.study.to_dict().items() if value not in ([], {})}
        for key in keys.keys() & {"models", "designs", "scenarios"}:
            keys[key] = {name: _as_lines(table) for name, table in keys[key].items()}
        for key in keys.keys() & {"accrual", "population"}:
            keys[key] = _as_lines(keys[key])
        return _with_whole_path(tomlkit.dumps(keys), self.study)

    def content(self) -> bytes:
        text = self.text()
        if legible(text) != text:
            raise InputError("TOML cannot spell the path of the population's file. Rename it.")
        return text.encode()


@dataclass(frozen=True)
class FileDraft(Draft):
    """A study from a file. Changes are made in the text, and the study is what that text means."""

    source: str
    path: Path

    @property
    def stem(self) -> str:
        return re.sub(r"[^\w.-]+", "-", legible(self.path.stem)).lstrip(".-") + "-variant"

    def changed(self, changes: Mapping[Key, Any]) -> FileDraft:
        text = edited(self.source, changes)
        try:
            return FileDraft(parse_study(text, self.path), text, self.path)
        except InputError as error:  # The mistake is on the page, and not in the user's file.
            raise InputError(str(error).removeprefix(f"{self.path}: ")) from None

    def text(self) -> str:
        return _with_whole_path(self.source, self.study)


def draft_of(study: Study) -> Draft:
    """With the text of the study's file, unless that has since moved or come to mean another."""
    if study.path:
        with suppress(InputError), holding_notes():
            path = Path(study.path).absolute()
            text = read_study_text(path)
            if (parsed := parse_study(text, path)) == study:
                return FileDraft(parsed, text, path)
    return Draft(study)


def _with_whole_path(text: str, study: Study) -> str:
    """A download lands in an unknown folder, from which a relative path would lead nowhere."""
    if not isinstance(study.population, PatientFile):
        return text
    return edited(
        text, {("population", "file"): Path(study.population.source).absolute().as_posix()}
    )


def _as_lines(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: inline(value) for key, value in table.items()}


def _own_classes(value: Any) -> Iterator[str]:
    if isinstance(value, Spec):
        if not is_artrial(type(value).__module__):
            yield f"your class {type(value).__name__}"
        value = value.keys_given()
    for item in value.values() if isinstance(value, Mapping) else ():
        yield from _own_classes(item)
