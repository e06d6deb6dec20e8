"""The commands that analyse a two-stage trial."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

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
    number,
    numbers,
    pairs,
)
from artrial.cli.output import emit
from artrial.cli.reading import with_layout
from artrial.plots.style import check_plot_path, panels
from artrial.reader.layout import Layout

if TYPE_CHECKING:
    from artrial.analysis.smart.results import RegimenEstimates

Restrict = Annotated[
    str | None,
    Option(metavar="L|none", help="Where to cut follow-up.", show_default="a safe limit"),
]
SecondProbability = Annotated[
    Items,
    Option(
        metavar="B1=P,B2=P|COLUMN",
        help="The chance of each second arm, or the column of each patient's own.",
        show_default="the observed fractions",
    ),
]
Weighted = Annotated[
    bool, Option("--weighted", help="Weight by 1/probability, after adaptive allocation.")
]
Versus = Annotated[
    str | None, Option(metavar="NAME", help="The regimen or first arm to set others against.")
]


@with_layout("second_stage")
def smart(
    data: DataFile,
    layout: Layout,
    at: Annotated[Items, Option(metavar="T,T", help="Times at which to give survival.")] = None,
    restrict: Restrict = None,
    second_probability: SecondProbability = None,
    horizon: Annotated[float | None, Option(help="The end of the restricted mean.")] = None,
    methods: Annotated[
        Items,
        Option(
            metavar="A,B",
            help="Any of naive, ipmw, ipmw_death, pa, pa_plug_in, ldt, ipcwle, rale, wrse.",
        ),
    ] = None,
    tests: Annotated[
        Items,
        Option(
            metavar="A,B|none",
            help="Any of permutation, logrank, robust_logrank, weighted_cox, "
            "cumulative_hazard_ratio.",
        ),
    ] = None,
    covariates: Covariates = None,
    weighted: Weighted = False,
    versus: Versus = None,
    ties: Annotated[
        str, Option(metavar="efron|breslow", help="breslow gives the papers' forms of the tests.")
    ] = "efron",
    permutations: Annotated[
        int | None, Option(metavar="N", help="For the permutation test.", show_default="999")
    ] = None,
    seed: Seed = 0,
    adjust_for: Annotated[
        Items, Option(metavar="A,B", help="Baseline covariates, for the cumulative hazard ratio.")
    ] = None,
    confidence_level: ConfidenceLevel = 0.95,
    plot: PlotFile = None,
    form: OutputFormat = Format.table,
) -> None:
    """Survival under each regimen of a two-stage trial."""
    from artrial.analysis.smart.analyze import analyze_smart
    from artrial.plots.regimens import plot_regimen_survival

    check_plot_path(plot)
    found = analyze_smart(
        data,
        at=numbers(at, "--at"),
        restrict=_restriction(restrict),
        second_probability=_chances(second_probability),
        horizon=horizon,
        methods=names(methods) or None,
        tests=[] if tests == ["none"] else names(tests) or None,
        covariates=names(covariates),
        weighted=weighted,
        versus=versus,
        ties=ties,  # type: ignore[arg-type]
        permutations=permutations,
        seed=seed,
        adjust_for=names(adjust_for),
        confidence_level=confidence_level,
        layout=layout,
    )
    _draw(found, plot, plot_regimen_survival, [{}])
    emit(found.table, form)


@with_layout("second_stage", without=["reference"])
def residual_life(
    data: DataFile,
    layout: Layout,
    landmarks: Annotated[
        Items,
        Option(metavar="T,T", help="Times from which remaining life is counted.", show_default="0"),
    ] = None,
    restrict: Restrict = None,
    second_probability: SecondProbability = None,
    percentiles: Annotated[
        Items, Option(metavar="P,P", help="Between 0 and 100.", show_default="50")
    ] = None,
    methods: Annotated[
        Items,
        Option(
            metavar="A,B",
            help="Any of inversion, ldt, sandwich, bootstrap, wrse.",
            show_default="inversion,ldt,sandwich",
        ),
    ] = None,
    bootstrap: Annotated[
        int | None, Option(metavar="N", help="Add the bootstrap, with this many resamples.")
    ] = None,
    seed: Seed = 0,
    weighted: Weighted = False,
    versus: Versus = None,
    confidence_level: ConfidenceLevel = 0.95,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    plot: PlotFile = None,
    form: OutputFormat = Format.table,
) -> None:
    """Median residual life under each regimen of a two-stage trial, or in each arm."""
    from artrial.analysis.smart.analyze import analyze_residual_life
    from artrial.analysis.smart.methods import USUAL_RESIDUAL_LIFE
    from artrial.plots.regimens import plot_residual_life

    check_plot_path(plot)
    wanted = numbers(percentiles or ["50"], "--percentiles")
    found = analyze_residual_life(
        data,
        landmarks=numbers(landmarks or ["0"], "--landmarks"),
        restrict=_restriction(restrict),
        second_probability=_chances(second_probability),
        percentiles=wanted,
        methods=names(methods) or USUAL_RESIDUAL_LIFE,
        bootstrap=bootstrap,
        seed=seed,
        weighted=weighted,
        versus=versus,
        confidence_level=confidence_level,
        workers=workers,
        scheduler=scheduler,
        layout=layout,
    )
    _draw(found, plot, plot_residual_life, [{"percentile": each} for each in wanted])
    emit(found.table, form)


def _restriction(text: str | None) -> float | Literal["none"] | None:
    if text is None:
        return None
    return "none" if text.lower() == "none" else number(text, "--restrict")


def _chances(given: Items) -> dict[str, float] | str | None:
    if not given:
        return None
    if len(given) == 1 and "=" not in given[0]:
        return given[0]
    option = "--second-probability"
    return {name: number(chance, option) for name, chance in pairs(given, option).items()}


def _draw(
    found: "RegimenEstimates",
    path: Path | None,
    plot: Callable[..., Any],
    options: list[dict[str, float]],
) -> None:
    """Save a figure with a panel for each set of options."""
    if path is None:
        return
    figure, axes = panels(len(options), columns=1, size=(8.0, 4.4 + 0.16 * len(found.regimens)))
    for ax, own in zip(axes, options, strict=True):
        plot(found, ax, **own)
    save(figure, path)
