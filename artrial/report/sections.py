"""The report's content, in order. A section that does not apply is left out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from artrial.base.errors import InputError, joined, note
from artrial.plots.studies import plot_prior, plot_scenario
from artrial.posterior.models.built_in import BuiltIn
from artrial.report.blocks import (
    Block,
    Bullets,
    Document,
    Gallery,
    Heading,
    OwnWords,
    Paragraph,
    Row,
    Table,
)
from artrial.report.borrowing import borrowing
from artrial.report.characteristics import characteristics
from artrial.report.findings import tradeoffs, verdict
from artrial.report.overview import MARKS, Overview
from artrial.report.sweeps import sweeps
from artrial.report.tables import Tables
from artrial.runs.cell import SAME_TRIALS
from artrial.runs.results import Results
from artrial.study.description import (
    Entry,
    describe_belief,
    describe_model,
    describe_trial,
    outline_designs,
    outline_scenarios,
)
from artrial.study.study import Study

#: In characters of a table.
PAGE_WIDTH = 104
_OWN_WORDS = {
    "conclusions": "conclusions",
    "purpose": "purpose",
    "designs": "reasons for these designs",
    "priors": "reasons for these priors",
    "scenarios": "reasons for these scenarios",
    "limitations": "account of the limitations",
}


def compose(results: Results) -> Document:
    """Tables need only the stored trials. Prose and some pictures need the study as well."""
    tables, study, replayed, omission = Tables(results), None, None, ""
    try:
        study = results.study
    except InputError as error:
        omission = f"The prose and pictures that need the study are left out. {error}"
    else:
        if results.run["algorithm_version"] in SAME_TRIALS:
            replayed = study
        else:
            omission = "These trials came from an earlier algorithm, so none is replayed."
    if omission:
        note(omission)
    opening = (
        f"Simulation report. {results.caption} A figure in brackets is a Monte Carlo standard "
        "error, and none is given where the trials hardly varied. A blank has no meaning for that "
        f"design and scenario, or is withheld as noted. {omission}"
    )
    overview = Overview(tables)
    sections = [
        [Paragraph(opening.rstrip(), "note")],
        _main_results(tables, overview, study),
        borrowing(tables, study) if study else (),
        sweeps(tables, overview),
        _designs(results, study),
        _models(results, study),
        _scenarios(tables, study),
        *characteristics(tables, replayed),
        _verification(results),
        _reproduction(results),
    ]
    blocks = [block for section in sections for block in _fitted(section)]
    return Document(results.run["study"]["title"], blocks)


def _fitted(section: Iterable[Block]) -> list[Block]:
    """Without what is empty, and with wide tables split. A note is given once in a section."""
    blocks: list[Block] = []
    said: set[str] = set()
    for block in section:
        match block:
            case Table(rows=[]) | Bullets(items=[]):
                pass
            case Gallery(plots=plots) if not plots:
                pass
            case Table():
                notes = [text for text in block.notes if text not in said or text[0] in MARKS]
                blocks += block._replace(notes=notes).within(PAGE_WIDTH)
                said.update(notes)
            case _:
                blocks.append(block)
    return blocks


def _own_words(results: Results, key: str) -> OwnWords:
    text = results.run["study"].get("rationale", {}).get(key)
    blank = f"Not given. Write it in the study file, as {key} under [rationale]."
    return OwnWords(f"The statistician’s {_OWN_WORDS[key]}", text or blank, bool(text))


def _main_results(tables: Tables, overview: Overview, study: Study | None) -> Iterator[Block]:
    results, assurance = tables.results, overview.assurance()
    yield Heading("The main results")
    yield from (overview.headline(), overview.claims(), overview.tests(), assurance)
    if study and study.assurance and assurance.rows:
        yield from (Paragraph(describe_belief(study, at), "note", at) for at in study.assurance)
    if remarks := results.remarks():
        yield Heading("What the figures are judged against", 2)
        yield Bullets(remarks)
    if found := [table for table in tradeoffs(tables) if table.rows]:
        yield Heading("What adapting gains and what it costs", 2)
        yield from found
    adaptive = [name for name in results.designs if study and study.designs[name].is_adaptive]
    if untwinned := [name for name in adaptive if name not in results.twins]:
        yield Paragraph(
            f"No twin with equal allocation was run for {joined(untwinned, 8)}. The option --twins "
            "of artrial simulate adds them.",
            "note",
        )
    yield _own_words(results, "conclusions")


def _entries(entries: Iterable[Entry]) -> Iterator[Block]:
    for name, lead, rules in entries:
        yield from (Paragraph(lead, name=name), Bullets(rules))


def _designs(results: Results, study: Study | None) -> Iterator[Block]:
    yield Heading("The trial and its designs")
    yield _own_words(results, "purpose")
    if study:
        yield Paragraph(describe_trial(study))
        yield from _entries(outline_designs(study, results.designs))
    yield _own_words(results, "designs")


def _has_model(results: Results) -> bool:
    designs: Mapping[str, Any] = results.run["study"]["designs"]
    return any(
        "model" in designs[name] or "model" in designs[name].get("second_stage", {})
        for name in results.designs
    )


def _models(results: Results, study: Study | None) -> Iterator[Block]:
    if not _has_model(results):
        return
    yield Heading("Models and priors")
    if study:
        models, priors = {}, {}
        for name in results.designs:
            design = study.designs[name]
            for choice in (design.model, design.second_stage and design.second_stage.model):
                if isinstance(choice, str):
                    models[choice] = Entry(choice, describe_model(study, choice))
            if design.model and isinstance(study.model_of(design.model), BuiltIn):
                label = design.model if isinstance(design.model, str) else name
                priors[f"The prior of {label}"] = partial(plot_prior, study, name)
        yield from _entries(models.values())
        who = " for a patient with average covariates" * bool(study.patients.names)
        bands = " A curve is the median, in bands of 50% and 95%." * (
            study.endpoint.kind != "binary"
        )
        yield Gallery(
            f"What each prior expects{who}, from draws of it.{bands} Grey stands for all arms, "
            "where they share a prior.",
            priors,
        )
    yield _own_words(results, "priors")


def _scenarios(tables: Tables, study: Study | None) -> Iterator[Block]:
    yield Heading("Scenarios")
    if study:
        yield from _entries(outline_scenarios(study, tables.results.scenarios))
        whom = "each subgroup" if study.subgroup else "all patients"
        yield Gallery(
            f"The truth in each scenario, over {whom}, worked out from its keys.",
            {f"The truth in {at}": partial(plot_scenario, study, at) for at in tables.featured},
        )
    yield _own_words(tables.results, "scenarios")


def _verification(results: Results) -> Iterator[Block]:
    if not results.verification:
        return
    yield Heading("The fast posterior against PyMC")
    yield Paragraph(verdict(results.verification))
    rows: list[Row] = [
        [
            *(str(row[key]) for key in ("design", "arm", "patients", "events")),
            *(f"{row[key]:.4f}" for key in ("quadrature", "pymc", "gap", "mcse")),
        ]
        for row in results.verification
    ]
    columns = ["Design", "Arm", "Patients", "Events", "Fast", "PyMC", "Gap", "PyMC’s error"]
    yield Table("The probability of being best, γ, at each snapshot", columns, rows, 2)


def _reproduction(results: Results) -> Iterator[Block]:
    run = results.run
    yield Heading("Limitations and reproduction")
    yield _own_words(results, "limitations")
    method = (
        "by PyMC"
        if run["sampler"] == "pymc"
        else "by each model's fast posterior, which is a quadrature or else a set of draws"
    )
    yield Paragraph(
        f"The seed is {run['seed']}. Each scenario has its own random numbers, and within one, "
        "every design draws on the same patients."
        + f" Posterior probabilities are computed {method}."
        * _has_model(results)
    )
    if results.commands:
        yield Paragraph("To rerun these trials:")
        yield Paragraph("\n".join(results.commands), "code")
    else:
        yield Paragraph("These trials were run from Python. To rerun them from their folder:")
        call = f'artrial.simulate(artrial.load_results(FOLDER).study, sampler="{run["sampler"]}")'
        yield Paragraph(call, "code")
    if run["data"]:
        digest = run["data"]["covariates_sha256"]
        yield Paragraph(f"The population’s covariates have the SHA-256 hash {digest}.")
    software = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    yield Paragraph(f"Software: {software}; algorithm version {run['algorithm_version']}.", "note")
    yield Paragraph(
        "This report covers topics that guidance on adaptive designs raises. It makes no claim of "
        "conformity with any guidance.",
        "note",
    )
