"""What is slow to make, and so is made in a worker: the words, the pictures and the report."""

from __future__ import annotations

import base64
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from artrial.report.blocks import Plot
from artrial.report.pictures import image_of
from artrial.runs.cell import Cell, cells_of
from artrial.runs.record import record_of
from artrial.runs.replay import replay
from artrial.runs.results import Results
from artrial.study.description import (
    describe_model,
    describe_scenario,
    describe_trial,
    design_rules,
)

#: In inches.
SIZE = (4.6, 3.0)


class Account(NamedTuple):
    """A design and a scenario in words, with the true curves."""

    trial: str
    rules: list[str]
    model: str | None
    scenario: str
    picture: str


class Example(NamedTuple):
    story: str
    picture: str


def account_of(cell: Cell) -> Account:
    from artrial.plots.studies import plot_scenario

    study, model = cell.study, cell.study.designs[cell.design].model
    return Account(
        describe_trial(study),
        design_rules(study, cell.design),
        describe_model(study, model) if isinstance(model, str) else None,
        describe_scenario(study, cell.scenario),
        _picture(partial(plot_scenario, study, cell.scenario)),
    )


def example_of(cell: Cell, number: int) -> Example:
    from artrial.plots.simulations import plot_trial

    trial = replay(cell.study, design=cell.design, scenario=cell.scenario, trial=number)
    return Example(trial.story, _picture(partial(plot_trial, trial)))


def report_of(results: Results, file: str, suffix: str) -> bytes:
    """As if `simulate` had been asked for just these trials, of the study in that file."""
    from artrial.report.document import write_report

    count = results.cells[0].count
    study = results.study.with_changes(trials=count)
    record = record_of(cells_of(study, results.designs, results.scenarios), count, study)
    for command in results.commands:
        record |= {"command": command, "study_file": file}
    results = replace(results, run=record)
    with tempfile.TemporaryDirectory() as folder:
        return write_report(results, Path(folder, f"report{suffix}")).read_bytes()


def _picture(plot: Plot) -> str:
    """Without its title, as the address of an image, within which nothing can run."""
    image = image_of(lambda ax: plot(ax=ax).set_title(""), SIZE, "svg", font_size=9.5)
    return f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"
