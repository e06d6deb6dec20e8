"""Rerunning a paper's tables by its name."""

from __future__ import annotations

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from artrial.base.arguments import require_seed, require_whole
from artrial.base.errors import InputError, note, suggest
from artrial.study.study import MOST_TRIALS
from artrial.validation.agreement import to_frame

if TYPE_CHECKING:
    import pandas as pd

PAPERS = ("cheung2006", "feng2006", "kidwell2014", "jung2018", "sunami2024")


def reproduce(
    paper: str,
    *,
    trials: int | None = None,
    data: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Each published figure beside ours: table, cell, published, estimate, mcse and agrees.

    `agrees` is missing where agreement cannot be judged, and a note says why. `data` is the file
    of OAK patients, for sunami2024's Tables 1 and 2.
    """
    if paper not in PAPERS:
        raise InputError(f"There is no paper '{paper}'. {suggest(paper, PAPERS)}")
    if trials is not None:
        require_whole("trials", trials, 2, MOST_TRIALS)
    if seed is not None:
        require_seed(seed)
    if data is not None and paper != "sunami2024":
        raise InputError("--data is for sunami2024 only. The other papers' tables are simulations.")
    given = {"trials": trials, "seed": seed, "data": None if data is None else Path(data)}
    options = {name: value for name, value in given.items() if value is not None}
    rerun = importlib.import_module(f"artrial.validation.{paper}").reproduce
    table = to_frame(rerun(**options, workers=workers, scheduler=scheduler, progress=progress))
    note(
        f"{table['agrees'].sum()} of the {table['agrees'].count()} cells that can be judged agree."
    )
    return table
