"""A variant's trials, played in short rounds so that its figures sharpen."""

from __future__ import annotations

import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from artrial.explorer.variant import Variant
from artrial.runs.batches import MemoryBatches
from artrial.runs.cell import Cell, cells_of
from artrial.runs.columns import Columns
from artrial.runs.facts import Facts
from artrial.runs.judging import facts_of
from artrial.runs.pairing import CellRows
from artrial.runs.record import record_of
from artrial.runs.results import Results
from artrial.runs.rows import Recorder
from artrial.runs.scheduling import LARGEST_BATCH, guess_seconds
from artrial.study.loading import as_study
from artrial.study.plausibility import check_plausibility

#: Has some work done elsewhere, and gives its result with its notes.
Call = Callable[[Callable[[], Any]], Awaitable[tuple[Any, list[str]]]]

#: A change waits for the round that is under way, and then for its own first, a shorter one.
ROUND_SECONDS = 0.12
#: The fewest that have a Monte Carlo error.
FIRST_TRIALS = 2
CELLS_KEPT = 24
MOST_NOTES = 5


@dataclass
class Played:
    """The finished trials of one cell."""

    pace: float  #: seconds for each
    batches: MemoryBatches = field(default_factory=MemoryBatches)
    notes: list[str] = field(default_factory=list)


class Memory:
    """The trials of the latest cells. A cell that a change leaves alone is not played again."""

    def __init__(self) -> None:
        self._cells: dict[str, Played] = {}

    def of(self, cell: Cell, fingerprint: str) -> Played:
        played = self._cells.pop(fingerprint, None) or Played(guess_seconds(cell))
        self._cells[fingerprint] = played
        if len(self._cells) > CELLS_KEPT:
            del self._cells[next(iter(self._cells))]
        return played


class Run:
    """Each of its cells has the trials numbered below `count`. It may be cancelled, and resumed."""

    def __init__(self, variant: Variant, memory: Memory) -> None:
        self.variant, self.count, self.trials = variant, 0, variant.draft.study.trials
        self._keys = [cell.fingerprint() for cell in variant.cells]
        self._played = list(map(memory.of, variant.cells, self._keys))
        self._facts: list[Facts] = []
        self._record: dict[str, Any] = {}
        self._notes: list[str] = []

    async def advance(self, call: Call) -> None:
        """Play one round."""
        cells = self.variant.cells
        if not self._facts:
            (self._facts, self._record), self._notes = await call(partial(_prepare, cells))
        count = self._next_count()
        for cell, key, played in zip(cells, self._keys, self._played, strict=True):
            for numbers in list(played.batches.missing(count)):
                (rows, seconds), notes = await call(partial(_play, cell.light(), key, numbers))
                played.batches.add(numbers, rows)
                # A first batch may have included compiling, which says nothing of the pace.
                played.pace = min(max(seconds / len(numbers), 1e-6), 8 * played.pace)
                played.notes = list(dict.fromkeys(played.notes + notes))[:MOST_NOTES]
        self.count = count

    def results(self) -> Results:
        """What `simulate` would return for this many trials."""
        cells = [
            CellRows(facts, self.count, partial(dict, played.batches.read(self.count)))
            for facts, played in zip(self._facts, self._played, strict=True)
        ]
        command = self.variant.command(self.count)
        study = partial(as_study, self.variant.cells[0].study)
        return Results(cells, self._record, study, [command] if command else [])

    def notes(self) -> list[str]:
        return [*self._notes, *(note for played in self._played for note in played.notes)]

    def _next_count(self) -> int:
        """As far as all the cells were played before, or else one round further."""
        held = [played.batches.count(self.trials) for played in self._played]
        if min(held) > self.count and min(held) >= FIRST_TRIALS:
            return min(held)
        pace = sum(
            played.pace
            for played, count in zip(self._played, held, strict=True)
            if count < self.trials
        )
        seconds = ROUND_SECONDS if self.count else ROUND_SECONDS / 2
        more = min(int(seconds / pace), LARGEST_BATCH) if pace else 0
        return min(max(self.count + max(more, 1), FIRST_TRIALS), self.trials)


def _prepare(cells: list[Cell]) -> tuple[list[Facts], dict[str, Any]]:
    """The record is of these cells alone, since that of a large sweep takes seconds."""
    study, scenario = cells[0].study, cells[0].scenario
    designs = {cell.design: study.designs[cell.design] for cell in cells}
    check_plausibility(study, list(designs), [scenario])
    kept = {"designs": designs, "scenarios": {scenario: study.scenarios[scenario]}}
    part = study.model_copy(update=kept)
    return list(map(facts_of, cells)), record_of(cells_of(part), study.trials, part)


#: In the worker, those of the latest cells, since one can take longer to make than a round.
_recorders: dict[str, Recorder] = {}


def _play(cell: Cell, fingerprint: str, numbers: range) -> tuple[Columns, float]:
    recorder = _recorders.pop(fingerprint, None) or Recorder(cell)
    _recorders[fingerprint] = recorder
    if len(_recorders) > 4:
        del _recorders[next(iter(_recorders))]
    start = time.perf_counter()
    return recorder.record(numbers), time.perf_counter() - start
