"""Printing a simulation's results: the answer first, and the detail if it is asked for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from artrial.cli.options import Format
from artrial.cli.output import emit, print_table, print_text, say, width
from artrial.report.blocks import Table
from artrial.report.details import Details
from artrial.report.overview import MARKS, Overview
from artrial.report.tables import Tables
from artrial.runs.glossary import cautions
from artrial.runs.headings import Terms
from artrial.runs.results import Results

if TYPE_CHECKING:
    import pandas as pd


def print_answer(results: Results, *, in_detail: bool) -> None:
    print_text(f"{results.run['study']['title']}\n{results.caption}")
    tables = Tables(results)
    overview = Overview(tables)
    answer = [
        overview.headline()._replace(title=""),
        overview.claims(),
        overview.tests(),
        *overview.sweeps(),
    ]
    notes = _print_tables([*answer, overview.assurance(), *(_detail(tables) if in_detail else ())])
    more = "--format csv gives every figure" if in_detail else "--show detail gives more"
    print_text(
        "\nMonte Carlo errors are in brackets. A blank has no meaning for that design and "
        f"scenario, or is withheld as noted. The option {more}."
    )
    marks_first = sorted(notes, key=lambda text: text[0] not in MARKS)
    for text in [*dict.fromkeys(marks_first), *results.remarks()]:
        mark, words = (text[0], text[2:]) if text[0] in MARKS else ("-", text)
        print_text(words, bullet=f"{mark} ")


def _detail(tables: Tables) -> Iterator[Table]:
    for scenario in tables.results.scenarios:
        own = Details(tables, scenario)
        yield from (*own.characteristics(), own.by_look(), *own.effects(), *own.analyses())


def _print_tables(tables: Iterable[Table]) -> list[str]:
    """Each in as many parts as the terminal needs. Returns their notes."""
    notes: list[str] = []
    for table in (table for table in tables if table.rows):
        for part in table.within(width()):
            print()
            print_table(part.columns, part.rows, part.title, part.labels)
        notes += table.notes
    return notes


def emit_with_notes(results: Results, frame: pd.DataFrame, form: Format) -> None:
    """A table that names metrics as programs know them. What it cannot hold goes to stderr."""
    emit(frame, form)
    terms = Terms.of(results.run["study"], frame["design"].unique())
    for text in [*results.remarks(), *cautions(frame["metric"], terms)]:
        say(f"Note: {text}")
