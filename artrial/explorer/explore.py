"""Exploring a study, in a notebook or in the browser."""

from __future__ import annotations

import importlib.util
import os

from artrial.base.errors import ArtrialError
from artrial.explorer.bench import Bench
from artrial.explorer.drafts import draft_of
from artrial.explorer.session import Session
from artrial.study.loading import as_study
from artrial.study.study import Study


def explore(study: Study | str | os.PathLike[str]) -> Explorer:
    """A live page on which to change a study, and see its operating characteristics follow.

    It appears when it is the last line of a notebook's cell. Anywhere else, call its `serve()`.
    Its `study` has the changes made so far, and the figures on the page are those that `simulate`
    gives for that study. The page needs the extra `explore`.

    Parameters
    ----------
    study
        A study, or the path of its file, which is never written to.

    Examples
    --------
    >>> path, *_ = artrial.write_example("controlled")
    >>> page = artrial.explore(path)
    >>> page.study.accrual.patients
    300
    """
    if importlib.util.find_spec("panel") is None:
        raise ArtrialError(
            "Exploring needs Panel, which is not installed. In artrial's own folder, run: "
            'pip install ".[explore]"'
        )
    return Explorer(as_study(study))


class Explorer:
    """What `explore` returns. All the views of one explorer show the same changes."""

    def __init__(self, study: Study) -> None:
        self._session = Session(Bench(draft_of(study)))

    @property
    def study(self) -> Study:
        """The study, with every change that the page has accepted."""
        return self._session.bench.draft.study

    def serve(self, *, browser: bool = True) -> None:
        """Print the link of a page that this machine alone can reach, and open it if `browser`.

        It is served until Ctrl-C. In a notebook this returns at once, and the kernel serves it.
        """
        from artrial.explorer.server import serve

        serve(self._session, browser)

    def _ipython_display_(self) -> None:
        from IPython import get_ipython

        if getattr(get_ipython(), "kernel", None) is None:
            print(self)
            return
        from artrial.explorer.page import show_in_notebook

        show_in_notebook(self._session)

    def __repr__(self) -> str:
        return f"<Explorer of {self.study.title!r}: show it in a notebook, or call .serve()>"
