"""A folder of results: a manifest, and a folder of Parquet batches for each cell.

Nothing in it is rewritten but the manifest, which only grows. See docs/results.md.
"""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError, SpecError, file_error, note
from artrial.base.files import UNFINISHED, write_whole
from artrial.runs.batches import ParquetBatches
from artrial.runs.facts import Facts, Truth, claims_by_merit
from artrial.runs.pairing import CellRows
from artrial.runs.results import Results
from artrial.study.keys import MOST_TRIALS
from artrial.study.study import Study
from artrial.truth.population import Resampled

FORMAT = "artrial results"
FORMAT_VERSION = 2
MANIFEST, LOCK = "manifest.json", ".lock"
_IGNORED = (LOCK, ".DS_Store", "Thumbs.db", "desktop.ini")
_FROM_FORMAT_1 = (
    "These are release 0.1's figures and labels, some of which have since been corrected. "
    "Simulate again for today's."
)


class Store:
    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest

    def begin(self, run: dict[str, Any], facts: dict[str, Facts]) -> None:
        """Record a run before any of its trials, unless it only repeats the last."""
        runs = self.manifest["runs"]
        run = json.loads(json.dumps(run))
        if not runs or runs[-1] | {"started": None} != run | {"started": None}:
            runs.append(run | {"started": datetime.now(UTC).isoformat(timespec="seconds")})
        for fingerprint, item in facts.items():
            self._revise(fingerprint, dataclasses.asdict(item))
        self.save()

    def _revise(self, fingerprint: str, facts: dict[str, Any]) -> None:
        """Another horizon can judge the same trials anew. Earlier runs keep their own judgement."""
        earlier = self.manifest["cells"].get(fingerprint, facts)
        if json.dumps(earlier) != json.dumps(facts):
            for run in self.manifest["runs"][:-1]:
                if fingerprint in run["cells"]:
                    run.setdefault("facts", {}).setdefault(fingerprint, earlier)
        self.manifest["cells"][fingerprint] = facts

    def add_verification(self, design_hash: str, rows: list[dict[str, Any]]) -> None:
        self.manifest["verifications"].append({"design_hash": design_hash, "rows": rows})
        self.save()

    def verification(self, run: dict[str, Any]) -> list[dict[str, Any]]:
        """The latest check of each of the run's designs, as that design stood in the run."""
        latest = {item["design_hash"]: item["rows"] for item in self.manifest["verifications"]}
        return [
            row | {"design": design}
            for design, design_hash in run["design_hashes"].items()
            for row in latest.get(design_hash, [])
        ]

    def save(self) -> None:
        write_whole(self.folder / MANIFEST, json.dumps(self.manifest, indent=1).encode())

    def facts(self, fingerprint: str, run: int = -1) -> Facts:
        own = self.manifest["runs"][run].get("facts", {})
        return Facts.from_stored(own.get(fingerprint) or self.manifest["cells"][fingerprint])

    def batches(self, fingerprint: str, *, mend: bool) -> ParquetBatches:
        return ParquetBatches(
            self.folder / "trials" / fingerprint, self.facts(fingerprint), mend=mend
        )


@contextmanager
def open_store(folder: str | os.PathLike[str]) -> Iterator[Store]:
    """A store to write to, new or old. A second writer waits until the first has finished."""
    import filelock

    folder = Path(folder)
    lock = filelock.FileLock(folder / LOCK)
    try:
        _manifest_or_blank(folder)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            note(f"Another run is writing to {folder}. Waiting for it to finish.")
            lock.acquire()
    except OSError as error:
        raise file_error(folder, "write", error) from None
    try:
        for draft in folder.rglob(f"{UNFINISHED}*"):
            draft.unlink()
        yield Store(folder, _manifest_or_blank(folder))
    finally:
        lock.release()


