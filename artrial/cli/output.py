"""Printing: results to stdout as a table, CSV or JSON, and everything else to stderr."""

from __future__ import annotations

import csv
import json
import math
import sys
from typing import TYPE_CHECKING, Any

from artrial.cli.options import Format

if TYPE_CHECKING:
    import pandas as pd


def say(message: str) -> None:
    """A line for the user that is no part of the result."""
    print(message, file=sys.stderr)


def emit(frame: pd.DataFrame, form: Format, title: str | None = None) -> None:
    """Print a result. The title is shown only in a table."""
    columns = [str(name) for name in frame.columns]
    rows = [[_plain(cell) for cell in row] for row in frame.astype(object).to_numpy().tolist()]
    if form is Format.json:
        records = [
            json.dumps(dict(zip(columns, map(_finite, row), strict=True)), allow_nan=False)
            for row in rows
        ]
        print("[" + ",\n ".join(records) + "]")
    elif form is Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([map(_inert, row) for row in [columns, *rows]])
    else:
        print_table(columns, rows, title)


def print_table(columns: list[str], rows: list[list[Any]], title: str | None = None) -> None:
    """Print rows in aligned columns, leaving out empty ones. Text wraps; numbers are never cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    kept = [
        at for at in range(len(columns)) if not rows or any(row[at] is not None for row in rows)
    ]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    cells = [[_readable(row[at]) for at in kept] for row in rows]
    narrowest = 0
    for place, at in enumerate(kept):
        numeric = any(isinstance(row[at], int | float) for row in rows)
        words = [word for row in [*cells, [columns[at]] * len(kept)] for word in row[place].split()]
        width = min(max(map(len, words), default=1), 32)
        narrowest += width + 2
        table.add_column(
            Text(columns[at]),
            justify="right" if numeric else "left",
            overflow="fold",
            min_width=width,
        )
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console(highlight=False)
    console.width = max(console.width, narrowest)
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)


def _plain(cell: Any) -> Any:
    import pandas as pd

    if pd.isna(cell):
        return None
    return cell.item() if hasattr(cell, "item") else cell


def _finite(cell: Any) -> Any:
    return None if isinstance(cell, float) and math.isinf(cell) else cell


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        try:
            float(cell)
        except ValueError:
            return f"'{cell}"
    return cell


def _readable(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        if abs(cell) >= 1000:
            return f"{cell:.0f}" if cell.is_integer() else f"{cell:.1f}"
        return f"{cell:.2g}" if abs(cell) < 0.001 else f"{cell:.4g}"
    return "" if cell is None else str(cell)
