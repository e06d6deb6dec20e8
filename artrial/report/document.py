"""The simulation report, as one self-contained HTML file."""

from __future__ import annotations

import os
from pathlib import Path

from artrial.base.errors import InputError
from artrial.base.files import legible, write_whole
from artrial.report.sections import content
from artrial.runs.results import Results
from artrial.runs.store import as_results


def write_report(results: Results | str | os.PathLike[str], path: str | os.PathLike[str]) -> Path:
    """Write the report of these results, or of those stored in this folder. Returns its path."""
    import jinja2

    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{path}: a report's name must end in .html. For a PDF, print it from a browser."
        )
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("artrial.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(content(as_results(results)))
    write_whole(path, legible(page).encode())
    return path
