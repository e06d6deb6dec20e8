"""The command that opens a study in the browser."""

from typing import Annotated

from typer import Option

import artrial
from artrial.cli.options import StudyFile


def explore(
    study: StudyFile,
    browser: Annotated[
        bool, Option(help="Whether to open the page, or only to print its link.")
    ] = True,
) -> None:
    """Try changes to a study on a live page."""
    artrial.explore(study).serve(browser=browser)
