"""The commands that take real patients through a study's own models."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import artrial
from artrial.base.errors import SpecError
from artrial.base.files import write_whole
from artrial.base.printable import printable
from artrial.cli.files import save
from artrial.cli.options import (
    ConfidenceLevel,
    Covariates,
    DataFile,
    Format,
    Items,
    OneDesign,
    OutputFormat,
    PlotFile,
    Sampler,
    SamplerName,
    Scheduler,
    Seed,
    StudyFile,
    WorkerCount,
    names,
    number,
    numbers,
    pairs,
)
from artrial.cli.output import emit, say
from artrial.cli.reading import with_layout
from artrial.data.units import DAYS
from artrial.plots.style import check_plot_path
from artrial.reader.layout import Layout

StudyOption = Annotated[Path, Option("--study", metavar="FILE", help="The study that was run.")]


@with_layout(without=["probability"])
def prior(
    data: Annotated[
        list[Path], Argument(metavar="DATA", help="A patient file, or one for each study.")
    ],
    layout: Layout,
    covariates: Covariates = None,
    window: Annotated[
        float | None,
        Option(metavar="T", help="The time for survival by subgroup, and for isotonic priors."),
    ] = None,
    typical: Annotated[
        Items,
        Option(
            metavar="NAME=VALUE,...",
            help="The patient for unadjusted priors.",
            show_default="the medians",
        ),
    ] = None,
    study_unit: Annotated[
        str | None,
        Option(metavar="|".join(DAYS), help="The unit for the priors.", show_default="the file's"),
    ] = None,
    centre: Annotated[
        bool, Option("--centre", help="Centre covariates and time, for narrower priors.")
    ] = False,
    inflate_rate: Annotated[
        float | None, Option(help="Multiplies the log rate's variance.", show_default="20")
    ] = None,
    inflate_effects: Annotated[
        float | None, Option(help="Multiplies the effects' variances.", show_default="10")
    ] = None,
    inflate_shape: Annotated[
        float | None, Option(help="Multiplies the log shape's variance.", show_default="1.5")
    ] = None,
    control: Annotated[
        str | None, Option(metavar="ARM", help="Make a robust mixture, for this arm alone.")
    ] = None,
    study_column: Annotated[
        str | None, Option(metavar="COLUMN", help="Column that names each row's study.")
    ] = None,
    heterogeneity: Annotated[
        float | None,
        Option(
            help="Scale of the half-normal prior of the SD between studies.",
            show_default="0.5, or 1 if binary",
        ),
    ] = None,
    vague_weight: Annotated[
        float | None, Option(help="Weight of the mixture's vague part.", show_default="0.2")
    ] = None,
    binary: Annotated[bool, Option("--binary", help="The outcome is yes or no.")] = False,
    size_column: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Column of patients, if each row counts a study's events."),
    ] = None,
    bayes: Annotated[bool, Option(help="Fit in PyMC as well as by maximum likelihood.")] = True,
    write: Annotated[
        Path | None, Option(metavar="FILE", help="Write the [models] blocks to this new file.")
    ] = None,
    seed: Seed = 0,
    confidence_level: ConfidenceLevel = 0.95,
    plot: PlotFile = None,
    form: OutputFormat = Format.table,
) -> None:
    """Fit historical patients, and make a trial's priors from them."""
    check_plot_path(plot)
    if write and write.exists() and not (write.is_file() and _holds_only_priors(write)):
        raise SpecError(
            "write", f"{write} holds other things. Name a new file, and append it to the study."
        )
    if layout.arm and control is None:
        raise SpecError("arm", "picks out a control's rows. Name that arm, with --control.")
    found = artrial.fit_prior(
        data,
        covariates=names(covariates),
        window=window,
        typical={
            name: number(value, "--typical") for name, value in pairs(typical, "--typical").items()
        },
        study_unit=study_unit,
        centre=centre,
        inflate_rate=inflate_rate,
        inflate_effects=inflate_effects,
        inflate_shape=inflate_shape,
        control=control,
        study_column=study_column,
        heterogeneity=heterogeneity,
        vague_weight=vague_weight,
        binary=binary,
        size_column=size_column,
        bayes=bayes,
        seed=seed,
        confidence_level=confidence_level,
        layout=layout,
    )
    if plot:
        from artrial.plots.priors import prior_figure

        save(prior_figure(found), plot)
    emit(found.table, form)
    if write:
        write_whole(write, found.toml.encode())
        say(f"The priors are in {write}. Append them to a study file.")
    elif form is Format.table:
        print(printable(found.toml), end="")


