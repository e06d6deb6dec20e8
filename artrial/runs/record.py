"""What is written down of a run, so that it can be understood and repeated."""

from __future__ import annotations

import hashlib
import shlex
from pathlib import Path
from typing import Any

from artrial.base.version import package_versions
from artrial.runs.cell import ALGORITHM_VERSION, Cell, cells_of
from artrial.study.beliefs import sweep_named, weights_of
from artrial.study.identity import design_content, digest
from artrial.study.study import Study
from artrial.truth.population import Resampled


def record_of(cells: list[Cell], trials: int, source: Study) -> dict[str, Any]:
    """A run's entry in the manifest. `source` is the study as it was given to `simulate`."""
    study, sampler = cells[0].study, cells[0].sampler
    asked = {(cell.design, cell.scenario) for cell in cells}
    return {
        "study": study.to_dict(),
        "seed": study.seed,
        "sampler": sampler,
        # The whole grid, with the trials that this run asks of each cell.
        "cells": {
            cell.fingerprint(): trials * ((cell.design, cell.scenario) in asked)
            for cell in cells_of(study, sampler=sampler)
        },
        "design_hashes": {name: digest(design_content(study, name)) for name in study.designs},
        "twins": {name: twin for name in study.designs if (twin := study.twin_of(name))},
        **_weights(study),
        "data": _data_hashes(study),
        "algorithm_version": ALGORITHM_VERSION,
        "versions": package_versions(),
        "command": _command(cells, trials, source),
        "study_file": source.path,
    }


def _weights(study: Study) -> dict[str, Any]:
    """Written out, so that assurance needs no distribution that the user's own code supplied."""
    weights: dict[str, dict[str, float]] = {}
    for name in study.assurance or ():
        weights |= weights_of(sweep_named(study.scenario_sweeps(), name), study.beliefs(name))
    return {"weights": weights} if weights else {}


def _data_hashes(study: Study) -> dict[str, str]:
    patients = study.patients
    if not isinstance(patients, Resampled):
        return {}
    hashes = {"file": patients.source, "covariates_sha256": patients.digest()}
    if Path(patients.source).is_file():
        with Path(patients.source).open("rb") as file:
            hashes["file_sha256"] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _command(cells: list[Cell], trials: int, source: Study) -> str | None:
    """The command that gives the same trials, if the study came from a file."""
    if source.path is None:
        return None
    study, sampler = cells[0].study, cells[0].sampler
    words = ["artrial", "simulate", source.path, f"--trials={trials}", f"--seed={study.seed}"]
    words += [f"--sampler={sampler}"] * (sampler != "quadrature")
    for kind, names in (("design", source.designs), ("scenario", source.scenarios)):
        run = [name for name in names if any(getattr(cell, kind) == name for cell in cells)]
        words += [f"--{kind}={name}" for name in run] * (len(run) < len(names))
    has_twins = any(cell.design not in source.designs for cell in cells)
    return shlex.join(words + ["--twins"] * has_twins)
