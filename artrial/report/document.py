"""The simulation report, as a web page or a Word file."""

from __future__ import annotations

import os
from pathlib import Path

from artrial.base.errors import InputError
from artrial.base.files import require_folder_of, write_whole
from artrial.report.sections import compose
from artrial.report.web import as_html
from artrial.report.word import as_docx
from artrial.runs.results import Results
from artrial.runs.store import as_results

_FORMS = {".html": as_html, ".htm": as_html, ".docx": as_docx}


def write_report(results: Results | str | os.PathLike[str], path: str | os.PathLike[str]) -> Path:
    """Write the report of these results, or of those stored in this folder. Returns its path.

    A name that ends in .html gives one self-contained web page, and one in .docx the same content
    for Word.

    Examples
    --------
    >>> study, *_ = artrial.write_example("group-sequential")
    >>> results = artrial.simulate(study, designs="fixed", scenarios="benefit", trials=10)
    >>> artrial.write_report(results, "report.docx").name
    'report.docx'
    """
    path = Path(path)
    if path.suffix.lower() not in _FORMS:
        raise InputError(
            f"{path}: a report's name must end in .html or .docx. For a PDF, print either."
        )
    require_folder_of(path)
    write_whole(path, _FORMS[path.suffix.lower()](compose(as_results(results))))
    return path
