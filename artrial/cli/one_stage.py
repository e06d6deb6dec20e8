"""The commands that analyse a trial with one randomization."""

import enum
from typing import Annotated

from typer import Option

from artrial.analysis.lag.settings import BOOTSTRAP, PERMUTATIONS
from artrial.base.errors import InputError, note
from artrial.cli.files import save
from artrial.cli.options import (
    ConfidenceLevel,
    Covariates,
    DataFile,
    Format,
    Items,
    OutputFormat,
    PlotFile,
    Scheduler,
    Seed,
    WorkerCount,
    names,
    numbers,
)
from artrial.cli.output import emit
from artrial.cli.reading import with_layout
from artrial.plots.style import check_plot_path
from artrial.reader.layout import Layout


class ConditionalTable(enum.StrEnum):
    estimates = "estimates"
    curves = "curves"


class LagTable(enum.StrEnum):
    estimates = "estimates"
    profile = "profile"
    curves = "curves"
    patients = "patients"
    groups = "groups"


@with_layout(without=["probability"])
def conditional(
    data: DataFile,
    layout: Layout,
    landmarks: Annotated[
        Items,
        Option(
            metavar="T,T", help="Times since entry that patients have survived.", show_default="0"
        ),
    ] = None,
    at: Annotated[
        Items,
        Option(metavar="T,T", help="Times beyond each landmark, for survival and its mean."),
    ] = None,
    covariates: Covariates = None,
    versus: Annotated[
        str | None,
        Option(metavar="ARM", help="The arm to set others against.", show_default="the first"),
    ] = None,
    variance: Annotated[
        str, Option(metavar="aalen|greenwood", help="The form of survival's standard error.")
    ] = "aalen",
    ties: Annotated[
        str, Option(metavar="efron|breslow", help="The Cox model's rule for tied times.")
    ] = "efron",
    tie_correction: Annotated[bool, Option(help="Correct the rank tests for tied times.")] = True,
    include_landmark: Annotated[
        bool, Option("--include-landmark", help="Keep times equal to the landmark.")
    ] = False,
    confidence_level: ConfidenceLevel = 0.95,
    show: Annotated[ConditionalTable, Option(help="What to print.")] = ConditionalTable.estimates,
    plot: PlotFile = None,
    form: OutputFormat = Format.table,
) -> None:
    """Survival, rank tests and Cox models among those alive at each landmark."""
    from artrial.analysis.conditional.analyze import analyze_conditional
    from artrial.plots.landmarks import conditional_figure

    check_plot_path(plot)
    found = analyze_conditional(
        data,
        landmarks=numbers(landmarks or ["0"], "--landmarks"),
        at=numbers(at, "--at"),
        covariates=names(covariates),
        versus=versus,
        confidence_level=confidence_level,
        variance=variance,  # type: ignore[arg-type]
        ties=ties,  # type: ignore[arg-type]
        tie_correction=tie_correction,
        include_landmark=include_landmark,
        layout=layout,
    )
    if plot:
        save(conditional_figure(found), plot)
    emit(found.table if show is ConditionalTable.estimates else found.curves, form)


@with_layout(without=["probability"])
def lag(
    data: DataFile,
    layout: Layout,
    treated: Annotated[str, Option(metavar="ARM", help="The arm whose effect may be delayed.")],
    versus: Annotated[
        str | None, Option(metavar="ARM", help="The control, if there are more than two arms.")
    ] = None,
    covariates: Covariates = None,
    bootstrap: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Resamples for the intervals; 0 for none.",
            show_default=str(BOOTSTRAP),
        ),
    ] = None,
    permutations: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Permutations for the test; 0 for none.",
            show_default=str(PERMUTATIONS),
        ),
    ] = None,
    seed: Seed = 0,
    search: Annotated[
        str,
        Option(metavar="global|quasi-newton|nelder-mead", help="The last two are local searches."),
    ] = "global",
    start_lag: Annotated[float | None, Option(help="Where a local search starts.")] = None,
    stages: Annotated[
        int | None, Option(help="The most bandwidth stages.", show_default="until it settles")
    ] = None,
    permute: Annotated[
        str, Option(metavar="likelihood-ratio|estimates", help="The statistic of the test.")
    ] = "likelihood-ratio",
    smoothing: Annotated[
        float | None,
        Option(help="The width of the step at the lag.", show_default="median time / 1000"),
    ] = None,
    max_lag: Annotated[
        float | None,
        Option(help="The longest lag searched.", show_default="80th percentile of event times"),
    ] = None,
    confidence_level: ConfidenceLevel = 0.95,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    show: Annotated[LagTable, Option(help="What to print.")] = LagTable.estimates,
    plot: PlotFile = None,
    form: OutputFormat = Format.table,
) -> None:
    """When a treatment starts to act, by how much, and who is unlikely to benefit."""
    from artrial.analysis.lag.analyze import analyze_lag
    from artrial.plots.lag import lag_figure

    check_plot_path(plot)
    if show is LagTable.groups and not names(covariates):
        raise InputError("--show groups: the tree is grown on covariates. Give --covariates.")
    if show is not LagTable.estimates:
        if bootstrap or permutations:
            note(f"--show {show} needs no bootstrap or permutations, so none are run.")
        bootstrap = permutations = 0
    found = analyze_lag(
        data,
        treated=treated,
        versus=versus,
        covariates=names(covariates),
        bootstrap=BOOTSTRAP if bootstrap is None else bootstrap,
        permutations=PERMUTATIONS if permutations is None else permutations,
        seed=seed,
        confidence_level=confidence_level,
        search=search,  # type: ignore[arg-type]
        start_lag=start_lag,
        stages=stages,
        permute=permute,  # type: ignore[arg-type]
        smoothing=smoothing,
        max_lag=max_lag,
        workers=workers,
        scheduler=scheduler,
        layout=layout,
    )
    if plot:
        save(lag_figure(found), plot)
    emit(found.table if show is LagTable.estimates else getattr(found, show), form)
    if show is LagTable.estimates and form is Format.table and len(found.groups):
        emit(found.groups, form, "\nChance of an event before the lag, by the tree's groups")
