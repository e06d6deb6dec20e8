"""Rerunning a paper's tables by its name.

To add a source, put its printed figures in `published/`, name it in PAPERS, and give this folder a
module of that name. Its `figures(*, trials, seed, **pool)` has defaults for the first two, passes
`pool` on to the workers, and returns a Figure for each cell.
"""

from __future__ import annotations

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from artrial.base.arguments import require_seed, require_whole
from artrial.base.errors import InputError, listing, note, suggest

if TYPE_CHECKING:
    import pandas as pd

PAPERS = ("cheung2006", "feng2006", "kidwell2014", "jung2018", "sunami2024", "designs")
#: Those with tables that need a file of patients, which their `figures` takes as `data`.
TAKE_DATA = ("sunami2024",)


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

    A cell agrees if the gap is within the printed rounding and the Monte Carlo errors of both
    runs. `agrees` is missing where a cell is shown and not judged, and a note says why.

    Parameters
    ----------
    paper
        One of cheung2006, feng2006, kidwell2014, jung2018 and sunami2024; or "designs", for the
        examples that follow a published group-sequential, predictive or borrowing design.
    trials, seed
        Simulated trials for each setting. By default about as many as the paper ran, or for
        "designs" as many as each example asks for.
    data
        The file of OAK patients, for sunami2024's Tables 1 and 2.
    workers, scheduler
        Local processes (by default one per core), or a Dask scheduler. They change no result.

    Examples
    --------
    >>> table = artrial.reproduce("kidwell2014", trials=10, workers=1)
    >>> list(table.columns)
    ['table', 'cell', 'published', 'estimate', 'mcse', 'agrees']
    """
    from artrial.study.keys import MOST_TRIALS
    from artrial.validation.agreement import judge

    if paper not in PAPERS:
        raise InputError(f"There is no paper '{paper}'. {suggest(paper, PAPERS)}")
    if trials is not None:
        require_whole("trials", trials, 2, MOST_TRIALS)
    if seed is not None:
        require_seed(seed)
    if data is not None and paper not in TAKE_DATA:
        raise InputError(f"--data is for {listing(TAKE_DATA)} only. The rest are simulations.")
    given = {"trials": trials, "seed": seed, "data": None if data is None else Path(data)}
    options = {name: value for name, value in given.items() if value is not None}
    rerun = importlib.import_module(f"artrial.validation.{paper}").figures
    table = judge(rerun(**options, workers=workers, scheduler=scheduler, progress=progress))
    note(f"{table['agrees'].sum()} of the {table['agrees'].count()} cells that are judged agree.")
    return table
