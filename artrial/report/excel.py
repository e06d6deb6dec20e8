"""The report's tables as a workbook, with numbers as numbers and text as text."""

from __future__ import annotations

import io
import math
import os
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError
from artrial.base.files import legible, write_whole
from artrial.runs.glossary import explained
from artrial.runs.headings import Terms
from artrial.runs.results import Results
from artrial.runs.store import as_results

MOST_ROWS = 1_048_575


def write_excel(results: Results | str | os.PathLike[str], path: str | os.PathLike[str]) -> Path:
    """Write the results' tables as a workbook, with their notes and how to rerun them.

    Each row of figures ends with its metric's heading. Shares are from 0 to 1.

    Examples
    --------
    >>> study, *_ = artrial.write_example("group-sequential")
    >>> results = artrial.simulate(study, trials=10, workers=1)
    >>> artrial.write_excel(results, "tables.xlsx").name
    'tables.xlsx'
    """
    import pandas as pd
    import xlsxwriter

    path, results = Path(path), as_results(results)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook's name must end in .xlsx.")
    run = results.run
    about = {"title": run["study"]["title"], "trials": results.caption, "seed": str(run["seed"])}
    about |= {
        "sampler": run["sampler"],
        "command": "\n".join(results.commands),
        **run["versions"],
        **run["data"],
    }
    sheets: dict[str, Any] = {
        "Summary": _with_headings(results, results.summary()),
        "Differences": _with_headings(results, results.differences()) if results.twins else (),
        "Analyses": _with_headings(results, results.analyses()),
        "Verification": pd.DataFrame(results.verification),
        "Run": pd.DataFrame(about.items(), columns=["item", "value"]),
        "Notes": _notes(results),
        "Assurance": _with_headings(results, results.assurance()) if run.get("weights") else (),
        "Frontier": results.frontier(),
    }
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for name, table in sheets.items():
            if len(table) > MOST_ROWS:
                raise InputError(
                    f"The {name} table has more rows than Excel holds. Use --format csv."
                )
            if len(table):
                _fill(book.add_worksheet(name), table, book.add_format({"bold": True, "bottom": 1}))
    write_whole(path, content.getvalue())
    return path


def _with_headings(results: Results, table: Any) -> Any:
    terms = {name: Terms.of(results.run["study"], [name]) for name in results.designs}
    pairs = zip(table["design"], table["metric"], strict=True)
    return table.assign(heading=[terms[at].heading(name).removesuffix(", %") for at, name in pairs])


def _notes(results: Results) -> Any:
    """Those on each cell, and then those on the metrics."""
    import pandas as pd

    terms = Terms.of(results.run["study"], results.designs)
    general = pd.DataFrame({"note": explained(results.summary()["metric"], terms)}, dtype=object)
    return pd.concat([results.notes(), general])


def _fill(sheet: Any, table: Any, heading: Any) -> None:
    for column, name in enumerate(table.columns):
        sheet.write_string(0, column, name, heading)
        for row, cell in enumerate(table[name].tolist(), 1):
            if isinstance(cell, str):
                sheet.write_string(row, column, legible(cell))
            elif cell is not None and math.isfinite(cell):
                sheet.write(row, column, cell)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    sheet.autofit()
