"""Keeping a cell's finished batches of trials: in memory, or as Parquet files."""

from __future__ import annotations

import hashlib
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from artrial.base.errors import InputError, file_error, note
from artrial.base.files import write_whole
from artrial.runs.columns import Columns, join
from artrial.runs.facts import Facts

_NAME = re.compile(r"(\d{8})-(\d{8})-([0-9a-f]{16})\.parquet")
_LABELS = ("design", "scenario", "fingerprint")


class Batches(ABC):
    """Disjoint ranges of trial numbers, each with its rows."""

    def __init__(self) -> None:
        self.held: dict[range, Any] = {}

    @abstractmethod
    def add(self, numbers: range, rows: Columns) -> None: ...

    @abstractmethod
    def _rows(self, numbers: range) -> Columns: ...

    def missing(self, trials: int) -> Iterator[range]:
        start = 0
        for numbers in [*self._in_order(trials), range(trials, trials)]:
            if start < numbers.start:
                yield range(start, numbers.start)
            start = numbers.stop

    def count(self, trials: int) -> int:
        return trials - sum(map(len, self.missing(trials)))

    def read(self, trials: int) -> Columns:
        """The rows of the trials held that are numbered below `trials`."""
        return join(self._cut_at(trials), self.count(trials))

    def _cut_at(self, trials: int) -> Iterator[Columns]:
        for numbers in self._in_order(trials):
            rows = self._rows(numbers)
            yield {name: column[: trials - numbers.start] for name, column in rows.items()}

    def _in_order(self, trials: int) -> list[range]:
        return sorted(
            (held for held in self.held if held.start < trials), key=lambda held: held.start
        )


class MemoryBatches(Batches):
    def add(self, numbers: range, rows: Columns) -> None:
        self.held[numbers] = rows

    def _rows(self, numbers: range) -> Columns:
        return self.held[numbers]


class ParquetBatches(Batches):
    """Files named FIRST-END-CHECKSUM.parquet, in a folder named by the cell's fingerprint.

    A file that fails its checksum is left out. If `mend`, it is also set aside, to be redone.
    """

    def __init__(self, folder: Path, facts: Facts, *, mend: bool) -> None:
        super().__init__()
        self._folder = folder
        self._labels = dict(zip(_LABELS, (facts.design, facts.scenario, folder.name), strict=True))
        end = 0
        for path in sorted(folder.glob("*.parquet")):
            match = _NAME.fullmatch(path.name)
            if match is None or int(match[1]) < end:  # A copy of trials already held adds nothing.
                continue
            if _checksum(_read(path)) == match[3]:
                end = int(match[2])
                self.held[range(int(match[1]), end)] = path
            elif mend:
                path.replace(path.with_name(f"_damaged-{path.stem}"))
                note(f"{path} was damaged. It is set aside, and its trials are run again.")
            else:
                note(f"{path} is damaged, so its trials are left out. Simulate again to redo them.")

    def add(self, numbers: range, rows: Columns) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        labels = {
            name: np.full(len(numbers), text, dtype=object) for name, text in self._labels.items()
        }
        columns = {
            name: pa.array(column, pa.string() if column.dtype == object else None)
            for name, column in (labels | rows).items()
        }
        buffer = io.BytesIO()
        pq.write_table(
            pa.table(columns),
            buffer,
            use_dictionary=[
                name for name, column in (labels | rows).items() if column.dtype == object
            ],
        )
        content = buffer.getvalue()
        path = self._folder / f"{numbers.start:08}-{numbers.stop:08}-{_checksum(content)}.parquet"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise file_error(self._folder, "write", error) from None
        write_whole(path, content)
        self.held[numbers] = path

    def _rows(self, numbers: range) -> Columns:
        import pyarrow as pa
        import pyarrow.parquet as pq

        path = self.held[numbers]
        content = _read(path)
        if _checksum(content) not in path.name:
            raise InputError(f"{path} has changed since it was opened. Simulate again to redo it.")
        table = (
            pq.ParquetFile(pa.BufferReader(content))
            .read(use_threads=False)
            .drop_columns(list(_LABELS))
        )
        return {name: _to_numpy(table[name].combine_chunks()) for name in table.column_names}


def _to_numpy(column: Any) -> NDArray[Any]:
    """Text that repeats is held once, not once for each trial."""
    if column.type != "string":
        return column.to_numpy(zero_copy_only=False)
    coded = column.dictionary_encode()
    texts = np.array([*coded.dictionary.to_pylist(), None], dtype=object)
    return texts[coded.indices.fill_null(-1).to_numpy()]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise file_error(path, "read", error) from None


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