def _manifest_or_blank(folder: Path) -> dict[str, Any]:
    names = [path.name for path in folder.iterdir()] if folder.exists() else []
    if MANIFEST in names:
        return _read_manifest(folder)
    others = [name for name in names if name not in _IGNORED and not name.startswith(UNFINISHED)]
    if others:
        raise InputError(
            f"{folder}: holds other things, such as {min(others)}, and no results. "
            "Give a new or empty folder."
        )
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "runs": [],
        "cells": {},
        "verifications": [],
    }


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder}: holds no results. Give the folder that `artrial simulate` named."
        )
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise file_error(path, "read", error) from None
    except ValueError:
        manifest = None
    if isinstance(manifest, dict) and manifest.get("format") == FORMAT:
        version = manifest.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{folder}: is in format {version}, and this artrial reads up to {FORMAT_VERSION}. "
                "Upgrade artrial."
            )
        if version in (1, FORMAT_VERSION) and {"runs", "cells", "verifications"} <= manifest.keys():
            return _from_format_1(manifest) if version == 1 else manifest
    raise InputError(f"{path}: is damaged, or is not artrial's. Restore it, or use a new folder.")


def _from_format_1(manifest: dict[str, Any]) -> dict[str, Any]:
    """The same facts in the present form. The file itself changes only when a run is added."""
    cells = {}
    for fingerprint, keys in manifest["cells"].items():
        arms, merits, control = keys["arms"], keys.pop("merits"), keys["control"]
        claims = claims_by_merit(merits, merits, None if control is None else arms.index(control))
        truth = Truth(arms, merits, claims, keys.pop("effects"))
        cells[fingerprint] = dataclasses.asdict(
            Facts(**keys, truths=[truth], notes=[_FROM_FORMAT_1])
        )
    return manifest | {"format_version": FORMAT_VERSION, "cells": cells}


def load_results(folder: str | os.PathLike[str], *, run: int = -1) -> Results:
    """Open stored results: every trial held for the study as it stood at the latest run.

    `run` picks an earlier state of the study, counting from 0 in the manifest's list of runs.

    Examples
    --------
    >>> study, *_ = artrial.write_example("group-sequential")
    >>> _ = artrial.simulate(study, designs="fixed", scenarios="benefit", trials=10, out="kept")
    >>> len(artrial.load_results("kept").trials)
    10
    """
    store = Store(Path(folder), _read_manifest(Path(folder)))
    runs = store.manifest["runs"]
    if not -len(runs) <= run < len(runs):
        raise InputError(f"{folder}: has {len(runs)} runs, counted from 0, and so no run {run}.")
    record, cells, lacking = runs[run], [], 0
    for fingerprint, wanted in record["cells"].items():
        if fingerprint in store.manifest["cells"]:
            batches = store.batches(fingerprint, mend=False)
            lacking += wanted - batches.count(wanted)
            if count := batches.count(MOST_TRIALS):
                read = partial(batches.read, MOST_TRIALS)
                cells.append(CellRows(store.facts(fingerprint, run), count, read))
    if not cells:
        raise InputError(
            f"{folder}: holds no finished trials. Run `artrial simulate` again to resume."
        )
    if lacking:
        note(f"{folder}: {lacking:,} trials are still to be run. Simulate again to finish them.")
    commands = [each["command"] for each in runs if each["command"] and _adds_to(each, record)]
    commands = list(dict.fromkeys(commands)) if record["command"] else []
    study = partial(_stored_study, record)
    return Results(cells, record, study, commands, store.verification(record))


def _adds_to(run: dict[str, Any], record: dict[str, Any]) -> bool:
    """Whether a run is the recorded one, or asked for more of one of its cells."""
    asked = record["cells"]
    return run is record or any(
        trials > asked.get(cell, trials) for cell, trials in run["cells"].items()
    )


def as_results(results: Results | str | os.PathLike[str]) -> Results:
    """Lets a public function take results or their folder."""
    return results if isinstance(results, Results) else load_results(results)


def _stored_study(run: dict[str, Any]) -> Study:
    try:
        study = Study(**run["study"])
    except SpecError as error:
        raise InputError(
            "The stored study cannot be rebuilt, "
            f"as it needs a class or a file that is not here ({error})"
        ) from None
    patients = study.patients
    if isinstance(patients, Resampled) and patients.digest() != run["data"]["covariates_sha256"]:
        raise InputError(
            f"{patients.source} has changed since these results were stored. Restore it."
        )
    return study
