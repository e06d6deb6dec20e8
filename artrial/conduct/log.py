"""The log of assignments: one JSON object a line, appended under a lock."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError, file_error
from artrial.base.files import sync_folder, write_whole
from artrial.reader.spelling import label_key

LOG_VERSION = 1


class Log:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._content = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise file_error(path, "read", error) from None
        lines = enumerate(self._content.splitlines(), 1)
        self.entries = [self._parse(line, number) for number, line in lines if line.strip()]

    def find(self, patient: str, stage: int = 1) -> dict[str, Any] | None:
        same = (
            entry
            for entry in self.entries
            if label_key(entry["patient"]) == label_key(patient) and entry.get("stage", 1) == stage
        )
        return next(same, None)

    def append(self, entry: dict[str, Any]) -> None:
        """Add a line. The file is replaced in one step, so a crash cannot leave half of it."""
        line = json.dumps({"log_version": LOG_VERSION} | entry).encode() + b"\n"
        gap = b"\n" if self._content and not self._content.endswith(b"\n") else b""
        write_whole(self.path, self._content + gap + line, private=True)  # It holds the seed.

    def _parse(self, line: bytes, number: int) -> dict[str, Any]:
        try:
            entry = json.loads(line)
        except ValueError:
            entry = None
        if not (
            isinstance(entry, dict)
            and {"log_version", "patient", "assignment", "arms"} <= entry.keys()
        ):
            raise InputError(
                f"{self.path}, line {number}: is not an entry of an allocation log. "
                "Restore the log from a copy, or name the right file with --log."
            )
        if entry["log_version"] != LOG_VERSION:
            raise InputError(
                f"{self.path}, line {number}: is from a newer artrial. Upgrade artrial."
            )
        return entry


@contextmanager
def locked_log(path: str | os.PathLike[str]) -> Iterator[Log]:
    """The log, which no other process reads or writes until this block ends.

    By then all that is in it has reached the disk, so an assignment that is announced stands.
    """
    import filelock

    path = Path(path).resolve()
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")
    lock = filelock.FileLock(path.with_name(f"{path.name}.lock"))
    try:
        lock.acquire()
    except OSError as error:
        raise file_error(path, "write", error) from None
    try:
        yield Log(path)
        sync_folder(path.parent)
    finally:
        lock.release()
