"""Printing: results to stdout as a table, CSV or JSON, and everything else to stderr.

Whatever is printed may hold users' text, so its control codes are spelled out.
"""

from __future__ import annotations

import csv
import itertools
import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from artrial.base.files import legible
from artrial.base.printable import printable
from artrial.cli.options import Format
from artrial.report.blocks import LONGEST_WORD

if TYPE_CHECKING:
    import pandas as pd

_FIGURE = re.compile(r"[-+0-9.,e%()?‡ ]*|-?inf")


def say(message: str) -> None:
    """A line for the user that is no part of the result."""
    print(printable(legible(message)), file=sys.stderr)


def emit(frame: pd.DataFrame, form: Format, title: str | None = None) -> None:
    """Print a result. The title is shown only in a table."""
    columns = [str(name) for name in frame.columns]
    rows = [[_plain(cell) for cell in row] for row in frame.astype(object).to_numpy().tolist()]
    emit_rows(columns, rows, form, title)


def emit_rows(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], form: Format, title: str | None = None
) -> None:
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


def print_table(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], title: str | None = None, labels: int = 0
) -> None:
    """Print rows in aligned columns, leaving out empty ones. A shorter row is a heading.

    The first `labels` columns are set as words, even if they hold numbers.
    """
    columns = [printable(name) for name in columns]
    full = [row for row in rows if len(row) == len(columns)]
    kept = [
        at for at in range(len(columns)) if not full or any(row[at] is not None for row in full)
    ]
    layout = [
        _Column.of(columns[at], [_readable(row[at]) for row in full], at < labels) for at in kept
    ]
    while sum(column.width + 2 for column in layout) - 2 > width():
        # A heading folds before any row does, since that costs a line only once.
        loosest = max(
            layout,
            key=lambda at: (at.width > max(at.least, at.widest), at.width - at.least),
        )
        if loosest.width <= loosest.least:
            break
        loosest.width -= 1

    def print_row(cells: list[str], is_heading: bool = False) -> None:
        wrapped = [column.lines(cell) for column, cell in zip(layout, cells, strict=True)]
        if is_heading:  # Each stands on the rule beneath it.
            wrapped = [[""] * (max(map(len, wrapped)) - len(lines)) + lines for lines in wrapped]
        for parts in itertools.zip_longest(*wrapped, fillvalue=""):
            print(
                "  ".join(
                    column.padded(part) for column, part in zip(layout, parts, strict=True)
                ).rstrip()
            )

    if title:
        print_text(title)
    print_row([columns[at] for at in kept], is_heading=True)
    print_row(["-" * column.width for column in layout])
    for row in rows:
        if len(row) < len(columns):
            print_text(f"[{row[0]}]")
        else:
            print_row([_readable(row[at]) for at in kept])


@dataclass
class _Column:
    """Text wraps when the terminal is narrow. Numbers are never cut."""

    width: int
    least: int
    widest: int  #: of its cells
    is_figures: bool

    @classmethod
    def of(cls, heading: str, cells: list[str], is_label: bool) -> _Column:
        is_figures = not is_label and all(_FIGURE.fullmatch(cell) for cell in cells)
        words = " ".join([heading] if is_figures else [heading, *cells]).split()
        least = min(max(map(cell_len, words), default=1), LONGEST_WORD)
        widest = max(map(cell_len, ["-", *cells]))
        return cls(
            max(widest, cell_len(heading)), max(least, widest * is_figures), widest, is_figures
        )

    def lines(self, cell: str) -> list[str]:
        return textwrap.wrap(cell, self.width)

    def padded(self, text: str) -> str:
        gap = " " * (self.width - cell_len(text))
        return gap + text if self.is_figures else text + gap


def print_text(text: str, indent: str = "", bullet: str = "") -> None:
    """Print paragraphs, wrapped to the terminal."""
    for paragraph in printable(legible(text)).split("\n"):
        print(
            textwrap.fill(
                paragraph,
                min(width(), 100),
                initial_indent=indent + bullet,
                subsequent_indent=indent + " " * len(bullet),
                break_on_hyphens=False,
            )
        )


def width() -> int:
    return max(shutil.get_terminal_size((80, 24)).columns, 40)


def _plain(cell: Any) -> Any:
    import pandas as pd

    if pd.isna(cell):
        return None
    return cell.item() if hasattr(cell, "item") else cell


def _finite(cell: Any) -> Any:
    return None if isinstance(cell, float) and math.isinf(cell) else cell


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    if not isinstance(cell, str):
        return cell
    cell = printable(cell)
    if cell.startswith(("=", "+", "-", "@", "\t")):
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
    return "" if cell is None else printable(str(cell))
