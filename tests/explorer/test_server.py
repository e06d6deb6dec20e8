"""What the server gives, and to whom."""

import asyncio
import queue
import webbrowser
from urllib.parse import urlsplit

import pytest

import artrial
from tests.studies import small

pytest.importorskip("panel", reason="needs the extra `explore`")
pytestmark = pytest.mark.xdist_group("panel")

SCRIPT = "static/js/bokeh.min.js"


@pytest.fixture
def visit(capsys, monkeypatch):
    """Runs a test against a server in this process, giving it the link and what a browser got."""
    from tornado.httpclient import AsyncHTTPClient

    from artrial.explorer import server

    opened = queue.Queue()
    monkeypatch.setattr(webbrowser, "open", opened.put)

    async def fetch(url):
        return await AsyncHTTPClient().fetch(url, raise_error=False, follow_redirects=False)

    def visit(test, study=None):
        async def main():
            stop = server._listen(artrial.explore(study or small())._session, browser=True)
            try:
                await test(capsys.readouterr().out.strip(), opened.get(timeout=60), fetch)
            finally:
                stop()

        asyncio.run(main())

    return visit


def test_nothing_is_served_without_the_secret(visit):
    from tornado.httpclient import HTTPClientError, HTTPRequest
    from tornado.websocket import websocket_connect

    async def test(link, _, fetch):
        origin, secret = link.rstrip("/").rsplit("/", 1)
        served = ["", SCRIPT, "static/extensions/panel/panel.min.js"]
        assert len(secret) >= 43
        assert [(await fetch(link + path)).code for path in served] == [200] * 3
        for start in ("", f"{secret[:-1]}/", f"{secret}x/", f"x/{secret}/"):
            for path in [*served, "favicon.ico", "ws", "metadata", "autoload.js"]:
                assert (await fetch(f"{origin}/{start}{path}")).code == 403
        # The second is how a page from elsewhere would come, if it had learnt the secret.
        for url, headers in ((f"{origin}/ws", {}), (f"{link}ws", {"Origin": "null"})):
            with pytest.raises(HTTPClientError, match="403"):
                await websocket_connect(HTTPRequest(url.replace("http", "ws", 1), headers=headers))

    visit(test)


def test_the_secret_opens_the_page_and_its_scripts_only(visit, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")

    async def test(link, _, fetch):
        for path in ("metadata", "autoload.js", "components/a/b/c/d.js", "static/../__init__.py"):
            assert (await fetch(link + path)).code == 403
        assert (await fetch(f"{link}static/js/%2e%2e/js/bokeh.min.js")).code == 403
        page = await fetch(link)
        assert page.headers["Content-Security-Policy"].startswith("default-src 'self' data:")
        assert page.headers["Referrer-Policy"] == "no-referrer"
        assert b'src="http' not in page.body and b"<x-y>" not in page.body

    visit(test, small(title="</title><x-y>"))


def test_the_browser_is_given_a_link_that_works_once_and_holds_no_secret(visit):
    async def test(link, opened, fetch):
        path = urlsplit(link).path
        assert path.strip("/") not in opened
        assert (await fetch(opened)).headers["Location"] == path
        assert (await fetch(opened)).code == 403

    visit(test)
