"""Simulating a study."""

from __future__ import annotations

import hashlib
import math
import os
import shlex
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError, SpecError, note, suggest
from artrial.base.version import package_versions
from artrial.base.workers import open_workers
from artrial.posterior.base import SAMPLERS, Sampler
from artrial.runs.batches import Batches, MemoryBatches
from artrial.runs.cell import ALGORITHM_VERSION, Cell, cells_of
from artrial.runs.facts import Facts
from artrial.runs.metrics import metrics
from artrial.runs.results import CellRows, Results
from artrial.runs.scheduling import guess_seconds, run_missing
from artrial.runs.store import open_store
from artrial.study.identity import design_content, digest
from artrial.study.loading import as_study
from artrial.study.plausibility import check_priors
from artrial.study.study import MOST_TRIALS, Study
from artrial.truth.population import Resampled

#: Patients over all the trials of a run: about two weeks of one core for the cheapest design.
MOST_SIMULATED_PATIENTS = 10**11
#: Below this much work, starting workers would take longer than the work.
WORTH_WORKERS_SECONDS = 3.0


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
    """
    original = as_study(study)
    study = with_run_settings(original, trials, seed)
    chosen = study.choose("designs", designs)
    if twins:
        study = study.with_equal_twins(chosen)
        chosen += [twin for name in chosen if (twin := study.twin_of(name))]
    if sampler not in SAMPLERS:
        raise SpecError("sampler", f"'{sampler}' is not known. {suggest(sampler, SAMPLERS)}")
    cells = cells_of(study, chosen, scenarios, sampler)
    count, most = study.trials, _most_trials(study.trials, mcse)
    _refuse_if_absurd(most * len(cells) * study.accrual.patients)
    check_priors(study, chosen, study.choose("scenarios", scenarios))
    facts = [Facts.of(cell) for cell in cells]
    if (
        workers is None
        and scheduler is None
        and most * sum(map(guess_seconds, cells)) < WORTH_WORKERS_SECONDS
    ):
        workers = 1

    def record() -> dict[str, Any]:
        options = {"trials": count, "seed": study.seed, "sampler": sampler}
        command = _command(original.path, options, designs, scenarios, twins)
        return _record(study, cells, count) | {"command": command, "study_file": original.path}

    with ExitStack() as stack:
        pool = stack.enter_context(open_workers(workers, scheduler))
        store = None if out is None else stack.enter_context(open_store(out))
        kept: list[Batches] = [MemoryBatches() for _ in cells]
        by_key = {cell.fingerprint(): item for cell, item in zip(cells, facts, strict=True)}
        if store:
            store.begin(record(), by_key)
            kept = [store.batches(key, mend=True) for key in by_key]
            if held := sum(batches.count(count) for batches in kept):
                note(
                    f"{held:,} of {count * len(cells):,} trials are already in {out}, "
                    "and are reused."
                )
        run_missing(cells, kept, count, pool, progress)
        while mcse is not None and (needed := _trials_for(mcse, kept, facts, count)) > count:
            count = min(needed, most)
            if store:
                store.begin(record(), by_key)
            run_missing(cells, kept, count, pool, progress)
            if count == most:
                break
        run = record()
        verification = store.verification(run) if store else []
    found = [
        CellRows(item, count, partial(held.read, count))
        for item, held in zip(facts, kept, strict=True)
    ]
    return Results(found, run, partial(as_study, study), verification)


def with_run_settings(study: Study, trials: int | None, seed: int | None) -> Study:
    """The study with the trials and seed of a call, where it gives them."""
    changes = {
        key: value for key, value in (("trials", trials), ("seed", seed)) if value is not None
    }
    return study.with_changes(changes) if changes else study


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


def _trials_for(mcse: float, kept: list[Batches], facts: list[Facts], count: int) -> int:
    """How many trials would bring every share to this error, judging by the first `count`."""
    variance = 0.0
    for batches, item in zip(kept, facts, strict=True):
        for name, _, value, is_share in metrics(batches.read(count), item):
            if is_share and not name.endswith("_given_win"):
                # Two trials' worth of doubt keeps a short run of equal outcomes from ending it.
                share = (value.estimate * count + 1) / (count + 2)
                variance = max(variance, share * (1 - share))
    return math.ceil(variance / mcse**2) + 1


def _record(study: Study, cells: list[Cell], trials: int) -> dict[str, Any]:
    """A run's entry in the manifest. `cells` has the whole grid, with the trials asked of each."""
    sampler, asked = cells[0].sampler, {(cell.design, cell.scenario) for cell in cells}
    return {
        "study": study.to_dict(),
        "seed": study.seed,
        "sampler": sampler,
        "cells": {
            cell.fingerprint(): trials * ((cell.design, cell.scenario) in asked)
            for cell in cells_of(study, sampler=sampler)
        },
        "design_hashes": {name: digest(design_content(study, name)) for name in study.designs},
        "twins": {name: twin for name in study.designs if (twin := study.twin_of(name))},
        "data": _data_hashes(study),
        "algorithm_version": ALGORITHM_VERSION,
        "versions": package_versions(),
    }


def _data_hashes(study: Study) -> dict[str, str]:
    patients = study.patients
    if not isinstance(patients, Resampled):
        return {}
    hashes = {"file": patients.source, "covariates_sha256": patients.digest()}
    if Path(patients.source).is_file():
        with Path(patients.source).open("rb") as file:
            hashes["file_sha256"] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _command(
    path: str | None,
    options: dict[str, Any],
    designs: str | Sequence[str] | None,
    scenarios: str | Sequence[str] | None,
    twins: bool,
) -> str | None:
    """The command that gives the same trials, if the study came from a file."""
    if path is None:
        return None
    words = ["artrial", "simulate", path, *(f"--{key}={value}" for key, value in options.items())]
    for key, names in (("design", designs), ("scenario", scenarios)):
        words += [
            f"--{key}={name}" for name in ([names] if isinstance(names, str) else names or ())
        ]
    return shlex.join(words + ["--twins"] * twins)
