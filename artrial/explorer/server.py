"""Serving the page to this machine alone, and only under a secret path.

Bokeh's own authentication leaves its static files open, so every request is judged before it is
routed. The secret is in the path and not in a cookie, which other local ports would be sent too.
"""

from __future__ import annotations

import asyncio
import re
import secrets
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from bokeh.application.handlers.function import FunctionHandler
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from panel.io.application import Application
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, OutputTransform, RedirectHandler

from artrial.base.printable import printable
from artrial.explorer.page import ArtrialPage
from artrial.explorer.session import Session

LOOPBACK = "127.0.0.1"
LARGEST_MESSAGE = 2**20

#: After the secret: the page, its socket, and the libraries' own scripts, styles and icons.
_SERVED = re.compile(r"|/|/ws|/static(/[\w@-][\w@^.-]*)+\.(js|css|png|ico|svg)", re.ASCII)
_HEADERS = {
    # The browser itself then refuses any request that would leave the page's origin.
    "Content-Security-Policy": (
        "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _Headers(OutputTransform):
    def transform_first_chunk(self, status_code: Any, headers: Any, chunk: Any, _: Any) -> Any:
        headers.update(_HEADERS)
        return status_code, headers, chunk


class _Guarded(BokehTornado):
    def __init__(self, session: Session, port: int) -> None:
        loop = asyncio.get_running_loop()  # Bokeh may open a page on another thread.

        def open_page(document: Any) -> None:
            page = ArtrialPage(session, loop)
            title = printable(session.bench.draft.study.title)
            page.server_doc(document, title=title, location=False)
            document.template_variables["app_favicon"] = "data:,"
            document.config.reconnect_session = document.config.notify_connection_status = False
            document.on_session_destroyed(lambda _: page.leave())

        self.secret = secrets.token_urlsafe(32)
        #: Leads to the page once. A browser's arguments can be read by all the machine's users.
        self.ticket: str | None = None
        super().__init__(
            Application(FunctionHandler(open_page)),
            prefix=self.secret,
            extra_websocket_origins=[f"{LOOPBACK}:{port}", f"localhost:{port}"],
            use_index=False,
            websocket_max_message_size_bytes=LARGEST_MESSAGE,
        )
        self.add_transform(_Headers)

    def find_handler(self, request: Any, **options: Any) -> Any:
        first, slash, rest = request.path.removeprefix("/").partition("/")
        if _same(first, self.secret) and _SERVED.fullmatch(unquote(slash + rest)):
            return super().find_handler(request, **options)
        if self.ticket and _same(first, self.ticket):
            self.ticket, target = None, {"url": f"/{self.secret}/", "permanent": False}
            return self.get_handler_delegate(request, RedirectHandler, target)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    def resources(self, absolute_url: Any = None) -> Resources:
        """From this server, whatever the environment tells Bokeh."""
        return Resources(mode="server", root_url=f"{self.prefix}/")

    def log_request(self, handler: Any) -> None:
        """Nothing is logged, as each path holds the secret."""


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


def serve(session: Session, browser: bool) -> None:
    """Until Ctrl-C; or in the background, if an event loop is running already."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        _listen(session, browser)
        return
    with suppress(KeyboardInterrupt):
        asyncio.run(_until_interrupted(session, browser))
    print("Stopped.", file=sys.stderr)


async def _until_interrupted(session: Session, browser: bool) -> None:
    stop = _listen(session, browser)
    try:
        print("Keep this link to yourself. Ctrl-C stops the page.", file=sys.stderr, flush=True)
        await asyncio.Event().wait()
    finally:
        stop()
        session.close()


def _listen(session: Session, browser: bool) -> Callable[[], None]:
    """Start serving, and print the link. Returns the way to stop."""
    sockets = bind_sockets(0, LOOPBACK)
    port = sockets[0].getsockname()[1]
    application = _Guarded(session, port)
    listener = HTTPServer(application, max_body_size=LARGEST_MESSAGE)
    listener.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), application, listener)
    server.start()
    print(f"http://{LOOPBACK}:{port}/{application.secret}/", flush=True)
    if browser:
        application.ticket = secrets.token_urlsafe(32)
        link = f"http://{LOOPBACK}:{port}/{application.ticket}"
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
    return server.stop
