"""Simulating a study."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from artrial.base.errors import InputError, SpecError, note
from artrial.base.workers import open_workers
from artrial.posterior.forms import Sampler, require_sampler
from artrial.runs.batches import Batches, MemoryBatches
from artrial.runs.cell import ALGORITHM_VERSION, Cell, cells_of
from artrial.runs.facts import Facts
from artrial.runs.judging import facts_of
from artrial.runs.metrics.summary import metrics
from artrial.runs.record import record_of
from artrial.runs.results import CellRows, Results
from artrial.runs.scheduling import guess_seconds, run_missing
from artrial.runs.store import Store, open_store
from artrial.study.identity import steady_hashes
from artrial.study.keys import MOST_TRIALS
from artrial.study.loading import as_study, with_run_settings
from artrial.study.plausibility import check_plausibility
from artrial.study.study import Study

#: Patients over all the trials of a run: about two weeks of one core for the cheapest design.
MOST_SIMULATED_PATIENTS = 10**11
#: Below this much work, starting workers would take longer than the work.
WORTH_WORKERS_SECONDS = 3.0


@steady_hashes()
def simulate(
    study: Study | str | os.PathLike[str],
    *,
    trials: int | None = None,
    seed: int | None = None,
    designs: str | Sequence[str] | None = None,
    scenarios: str | Sequence[str] | None = None,
    sampler: Sampler = "quadrature",
    twins: bool = False,
    mcse: float | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Results:
    """Play each design against each scenario many times.

    Parameters
    ----------
    study
        A study, or the path of its file.
    trials, seed
        Replace the study's own.
    designs, scenarios
        Run only these.
    sampler
        "quadrature", or "pymc", the reference, which is thousands of times slower.
    twins
        Also run the equal-allocation twin of each adaptive design.
    mcse
        Go on beyond `trials` until every share of all trials has a Monte Carlo error this small.
    out
        A folder in which to keep the trials. Those it already holds are not run again.
    workers, scheduler
        The number of local processes (by default one for each core), or a Dask scheduler's address
        or client. Neither changes any number.
    progress
        Show how far the run has come.

    Returns
    -------
    Results, whose `summary()` has every metric with its Monte Carlo error.

    Examples
    --------
    >>> study, *_ = artrial.write_example("group-sequential")
    >>> results = artrial.simulate(study, designs="spending", scenarios="benefit", trials=200)
    >>> power = results.summary().query("metric == 'power'")
    >>> 0.6 < power["estimate"].item() < 0.9
    True
    """
    source = as_study(study)
    cells = _cells(with_run_settings(source, trials, seed), designs, scenarios, sampler, twins)
    study = cells[0].study
    count, most = study.trials, _most_trials(study.trials, mcse)
    _refuse_if_absurd(most * len(cells) * study.accrual.patients)
    is_brief = most * sum(map(guess_seconds, cells)) < WORTH_WORKERS_SECONDS
    if is_brief and workers is None and scheduler is None:
        workers = 1
    facts = {cell.fingerprint(): facts_of(cell) for cell in cells}

    with (
        open_workers(workers, scheduler) as pool,
        nullcontext() if out is None else open_store(out) as store,
    ):
        if store:
            _note_earlier_algorithm(store)
            study = _with_stored_twins(study, sampler, store)
            cells = [replace(cell, study=study) for cell in cells]
        judged = _facts_of_stored(study, sampler, store, facts) | facts if store else facts
        kept: list[Batches] = []
        while True:
            record = record_of(cells, count, source)
            if store:
                store.begin(record, judged)
            kept = kept or _open_batches(store, list(facts), count)
            run_missing(cells, kept, count, pool, progress)
            found = [
                CellRows(item, count, partial(batches.read, count))
                for item, batches in zip(facts.values(), kept, strict=True)
            ]
            needed = count if mcse is None else min(_trials_for(mcse, found), most)
            if needed <= count:
                break
            count = needed
        verification = store.verification(record) if store else []
    commands = [record["command"]] if source.path else []
    return Results(found, record, partial(as_study, study), commands, verification)


def _cells(
    study: Study,
    designs: str | Sequence[str] | None,
    scenarios: str | Sequence[str] | None,
    sampler: Sampler,
    twins: bool,
) -> list[Cell]:
    require_sampler(sampler)
    designs, scenarios = study.choose("designs", designs), study.choose("scenarios", scenarios)
    check_plausibility(study, designs, scenarios)
    if twins:
        study = study.with_equal_twins(designs)
        designs += [twin for name in designs if (twin := study.twin_of(name))]
    return cells_of(study, designs, scenarios, sampler)


def _note_earlier_algorithm(store: Store) -> None:
    runs = store.manifest["runs"]
    if runs and runs[-1]["algorithm_version"] < ALGORITHM_VERSION:
        note(
            f"The trials in {store.folder} are from artrial {runs[-1]['versions']['artrial']}, "
            "whose algorithm has since been revised, so they are played again. The earlier "
            f"results stay as they were: artrial.load_results(FOLDER, run={len(runs) - 1})."
        )


def _with_stored_twins(study: Study, sampler: Sampler, store: Store) -> Study:
    """Twins that an earlier run added stay among the results, for as long as they are current."""
    if not store.manifest["cells"]:
        return study
    twinned = study.with_equal_twins()
    stored = {
        cell.design: twinned.designs[cell.design]
        for cell in cells_of(twinned, sampler=sampler)
        if cell.design not in study.designs and cell.fingerprint() in store.manifest["cells"]
    }
    return study.with_changes(designs=study.designs | stored) if stored else study


def _facts_of_stored(
    study: Study, sampler: Sampler, store: Store, known: dict[str, Facts]
) -> dict[str, Facts]:
    """The cells that earlier runs left are judged again, so that all share the present horizon."""
    cells = {cell.fingerprint(): cell for cell in cells_of(study, sampler=sampler)}
    left = [key for key in cells if key in store.manifest["cells"] and key not in known]
    return {key: facts_of(cells[key]) for key in left}


def _open_batches(store: Store | None, fingerprints: list[str], trials: int) -> list[Batches]:
    if store is None:
        return [MemoryBatches() for _ in fingerprints]
    kept: list[Batches] = [store.batches(key, mend=True) for key in fingerprints]
    if held := sum(batches.count(trials) for batches in kept):
        note(
            f"{held:,} of {trials * len(kept):,} trials are already in {store.folder}, "
            "and are reused."
        )
    return kept


def _most_trials(trials: int, mcse: float | None) -> int:
    if mcse is None:
        return trials
    smallest = math.sqrt(0.25 / (MOST_TRIALS - 1))
    if not smallest <= mcse < 1:
        raise SpecError(
            "mcse", f"got {mcse}. Give a share from {smallest:.2g} to 1, such as 0.005."
        )
    return max(trials, math.ceil(0.25 / mcse**2) + 1)


def _refuse_if_absurd(patients: int) -> None:
    if patients > MOST_SIMULATED_PATIENTS:
        raise InputError(
            f"That run would simulate {patients:.1e} patients, and the limit is "
            f"{MOST_SIMULATED_PATIENTS:.0e}. Ask for fewer trials, designs or scenarios."
        )


def _trials_for(mcse: float, cells: list[CellRows]) -> int:
    """How many trials would bring every share to this error, judging by those run so far."""
    variance = 0.0
    for cell in cells:
        for _, _, value, is_share, _ in metrics(cell.read(), cell.facts):
            if is_share:
                # Two trials' worth of doubt keeps a short run of equal outcomes from ending it.
                share = (value.estimate * cell.count + 1) / (cell.count + 2)
                variance = max(variance, share * (1 - share))
    return math.ceil(variance / mcse**2) + 1
