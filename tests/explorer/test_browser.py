"""`artrial explore`, from its command line to Ctrl-C, in a real browser."""

from importlib.util import find_spec
from urllib.parse import urlsplit

import psutil
import pytest

import artrial
from artrial.runs.figures import figures
from tests.explorer.browser import DRIVER, PROGRAM, Browser, interrupt, serving, until
from tests.studies import run

webdriver = pytest.importorskip("selenium.webdriver", reason="needs Selenium")
pytestmark = [
    pytest.mark.skipif(not find_spec("panel"), reason="needs the extra `explore`"),
    pytest.mark.skipif(not (PROGRAM and DRIVER), reason="needs Chromium and its driver"),
]

TRIALS = 60


def test_a_control_moves_the_figures_to_those_that_simulate_gives(tmp_path):
    path = artrial.write_example("aml", tmp_path)[0]
    text = path.read_text("utf-8").replace("trials = 1000", f"trials = {TRIALS}")
    path.write_text(text, "utf-8")
    opener = {"BROWSER": f"touch {tmp_path / 'opened'} {tmp_path}/%s"}

    with serving(path, "--no-browser", env=opener) as server, Browser(tmp_path) as browser:
        listening = psutil.Process(server.pid).net_connections()
        assert [each.laddr.ip for each in listening] == ["127.0.0.1"]
        browser.open(server.link)
        before = browser.figures(TRIALS)

        browser.type("Burn-in, patients", "500")
        assert "burn_in" in until(lambda: browser.find(".refused .problem").text)
        assert not browser.table()
        browser.type("Burn-in, patients", "30")
        assert browser.figures(TRIALS) == before

        browser.find('[type=range][aria-label="Patients"]').send_keys(webdriver.Keys.PAGE_UP)
        after = browser.figures(TRIALS, unlike=before)
        size = int(browser.find('[type=text][aria-label="Patients"]').get_property("value"))
        download = browser.download("aml-variant.toml")
        assert size > 96 and download.read_text("utf-8") == text.replace("= 96", f"= {size}")

        results = run(download, designs="weibull", scenarios="one_better", twins=True)
        summary, differences = figures(results.summary()), figures(results.differences())
        assert len(after) > 10
        for (metric, arm), (_, own, equal, difference) in after.items():
            is_share = metric in ("correct_selection", "selected")
            assert own == summary["weibull", "one_better", metric, arm].text(is_share)
            assert equal == summary["equal", "one_better", metric, arm].text(is_share)
            expected = differences["weibull", "one_better", metric, arm].text(is_share)
            assert difference.removeprefix("+") == expected

        browser.settle()
        assert "The first 30 patients" in browser.find("[data-region=words]").text
        for width in (1366, 768):
            browser.resize(width, 900)
            assert browser.script("return page.scrollWidth <= page.clientWidth")
        requests = [url.removeprefix("blob:") for url in browser.requests()]
        hosts = {urlsplit(url).netloc for url in requests if not url.startswith("data:")}
        assert hosts == {urlsplit(server.link).netloc}
        assert not [each for each in browser.driver.get_log("browser") if each["level"] == "SEVERE"]

        browser.driver.refresh()
        assert browser.figures(TRIALS) == after

        browser.type("Trials", "1000000")
        until(lambda: "so far" in browser.find("[data-region=status]").text)
        out, err = interrupt(server)
        assert (server.returncode, out, err.splitlines()[1:]) == (0, "", ["Stopped."])
        until(lambda: "has stopped" in browser.find("[data-region=status]").text, 30)
    assert not (tmp_path / "opened").exists()
