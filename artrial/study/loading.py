"""Reading a study file."""

from __future__ import annotations

import os
import re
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
    """Load and validate a study file. Paths within it are relative to the file.

    Each `like` and `sweep` is written out as designs and scenarios of their own. A mistake raises
    an InputError that names the key.

    Examples
    --------
    >>> path, *_ = artrial.write_example("controlled")
    >>> study = artrial.load_study(path)
    >>> study.arms, list(study.designs)
    (('control', 'low', 'high'), ['adaptive', 'equal'])
    """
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
        return Study(**_resolved(_parsed(text, path), path.parent))
    except SpecError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(
            f"{path}: its lists, tables or `like` keys nest too deeply. Flatten them."
        ) from None


def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. {_syntax_hint(text, str(error))}"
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
    """The remedy that fits the parser's complaint and the line it is about."""
    if problem.startswith(("Cannot declare", "Cannot overwrite", "Duplicate")):
        return "That table or key is given twice. Remove or rename one."
    place = re.search(r"at line (\d+), column (\d+)", problem)
    if place is None or problem.startswith("Unclosed"):
        return "Look there and above for a missing comma, or a bracket or quote that is not closed."
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    if line[column : column + 1] in tuple("“”‘’"):
        return 'That line has curly quotes. Retype them as plain ones (").'
    if line[column : column + 1] == "\N{NO-BREAK SPACE}":
        return "That line has no-break spaces, as pasted text can. Retype its spaces."
    if problem.startswith(("Unescaped", "Invalid hex", "Escaped")):
        return "Write paths with / and not \\."
    if problem.startswith("Expected ']"):
        return 'End a heading with ], and put a name that has spaces or signs in "quotes".'
    if problem.startswith(
        ("Illegal character '\\n'", "Found invalid character '\\n'", 'Expected "')
    ):
        return "Close the quotes on that line."
    if problem.startswith(("Expected '='", "Invalid statement")):
        return 'Write key = value, with a key that has spaces or signs in "quotes", or # a comment.'
    if re.fullmatch(r"\d,\d", line[column - 1 : column + 2]):
        return "Write a number with a decimal point, and no commas."
    return 'Write a value as 6, 0.5, "text", true, [a, list] or { key = value }.'


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    """Lets a public function take a study or the path of its file."""
    return study if isinstance(study, Study) else load_study(study)


def with_run_settings(study: Study, trials: int | None, seed: int | None) -> Study:
    """The study with the trials and seed of a call, where it gives them."""
    changes = {
        key: value for key, value in (("trials", trials), ("seed", seed)) if value is not None
    }
    return study.with_changes(changes) if changes else study
