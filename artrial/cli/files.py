"""A command that writes a file says so, in a sentence."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from artrial.base.files import legible
from artrial.base.printable import printable
from artrial.cli.options import Format
from artrial.cli.output import emit_rows, say
from artrial.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save(figure: Figure, path: Path) -> None:
    style.save(figure, path)
    say(f"The plot is in {path}.")


def announce(written: Mapping[Path, str], form: Format) -> None:
    """Where files are a command's whole result. `written` says what each one holds."""
    if form is not Format.table:
        emit_rows(["file"], [[str(path)] for path in written], form)
    for path, what in written.items():
        if form is Format.table:
            print(printable(legible(f"{what} is in {path}.")))
        else:
            say(f"{what} is in {path}.")
