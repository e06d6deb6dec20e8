"""Cutting the trials still to be run into batches of about a second, and running them."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from artrial.base.errors import holding_notes, note
from artrial.base.progress import progress_bar
from artrial.base.workers import Workers
from artrial.posterior.forms import needs_pymc
from artrial.runs.batches import Batches
from artrial.runs.cell import Cell
from artrial.runs.columns import Columns
from artrial.runs.rows import Recorder

BATCH_SECONDS = 1.5
LARGEST_BATCH = 20_000
MOST_NOTES = 5

_this_thread = threading.local()


class Batch(NamedTuple):
    run: str
    position: int  #: of the cell, among the run's
    cell: Cell
    numbers: range


class Finished(NamedTuple):
    rows: Columns
    seconds: float
    notes: list[str]


def play_batch(batch: Batch) -> Finished:
    """Runs in a worker, which keeps the latest cell ready for its next batch."""
    if getattr(_this_thread, "key", None) != batch[:2]:
        _this_thread.recorder = Recorder(batch.cell)
        _this_thread.key = batch[:2]
    start = time.perf_counter()
    with holding_notes() as notes:
        rows = _this_thread.recorder.record(batch.numbers)
    return Finished(rows, time.perf_counter() - start, notes[:MOST_NOTES])


def guess_seconds(cell: Cell, *, analysed: bool = True) -> float:
    """A rough time for one trial, to size the first batch and to tell if workers would pay."""
    design, patients = cell.study.designs[cell.design], cell.study.accrual.patients
    updates = patients if design.allocation.update_interval() == 1 else 1
    in_pymc = design.model and needs_pymc(cell.study.model_of(design.model), cell.sampler)
    per_update = 1.0 if in_pymc else 2e-5 * (1 + patients / 200)
    predictive = design.stopping and design.stopping.predictive
    predictions = predictive.draws * (1e-5 + 1e-7 * patients) if predictive else 0.0
    return (
        2e-4
        + 1e-6 * patients
        + per_update * updates
        + predictions
        + 0.02 * len(design.analyses) * analysed
    )


def run_missing(
    cells: Sequence[Cell], kept: Sequence[Batches], trials: int, pool: Workers, progress: bool
) -> None:
    """Run the first `trials` trials of each cell, but for those already kept."""
    run, said = uuid.uuid4().hex, set[str]()
    gaps = [list(batches.missing(trials)) for batches in kept]
    left = total = sum(len(gap) for cell in gaps for gap in cell)
    pace = [3 * guess_seconds(cell) for cell in cells]

    def batches() -> Iterator[Batch]:
        nonlocal left
        for position, cell in enumerate(cells):
            light = cell.light()
            for gap in gaps[position]:
                while gap:
                    # Batches shrink towards the end, so that the workers finish together.
                    seconds = min(BATCH_SECONDS, max(left * pace[position] / (2 * pool.count), 0.1))
                    size = max(1, min(int(seconds / pace[position]), LARGEST_BATCH, len(gap)))
                    left -= size
                    yield Batch(run, position, light, gap[:size])
                    gap = gap[size:]

    if not total:
        return
    with progress_bar("Simulating", total, progress) as advance:
        for batch, finished in pool.run(play_batch, batches()):
            kept[batch.position].add(batch.numbers, finished.rows)
            # A worker's first batch may have included compiling, which says nothing of the pace.
            measured = max(finished.seconds / len(batch.numbers), 1e-6)
            pace[batch.position] = min(measured, 4 * pace[batch.position])
            advance(len(batch.numbers))
            for message in finished.notes:
                if message not in said and len(said) < MOST_NOTES:
                    said.add(message)
                    note(message)
