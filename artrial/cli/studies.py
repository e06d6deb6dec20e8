"""The commands that design a trial: init, check, simulate, replay, calibrate and report."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import artrial
from artrial.base.errors import InputError, SpecError
from artrial.cli.files import announce, save
from artrial.cli.options import (
    Designs,
    Format,
    OneDesign,
    OutputFormat,
    PlotFile,
    Sampler,
    SamplerName,
    Scenarios,
    Scheduler,
    StudyFile,
    StudySeed,
    Trials,
    WorkerCount,
)
from artrial.cli.output import emit, emit_rows, print_text, say
from artrial.plots.style import check_plot_path, panels

if TYPE_CHECKING:
    from artrial.runs.results import Results

RESULTS_FOLDER = Path("artrial-results")


class ResultsTable(enum.StrEnum):
    summary = "summary"
    detail = "detail"
    differences = "differences"
    analyses = "analyses"
    assurance = "assurance"


class ReplayTable(enum.StrEnum):
    patients = "patients"
    looks = "looks"


def init(
    example: Annotated[str | None, Argument(help="Leave it out to list the examples.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")] = Path(),
    form: OutputFormat = Format.table,
) -> None:
    """List the example studies, or write one to start from."""
    if example is None:
        emit_rows(["example", "title"], list(artrial.list_examples().items()), form)
        say("Write one with: artrial init EXAMPLE")
        return
    if out.suffix == ".toml":
        raise SpecError("out", f"got {out}. Give a folder; the file takes the example's name.")
    written = artrial.write_example(example, out)
    announce(dict(zip(written, ("The study", "Its patient file"), strict=False)), form)
    say(f"Next: artrial check {written[0]}")


def check(study: StudyFile, form: OutputFormat = Format.table) -> None:
    """Validate a study, and describe it in plain words."""
    from artrial.study.description import Part, describe_study, describe_trial, outline
    from artrial.study.plausibility import check_plausibility

    loaded = artrial.load_study(study)
    check_plausibility(loaded, list(loaded.designs), list(loaded.scenarios))
    if form is not Format.table:
        parts = describe_study(loaded)
        emit_rows(
            Part._fields, [(part.section, part.name or None, part.text) for part in parts], form
        )
        return
    print_text(f"{loaded.title}\n")
    print_text(describe_trial(loaded))
    for section, entries in outline(loaded).items():
        for name, lead, rules in entries:
            print_text(f"\n{section.capitalize()} {name}")
            if lead:
                print_text(lead, indent="  ")
            for rule in rules:
                print_text(rule, indent="  ", bullet="- ")


def simulate(
    study: StudyFile,
    trials: Trials = None,
    seed: StudySeed = None,
    design: Designs = None,
    scenario: Scenarios = None,
    twins: Annotated[
        bool, Option("--twins", help="Also run each adaptive design with equal allocation.")
    ] = False,
    mcse: Annotated[
        float | None,
        Option(metavar="P", help="Go on until every share has this Monte Carlo error."),
    ] = None,
    sampler: SamplerName = Sampler.quadrature,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="Where to keep the trials.", show_default=f"{RESULTS_FOLDER}/STUDY"
        ),
    ] = None,
    store: Annotated[bool, Option(help="Whether to keep them at all.")] = True,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    show: Annotated[
        ResultsTable | None,
        Option(help="What to print. The detail adds every metric.", show_default="summary"),
    ] = None,
    versus: Annotated[
        str | None,
        Option(
            metavar="DESIGN",
            help="Print differences from this design.",
            show_default="each one's twin",
        ),
    ] = None,
    form: OutputFormat = Format.table,
) -> None:
    """Simulate a study's designs, and print their operating characteristics."""
    if out and not store:
        raise InputError("--out names a folder, and --no-store keeps nothing. Give one of them.")
    if versus and show not in (None, ResultsTable.differences):
        raise InputError("--versus is for --show differences. Leave one of them out.")
    if show is ResultsTable.assurance and not artrial.load_study(study).assurance:
        raise InputError(f"--show assurance needs a belief. Add [assurance.NAME] to {study}.")
    folder = out or (RESULTS_FOLDER / study.stem if store else None)
    try:
        results = artrial.simulate(
            study,
            trials=trials,
            seed=seed,
            designs=design,
            scenarios=scenario,
            sampler=sampler.value,
            twins=twins,
            mcse=mcse,
            out=folder,
            workers=workers,
            scheduler=scheduler,
        )
    except KeyboardInterrupt:
        say(
            f"Stopped. Finished trials are in {folder}; the same command resumes."
            if folder
            else "Stopped."
        )
        raise
    if folder:
        say(f"The trials are stored in {folder}.")
    _print_results(results, ResultsTable.differences if versus else show, versus, form)


