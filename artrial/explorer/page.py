"""The page as a Panel component, which is the same in a notebook and in the browser.

It has no parameters for a browser to set. Messages pass both ways, and the session judges them.
"""

from __future__ import annotations

import asyncio
from importlib.resources import files
from typing import Any, ClassVar

import panel as pn
from panel.custom import JSComponent

from artrial.explorer.session import Session

_TEMPLATES = files("artrial.explorer") / "templates"


class ArtrialPage(JSComponent):
    """One view of a session. `loop` is the event loop that the session runs on."""

    # As text, since Panel would serve a file by a route that the server does not have.
    _esm = (_TEMPLATES / "page.js").read_text("utf-8")
    _stylesheets: ClassVar = [(_TEMPLATES / "page.css").read_text("utf-8")]

    def __init__(self, session: Session, loop: asyncio.AbstractEventLoop, **options: Any) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0, **options)
        self._session, self._loop = session, loop

    def _handle_msg(self, data: Any) -> None:
        # A notebook's kernel may deliver messages on a thread of their own.
        self._loop.call_soon_threadsafe(self._session.act, self._send_msg, data)

    def leave(self) -> None:
        self._session.leave(self._send_msg)


def show_in_notebook(session: Session) -> None:
    from IPython.display import display

    pn.extension(inline=True)  # Its scripts go into the notebook, which then needs no network.
    display(ArtrialPage(session, asyncio.get_running_loop(), css_classes=["in-notebook"]))
