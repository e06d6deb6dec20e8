"""Writing a tuned value into a study file, with its comments and layout kept."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError, SpecError, listing, note
from artrial.base.files import legible, write_whole
from artrial.base.spec import Spec
from artrial.runs.calibration.target import SIZE, Target
from artrial.study.loading import parse_study, read_study_text


class StudyFile:
    """Made before the search, so that a file that could not be written is refused at once."""

    def __init__(self, source: str | None, destination: Path, design: str, key: str) -> None:
        import tomlkit

        if source is None:
            raise InputError(
                "Only a study loaded from a file, and unchanged, can be written. "
                "Use .study instead."
            )
        if destination.is_dir() or not destination.parent.is_dir():
            raise SpecError(
                "write",
                f"{destination} is a folder, or lies in none. Name a file in a folder that exists.",
            )
        self._source, self._destination = Path(source), destination
        self._text = read_study_text(self._source)
        self._document: Any = tomlkit.parse(self._text)
        if key != SIZE and design not in self._document["designs"]:
            raise SpecError(
                "write", f"{design} is made by a sweep. Write it out as a design of its own."
            )
        self._move_population_path()

    def write(self, target: Target, value: Any) -> None:
        import tomlkit

        for key, new in target.changes(value).items():
            *path, last = key.split(".")
            table = self._document if key == SIZE else self._own_copy(target.design, path[0])
            for name in path:
                table = table[name]
            table[last] = _inline(new.to_dict() if isinstance(new, Spec) else new)
        text = tomlkit.dumps(self._document)
        before, after = parse_study(self._text, self._source), parse_study(text, self._destination)
        write_whole(self._destination, text.encode())
        heirs = [
            name
            for name, design in after.designs.items()
            if design != before.designs[name] and name != target.design
        ]
        if heirs:
            note(
                f"These designs are like {target.design}, and take the value too, "
                f"without being calibrated: {listing(heirs)}."
            )

    def _own_copy(self, design: str, key: str) -> Any:
        """The design's table, given its own copy of a key that it had through `like`."""
        designs = self._document["designs"]
        owner = design
        while key not in designs[owner]:
            owner = designs[owner]["like"]
        if owner != design:
            designs[design][key] = _inline(designs[owner][key].unwrap())
        return designs[design]

    def _move_population_path(self) -> None:
        file = self._document.get("population", {}).get("file")
        old, new = self._source.parent.resolve(), self._destination.parent.resolve()
        if isinstance(file, str) and old != new and not Path(file).is_absolute():
            whole = old / file.replace("\\", "/")
            moved = os.path.relpath(whole, new) if whole.drive == new.drive else whole
            if legible(str(moved)) != str(moved):
                raise SpecError("write", f"TOML cannot spell {moved}. Write beside the study.")
            self._document["population"]["file"] = Path(moved).as_posix()


def _inline(value: Any) -> Any:
    import tomlkit

    if not isinstance(value, dict):
        return list(value) if isinstance(value, tuple) else value
    table = tomlkit.inline_table()
    table.update({key: _inline(item) for key, item in value.items()})
    return table