def _print_results(
    results: "Results", show: ResultsTable | None, versus: str | None, form: Format
) -> None:
    from artrial.cli.results import emit_with_notes, print_answer

    if show is ResultsTable.differences:
        emit_with_notes(results, results.differences(versus), form)
    elif show is ResultsTable.assurance:
        if (averages := results.assurance()).empty:
            say("No sweep that has a belief was run in full.")
        emit_with_notes(results, averages, form)
    elif show is ResultsTable.analyses:
        if not any(results.study.designs[name].analyses for name in results.designs):
            say("None of these designs lists a final analysis.")
        emit_with_notes(results, results.analyses(), form)
    elif form is Format.table:
        print_answer(results, in_detail=show is ResultsTable.detail)
    else:
        emit_with_notes(results, results.summary(), form)


def replay(
    study: StudyFile,
    design: OneDesign = None,
    scenario: Annotated[str | None, Option(help="The scenario, if the study has several.")] = None,
    trial: Annotated[int, Option(help="The trial's number, counted from 0.")] = 0,
    before: Annotated[
        int | None, Option(metavar="ID", help="Show the patients as known when this one arrived.")
    ] = None,
    seed: StudySeed = None,
    sampler: SamplerName = Sampler.quadrature,
    show: Annotated[ReplayTable, Option(help="What to print.")] = ReplayTable.patients,
    plot: PlotFile = None,
    form: OutputFormat = Format.table,
) -> None:
    """Print one simulated trial as a patient file, with γ at each arrival."""
    check_plot_path(plot)
    found = artrial.replay(
        study,
        design=design,
        scenario=scenario,
        trial=trial,
        seed=seed,
        sampler=sampler.value,
        before=before,
    )
    if plot:
        figure, (ax,) = panels(1, size=(6.4, 4.0))
        artrial.plots.plot_trial(found, ax)
        save(figure, plot)
    say(f"{found.story} The patients are as of time {found.as_of!r}.")
    emit(getattr(found, show), form)


def calibrate(
    study: StudyFile,
    design: OneDesign = None,
    tune: Annotated[
        str | None,
        Option(
            metavar="KEY",
            help="The key to tune.",
            show_default="stopping.superiority; for a power, follow_up.events or accrual.patients",
        ),
    ] = None,
    type_1_error: Annotated[
        float | None, Option(metavar="P", help="The type I error to hold.")
    ] = None,
    power: Annotated[float | None, Option(metavar="P", help="The power to reach.")] = None,
    scenario: Scenarios = None,
    upper_bound: Annotated[
        bool, Option("--upper-bound", help="Hold the error at its upper 95% confidence bound.")
    ] = False,
    metric: Annotated[
        str | None, Option(help="The metric, or the final analysis, to aim at.")
    ] = None,
    arm: Annotated[
        str | None, Option(help="The metric's arm or contrast, if it has several.")
    ] = None,
    max_patients: Annotated[
        int | None,
        Option(min=1, help="The largest size to try.", show_default="ten times the study's"),
    ] = None,
    write: Annotated[
        Path | None, Option(metavar="FILE", help="Write the tuned study here.")
    ] = None,
    trials: Trials = None,
    seed: StudySeed = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    form: OutputFormat = Format.table,
) -> None:
    """Tune a threshold to a type I error, or the trial's size to a power."""
    found = artrial.calibrate(
        study,
        design=design,
        tune=tune,
        type_1_error=type_1_error,
        power=power,
        scenarios=scenario,
        upper_bound=upper_bound,
        metric=metric,
        arm=arm,
        max_patients=max_patients,
        write=write,
        trials=trials,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
    )
    if form is Format.table:
        emit(
            found.table.drop(columns=["key", "value"]),
            form,
            f"{found.key} = {found.table['value'][0]}\n",
        )
    else:
        emit(found.table, form)
    if write:
        say(f"The tuned study is in {write}.")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder of stored results.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A web page; or with .docx a Word file; or with .xlsx the tables.",
            show_default="DIR/report.html",
        ),
    ] = None,
    excel: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the tables to this workbook.")
    ] = None,
    form: OutputFormat = Format.table,
) -> None:
    """Write the simulation report, as one web page or as a Word file."""
    results, out = artrial.load_results(folder), out or folder / "report.html"
    workbook = {artrial.write_excel(results, excel): "The workbook"} if excel else {}
    if out.suffix.lower() == ".xlsx":
        announce({artrial.write_excel(results, out): "The workbook"} | workbook, form)
    else:
        announce({artrial.write_report(results, out): "The report"} | workbook, form)
