"""Driving the page in Chromium, as its user would. The benchmark and the manual use this too."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
PROGRAM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")

#: Defines `page`, which lies within shadow roots.
FIND = """
const search = (root) => root.querySelector('.page') ??
    [...root.querySelectorAll('*')].map((each) => each.shadowRoot && search(each.shadowRoot))
        .find(Boolean);
const page = window.found = window.found?.isConnected ? found : search(document);
"""
_TABLE = """
const table = page?.querySelector('[data-region=figures]:not(.faint) table');
return table && [Number(table.dataset.trials), [...table.querySelectorAll('[data-metric]')].map(
    ({dataset, cells}) => [dataset.metric, dataset.arm, ...[...cells].map((at) => at.innerText)])];
"""


@contextlib.contextmanager
def serving(study, *options, env=None):
    """The process of `artrial explore`, with its `link`. It is ended as Ctrl-C would end it."""
    process = subprocess.Popen(
        [sys.executable, "-m", "artrial", "explore", str(study), *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (env or {}),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        process.link = process.stdout.readline().strip()
        assert process.link, process.stderr.read()
        yield process
    finally:
        if process.poll() is None:
            interrupt(process)


def interrupt(process):
    """What the process printed last. Its pipes close only when its workers have ended too."""
    os.killpg(process.pid, signal.SIGINT)
    try:
        return process.communicate(timeout=60)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise


class Browser:
    def __init__(self, folder, size=(1366, 768)):
        from selenium import webdriver

        options = webdriver.ChromeOptions()
        options.binary_location = PROGRAM
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
        flags += ["--disable-sync", "--disable-background-networking", "--disable-component-update"]
        flags += [f"--user-data-dir={folder / 'profile'}"] + ["--no-sandbox"] * (os.geteuid() == 0)
        for flag in flags:
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(DRIVER))
        self.downloads = folder / "downloads"
        self.driver.execute_cdp_cmd(
            "Browser.setDownloadBehavior",
            {"behavior": "allow", "downloadPath": str(self.downloads)},
        )
        self.resize(*size)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.driver.quit()

    def open(self, link):
        self.driver.get("about:blank")
        self.requests()
        self.driver.get(link)

    def resize(self, width, height):
        self.driver.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False},
        )

    def script(self, code, *arguments):
        return self.driver.execute_script(FIND + code, *arguments)

    def wait_for(self, code, *arguments):
        """What a script passes to its last argument."""
        return self.driver.execute_async_script(FIND + code, *arguments)

    def find(self, selector):
        return until(lambda: self.script("return page?.querySelector(arguments[0])", selector))

    def type(self, label, text):
        from selenium.webdriver import Keys

        box = self.find(f'[type=text][aria-label="{label}"]')
        box.send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.ENTER)

    def table(self):
        """The count of trials and the texts by metric and arm, unless the figures are outdated."""
        found = self.script(_TABLE)
        return found and (found[0], {(name, arm or None): row for name, arm, *row in found[1]})

    def figures(self, trials, unlike=None):
        """The texts, once they are of this many trials, and no longer those they were."""

        def ready():
            table = self.table()
            return table and table[0] == trials and table[1] != unlike and table[1]

        return until(ready)

    def settle(self):
        until(
            lambda: self.script("return page?.querySelectorAll(':not(.faint) > img').length == 2")
        )

    def download(self, name):
        self.find(f'[data-with="{Path(name).suffix}"]:enabled').click()
        until((self.downloads / name).exists)
        return self.downloads / name

    def requests(self):
        """The address of every request and socket since this was last asked."""
        events = (
            json.loads(each["message"])["message"] for each in self.driver.get_log("performance")
        )
        return [
            event["params"].get("request", event["params"])["url"]
            for event in events
            if event["method"] in ("Network.requestWillBeSent", "Network.webSocketCreated")
        ]


def until(look, seconds=300):
    """The wait is long enough for kernels to compile on a busy machine."""
    end = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < end, "It never happened."
        time.sleep(0.1)
    return found
