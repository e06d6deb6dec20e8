"""The errors and remarks that artrial addresses to its user."""

import difflib
import errno
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ArtrialError(Exception):
    """A failure whose message is meant for the user. The command line exits 1.

    Catch it for any of artrial's own errors: InputError and ConvergenceError are kinds of it.

    Examples
    --------
    >>> try:
    ...     artrial.load_results("nowhere")
    ... except artrial.ArtrialError as error:
    ...     print(error)
    nowhere: holds no results. Give the folder that `artrial simulate` named.
    """


class InputError(ArtrialError, ValueError):
    """Bad input. The message says where, what, and how to mend it. The command line exits 2.

    Examples
    --------
    >>> try:
    ...     artrial.Scenario(family="weibull", median=9, shap=1)
    ... except artrial.InputError as error:
    ...     print(error)
    shap: is not a known key. Did you mean 'shape'?
    """


Key = tuple[str | int, ...]


class SpecError(InputError):
    """A mistake at one key of a study, or in one argument: at the command line, in its option."""

    def __init__(self, key: Key | str, problem: str) -> None:
        super().__init__(key, problem)
        self.key: Key = tuple(key.split(".")) if isinstance(key, str) else key
        self.problem = problem

    def __str__(self) -> str:
        path = "".join(
            f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.key
        )
        return f"{path.removeprefix('.')}: {self.problem}" if path else self.problem


class ConvergenceError(ArtrialError):
    """A fit or a sampler did not reach an answer that can be trusted.

    PyMC's chains may disagree, or a posterior be too wide to tabulate. The message says why, and
    priors that say more are the usual remedy. It is no InputError, so it can be caught apart.

    Examples
    --------
    >>> def posterior_or_none(trial, study):
    ...     try:
    ...         return artrial.analyze_posterior(trial, study=study)
    ...     except artrial.ConvergenceError:
    ...         return None
    >>> issubclass(artrial.ConvergenceError, artrial.InputError)
    False
    """


class Note(UserWarning):
    """Something the user should know of a result: a default chosen, rows left out, a caveat.

    It is a warning, so the `warnings` module can collect notes, silence them or raise them.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": "A", "time": [3, 5, 8, None], "event": [1, 0, 1, 0]})
    >>> with warnings.catch_warnings(record=True) as notes:
    ...     warnings.simplefilter("always", artrial.Note)
    ...     patients = artrial.read_patients(trial)
    >>> len(patients), len(notes)
    (3, 1)
    """


_held: ContextVar[list[str] | None] = ContextVar("held notes", default=None)


def note(message: str) -> None:
    """Tell the user something: a warning in Python, a line on stderr at the command line."""
    held = _held.get()
    if held is None:
        warnings.warn_explicit(message, Note, filename="artrial", lineno=0)
    elif message not in held:
        held.append(message)


@contextmanager
def holding_notes() -> Iterator[list[str]]:
    """Collect notes in a list instead, as a worker must to send them home."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names joined by commas, cut short when there are many."""
    shown = [str(name) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def joined(items: Iterable[object], most: int = 20) -> str:
    """As "A, B and C", or with a count of those left out."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def suggest(wrong: object, known: Iterable[str]) -> str:
    """The remedy for a mistyped name: the nearest known one, or else all of them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(str(wrong).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {listing(by_lower_case.values()) or '(none are defined)'}."


_REMEDIES: dict[int | None, str] = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT), "Free some space, then try again"),
    **dict.fromkeys(
        (errno.ENOLCK, errno.ENOTSUP), "Use a disk that has file locks, such as a local one"
    ),
    **dict.fromkeys((errno.EEXIST, errno.ENOTDIR), "A file stands where a folder should be"),
    errno.ENOENT: "Check the path",
    errno.EISDIR: "Give a file, not a folder",
    errno.EROFS: "Use a folder that can be written to",
    errno.EIO: "Check the disk, or its connection",
}


def file_error(path: str | os.PathLike[str], action: str, error: OSError) -> InputError:
    """The error for a file that could not be opened; `action` is "read" or "write"."""
    reason = error.strerror or str(error)
    remedy = _REMEDIES.get(error.errno, "Check the path and its permissions")
    return InputError(f"{path}: cannot {action} it ({reason}). {remedy}.")
