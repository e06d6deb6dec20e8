"""The report's tables as a workbook, with numbers as numbers and text as text."""

from __future__ import annotations

import io
import math
import os
from pathlib import Path
from typing import Any

from artrial.base.errors import InputError
from artrial.base.files import legible, write_whole
from artrial.runs.results import Results
from artrial.runs.store import as_results

MOST_ROWS = 1_048_575


def write_excel(results: Results | str | os.PathLike[str], path: str | os.PathLike[str]) -> Path:
    """Write the summary, the paired differences, the analyses and how to rerun them."""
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
    sheets = {
        "Summary": results.summary(),
        "Differences": results.differences() if results.twins else pd.DataFrame(),
        "Analyses": results.analyses(),
        "Verification": pd.DataFrame(results.verification),
        "Run": pd.DataFrame(about.items(), columns=["item", "value"]),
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
