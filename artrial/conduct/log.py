"""The log of assignments: one JSON object a line, appended under a lock."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError, file_error, listing, note
from artrial.base.files import require_folder_of, sync_folder, write_whole
from artrial.data.patients import Patients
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

    def compare_with(self, patients: Patients) -> None:
        """Note the assignments that the data lack or contradict."""
        stages = {
            1: (patients.arms, patients.arm),
            2: (patients.second_arms, patients.second_arm),
        }
        rows, absent, moved = rows_by_id(patients), [], []
        for entry in self.entries:
            row, stage = rows.get(label_key(entry["patient"])), entry.get("stage", 1)
            names, arms = stages[stage]
            if arms is None:
                continue
            if row is None or arms[row] < 0:
                absent.append(entry["patient"] + " (second arm)" * (stage == 2))
            elif names[arms[row]] != entry["assignment"]:
                moved.append(entry["patient"])
        if absent:
            note(f"Assigned earlier but not in the data, and so not counted: {listing(absent)}.")
        if moved:
            note(
                f"The data and the log give different arms for: {listing(moved)}. "
                "The data's are used."
            )

    def note_changes(self, design_hash: str, seed: int | None) -> None:
        for name, key, value in (("design", "design_hash", design_hash), ("seed", "seed", seed)):
            if self.entries and self.entries[-1].get(key) != value:
                note(f"The {name} has changed since the last entry in the log.")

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


def rows_by_id(patients: Patients) -> dict[str, int]:
    """Each patient's row, by the id as `label_key` spells it."""
    ids = () if patients.id is None else patients.id
    return {label_key(each): row for row, each in enumerate(ids)}


def data_hash(patients: Patients) -> str:
    """Of the values used, so that saving the same records in another form does not change it."""
    text = patients.to_frame().to_csv(index=False, lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()


@contextmanager
def locked_log(path: str | os.PathLike[str]) -> Iterator[Log]:
    """The log, which no other process reads or writes until this block ends.

    By then all that is in it has reached the disk, so an assignment that is announced stands.
    """
    import filelock

    path = Path(path).resolve()
    require_folder_of(path)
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