def _holds_only_priors(path: Path) -> bool:
    content = path.read_bytes()
    return content.startswith(b"\n# Priors from") and b"[designs" not in content


@with_layout("history", "second_stage", without=["reference", "probability"])
def allocate(
    study: StudyFile,
    data: DataFile,
    layout: Layout,
    design: OneDesign = None,
    as_of: Annotated[
        str | None,
        Option(
            metavar="DATE-OR-TIME",
            help="When the next patient arrives.",
            show_default="the latest contact",
        ),
    ] = None,
    sampler: SamplerName = Sampler.quadrature,
    dropped: Annotated[
        Items,
        Option(
            metavar="A,B@PATIENTS|none",
            help="The arms that were closed, in place of the rules.",
            show_default="as the looks give",
        ),
    ] = None,
    draw: Annotated[
        str | None, Option(metavar="ID", help="Assign the patient with this id.")
    ] = None,
    log: Annotated[Path | None, Option(metavar="FILE", help="The log of assignments.")] = None,
    seed: Annotated[int | None, Option(min=0, help="The trial's secret seed, for --draw.")] = None,
    patient: Annotated[
        Items,
        Option(metavar="NAME=VALUE,...", help="The new patient's subgroup, strata or response."),
    ] = None,
    stage: Annotated[int, Option(help="2 for a second randomization.")] = 1,
    form: OutputFormat = Format.table,
) -> None:
    """γ and the allocation probabilities for a real trial's next patient.

    This is not a validated randomization system.
    """
    table = artrial.allocate(
        study,
        data,
        design=design,
        as_of=as_of,
        sampler=sampler.value,
        dropped=None if dropped is None else [] if dropped == ["none"] else names(dropped),
        draw=draw,
        log=log,
        patient=pairs(patient, "--patient"),
        stage=stage,
        seed=seed,
        layout=layout,
    )
    emit(table, form)
    if log:
        say(f"The assignment is recorded in {log}.")


@with_layout("second_stage", without=["reference", "probability"])
def posterior(
    data: DataFile,
    layout: Layout,
    study: StudyOption,
    design: OneDesign = None,
    priors: Annotated[Items, Option(metavar="A,B", help="Other models to show beside it.")] = None,
    at: Annotated[Items, Option(metavar="T,T", help="Times at which to give survival.")] = None,
    draws: Annotated[int, Option(help="The draws in each of four chains.")] = 2000,
    seed: Seed = 0,
    confidence_level: ConfidenceLevel = 0.95,
    plot: PlotFile = None,
    form: OutputFormat = Format.table,
) -> None:
    """The final Bayesian analysis, in PyMC."""
    check_plot_path(plot)
    found = artrial.analyze_posterior(
        data,
        study=study,
        design=design,
        priors=names(priors),
        at=numbers(at, "--at"),
        draws=draws,
        seed=seed,
        confidence_level=confidence_level,
        layout=layout,
    )
    if plot:
        from artrial.plots.priors import posterior_figure

        save(posterior_figure(found), plot)
    emit(found.table, form)


@with_layout("history", "second_stage", without=["reference", "probability"])
def rerandomization(
    data: DataFile,
    layout: Layout,
    study: StudyOption,
    design: OneDesign = None,
    stopped_at: Annotated[
        float | None, Option(metavar="TIME", help="When a look at an arrival stopped the trial.")
    ] = None,
    resamples: Annotated[int, Option(metavar="N", help="The number of replays.")] = 1999,
    seed: Seed = 0,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    form: OutputFormat = Format.table,
) -> None:
    """A p-value that stays valid under drift, from replaying the design."""
    found = artrial.analyze_rerandomization(
        data,
        study=study,
        design=design,
        stopped_at=stopped_at,
        resamples=resamples,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        layout=layout,
    )
    emit(found.table, form)
