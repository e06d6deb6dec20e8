"""The commands that check artrial itself: verify and reproduce."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import artrial
from artrial.cli.options import (
    Designs,
    Format,
    OutputFormat,
    Scheduler,
    StudyFile,
    StudySeed,
    WorkerCount,
)
from artrial.cli.output import emit, say
from artrial.validation.papers import PAPERS


def verify(
    study: StudyFile,
    design: Designs = None,
    snapshots: Annotated[int, Option(help="The snapshots of each design.")] = 8,
    draws: Annotated[int, Option(help="PyMC's draws in each of four chains.")] = 5000,
    seed: StudySeed = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the check with these results, for their report."),
    ] = None,
    form: OutputFormat = Format.table,
) -> None:
    """Compare the quadrature's γ with PyMC's, on snapshots from this study's trials."""
    table = artrial.verify(
        study, designs=design, snapshots=snapshots, draws=draws, seed=seed, out=out
    )
    emit(
        table.drop(columns=["scenario", "events"]).round(4) if form is Format.table else table, form
    )
    if out:
        say(f"The check is stored in {out}, for the report of its results.")


def reproduce(
    paper: Annotated[
        str,
        Argument(metavar="PAPER", help=f"One of {', '.join(PAPERS)}."),
    ],
    trials: Annotated[
        int | None, Option(help="Simulated trials for each cell.", show_default="enough to judge")
    ] = None,
    data: Annotated[
        Path | None, Option(metavar="FILE", help="The OAK patients, for sunami2024.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Seed of the random numbers.")] = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    form: OutputFormat = Format.table,
) -> None:
    """Rerun a paper's tables, and set the published figures beside ours."""
    emit(
        artrial.reproduce(
            paper, trials=trials, data=data, seed=seed, workers=workers, scheduler=scheduler
        ),
        form,
    )
