"""Reading a study file."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError, SpecError, file_error
from artrial.base.spec import under
from artrial.reader.text import decode
from artrial.study.grid import expand
from artrial.study.study import Study

LARGEST_FILE = 10_000_000


def load_study(path: str | os.PathLike[str]) -> Study:
    """Load and validate a study file. Paths within it are relative to the file."""
    path = Path(path)
    study = parse_study(read_study_text(path), path)
    study._path = str(path)
    return study


def read_study_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise file_error(path, "read", error) from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"{path}: is over 10 MB, too large for a study. Is it a patient file?")
    return decode(raw, str(path)).replace("\r\n", "\n").replace("\r", "\n")


def parse_study(text: str, path: Path) -> Study:
    """The study that this text would be, if it stood at `path`."""
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. {_syntax_hint(text, str(error))}"
        ) from None
    try:
        return Study(**_resolved(keys, path.parent))
    except SpecError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(
            f"{path}: its tables or `like` keys nest too deeply. Flatten them."
        ) from None


def _resolved(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    for section in ("designs", "scenarios"):
        if section in keys:
            with under(section):
                keys[section] = expand(keys[section])
    population = keys.get("population")
    if isinstance(population, dict) and isinstance(population.get("file"), str):
        population["file"] = os.fspath((folder / population["file"].replace("\\", "/")).absolute())
    return keys


def _syntax_hint(text: str, problem: str) -> str:
    if problem.startswith(("Cannot declare", "Cannot overwrite")):
        return "That table or key is given twice. Remove or rename one."
    if any(mark in text for mark in "“”‘’"):
        return 'If that line has curly quotes, retype them as plain ones (").'
    if "\N{NO-BREAK SPACE}" in text:
        return "If that line was pasted from a page, retype its spaces: some are no-break spaces."
    return 'Text needs "quotes", numbers a decimal point rather than a comma, and paths / not \\.'


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    """Lets a public function take a study or the path of its file."""
    return study if isinstance(study, Study) else load_study(study)
