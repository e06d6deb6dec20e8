"""What the page is sent when the user acts. The work is done in this process."""

import asyncio
import base64
import importlib.util
import re
import shlex
import threading
from html.parser import HTMLParser

import numpy as np
import pytest

import artrial
from artrial.base.errors import holding_notes
from artrial.base.progress import COMPILING
from artrial.explorer import exhibits, run, session
from artrial.explorer.bench import Bench
from artrial.explorer.drafts import draft_of
from artrial.runs.figures import figures
from artrial.runs.rows import Recorder
from tests.studies import ROOT, example, small
from tests.studies import run as simulate

KINDS = ["binary", "goldilocks", "group-sequential", "history", "platform", "regimens", "subgroups"]


class Here:
    """Stands in for a worker."""

    async def call(self, work, packer, on_compiling):
        await asyncio.sleep(0)
        with holding_notes() as notes:
            return work(), notes

    def close(self):
        pass


class Page:
    """Stands in for a browser."""

    def __init__(self, study, loop):
        self.session, self._loop = session.Session(Bench(draft_of(study))), loop
        self.bench, self.display, self.regions = self.session.bench, self.session.display, {}
        self.send("open")

    def send(self, *message):
        async def act():
            self.session.act(self._hear, list(message))

        self._loop.run_until_complete(act())

    def _hear(self, news):
        self.regions |= news

    def enter(self, label, text):
        (name,) = (name for name, each in self.bench.controls.items() if each.label == label)
        self.send("enter", name, text)

    def wait(self, until=lambda: False):
        """Until then, or until there is nothing left to do. Gives the sheet."""
        while not until() and asyncio.all_tasks(self._loop):
            self._loop.run_until_complete(asyncio.sleep(0.001))
        return self.display.sheet

    def download(self, suffix, folder):
        self.send("download", suffix)
        self.wait()
        path = folder / self.regions["file"]["name"]
        path.write_bytes(base64.b64decode(self.regions["file"]["base64"]))
        return path


@pytest.fixture
def open_page(monkeypatch):
    """Pictures are slow, and are left blank unless they are asked for."""
    monkeypatch.setattr(session, "workers_on", lambda loop: (Here(), Here()))
    monkeypatch.setattr(run, "ROUND_SECONDS", 0)  # One trial in each round.
    with asyncio.Runner() as runner:

        def open_page(study, pictures=False):
            if not pictures:
                monkeypatch.setattr(exhibits, "_picture", lambda plot: "")
            return Page(study, runner.get_loop())

        yield open_page


@pytest.fixture
def played(monkeypatch):
    """The design, size and number of every trial that is played for its row."""
    found, record = [], Recorder.record

    def noted(self, numbers):
        found.extend((self._cell.design, self._cell.study.accrual.patients, at) for at in numbers)
        return record(self, numbers)

    monkeypatch.setattr(Recorder, "record", noted)
    return found


def assert_shows(sheet, results):
    """Every text of the sheet is that of these results."""
    summary, scenario = figures(results.summary()), sheet.variant.scenario
    for row, texts in sheet.rows.items():
        for design, text in zip(results.designs, texts, strict=False):
            figure = summary.get((design, scenario, row.metric, row.arm))
            assert text == (figure.text(row.is_percent) if figure else "")
    assert sheet.results.summary().equals(results.summary())
    assert set(results.remarks()) <= set(sheet.notes)


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_study_shows_what_simulate_gives_for_the_download(
    name, open_page, tmp_path, monkeypatch
):
    monkeypatch.setattr(session.Session, "_draw", lambda self: asyncio.sleep(0))
    page = open_page(example(name))
    page.enter("Trials", "3")
    page.enter("Seed", "12")
    sheet = page.wait()
    assert not page.display.failures
    path = page.download(".toml", tmp_path)
    is_adaptive = page.bench.draft.study.designs[page.bench.design].is_adaptive
    designs = page.bench.design if is_adaptive else sheet.results.designs
    assert_shows(
        sheet, simulate(path, designs=designs, scenarios=page.bench.scenario, twins=is_adaptive)
    )
    assert sheet.count == 3 and len(sheet.rows) > 5


def test_a_design_that_can_only_give_up_has_no_power_and_the_last_arm_left_has(open_page):
    design = {"stopping": {"looks": {"events": [10]}, "inferiority": 0.1}}
    study = small(design, {"hazard_ratio": {"C": 0.5}}, trials=2)
    modest, claiming = (
        {row.metric for row in open_page(each).wait().rows}
        for each in (study.with_changes(control="A"), study)
    )
    claims = {"power", "family_wise_error", "declared_superior"}
    assert not claims & modest and claims <= claiming


def test_the_command_on_the_page_gives_the_figures_of_an_unfinished_run(open_page, cli, tmp_path):
    page = open_page(example("aml"))
    page.enter("Burn-in, patients", "45")
    sheet = page.wait(lambda: page.display.is_current and page.display.sheet.count > 5)
    page.send("download", ".toml")
    page.wait(lambda: "file" in page.regions)
    (tmp_path / "aml-variant.toml").write_bytes(base64.b64decode(page.regions["file"]["base64"]))
    (command,) = sheet.results.commands
    rows = cli(*shlex.split(command)[1:], "--format=json", "--workers=1").rows()
    expected = sheet.results.summary()
    assert sheet.count < 1000 and sheet.results.designs == ["weibull", "weibull_equal"]
    np.testing.assert_array_equal(
        np.array([row["estimate"] for row in rows], float), expected.estimate
    )


def test_the_label_follows_what_is_true(open_page):
    page = open_page(small({"stopping": {"superiority": 0.9}}, control="A", trials=2))
    labels = [row.label for row in page.wait().rows]
    assert labels[0] == "Type I error, %" and "Power" not in page.regions["figures"]
    page.enter("Hazard ratio, B", "0.5")
    labels = [row.label for row in page.wait().rows]
    assert labels[:2] == ["Power, %", "Family-wise type I error, %"]
    assert "Type I" not in page.regions["figures"] + page.regions["headlines"]
    assert "Arms are ranked by mean survival" in page.regions["notes"]


def test_no_trial_is_played_twice_and_a_change_ends_the_old_run(open_page, played):
    page = open_page(small(trials=12))
    page.wait(lambda: page.display.is_current)
    page.enter("Patients", "50")
    assert "figures" in page.regions["faint"]
    page.wait()
    assert max(number for _, size, number in played if size == 60) < 11
    page.enter("Exponent of Pr(best)", "0.5")
    page.wait()
    twin = [number for design, size, number in played if (design, size) == ("d_equal", 50)]
    assert twin == list(range(12))

    played.clear()
    page.enter("Trials", "14")
    page.wait()
    page.enter("Trials", "5")
    sheet = page.wait()
    assert {number for *_, number in played} == {12, 13}
    assert_shows(sheet, simulate(page.bench.draft.study, twins=True))


def test_a_bad_value_ends_the_run_and_nothing_can_be_taken_from_it(open_page):
    page = open_page(small(trials=1000))
    page.wait(lambda: page.display.is_current)
    page.enter("Patients", "-3")
    page.send("pin")
    page.send("download", ".toml")
    assert page.wait().count < 1000
    entry = page.regions["entries"][0]
    assert entry["text"] == "-3" and entry["problem"].startswith("accrual.patients: got -3.")
    assert "figures" in page.regions["faint"]
    assert "file" not in page.regions and not page.regions["pin"]


def test_a_pinned_variant_stays_and_is_finished(open_page):
    study = small(trials=10)
    page = open_page(study)
    page.enter("Patients", "40")
    page.wait(lambda: page.display.is_current)
    page.send("pin")
    assert page.display.pinned.count < 10
    page.enter("Patients", "50")
    page.wait()
    for sheet, size in ((page.display.pinned, 40), (page.display.sheet, 50)):
        assert_shows(sheet, simulate(study.with_changes({"accrual.patients": size}), twins=True))
    assert "Patients: 40" in page.regions["pin"]
    page.send("unpin")
    assert "Pinned" not in page.regions["figures"] + page.regions["pin"]


def test_the_report_is_of_the_figures_on_show(open_page, tmp_path):
    page = open_page(small({"allocation": {"rule": "equal"}, "model": None}, trials=4))
    page.enter("Patients", "44")
    page.wait()
    report = page.download(".html", tmp_path).read_text("utf-8")
    assert "Up to 44 patients" in report and "study-variant.toml" in report


class Leaning(artrial.Allocation):
    weight: float

    def shares(self, setting):
        if self.weight > 1:
            raise ValueError("<b>too much</b>")
        return lambda gamma, active, enrolled: [
            self.weight * chance + (1 - self.weight) / len(gamma) for chance in gamma
        ]


class Exponential(artrial.Family):
    rate: float

    def outcomes(self, arms):
        if self.rate > 1:
            return lambda uniform, score: 1 / 0
        return lambda uniform, score: np.repeat(-np.log(uniform) / self.rate, len(arms), axis=1)


def test_the_fields_of_the_users_own_classes_are_controls(open_page, capsys):
    def study(weight, rate):
        scenarios = {"s": artrial.Scenario(family=Exponential(rate=rate))}
        return small({"allocation": Leaning(weight=weight)}, scenarios=scenarios, trials=3)

    page = open_page(study(0.5, 0.1))
    page.enter("Weight", "0.9")
    page.enter("Rate", "0.2")
    assert_shows(page.wait(), simulate(study(0.9, 0.2), twins=True))
    assert "cannot hold your class Leaning, your class Exponential" in page.regions["notes"]
    assert ".toml" not in page.regions["actions"]

    page.enter("Weight", "2")
    assert "too much" in page.regions["status"] and "<b>too" not in page.regions["status"]
    page.enter("Weight", "1")
    page.enter("Rate", "2")
    page.wait()
    assert "ZeroDivisionError" in page.regions["status"]
    page.enter("Rate", "0.1")
    page.wait()
    assert "3 simulated trials" in page.regions["status"]


def test_the_page_says_when_kernels_are_compiling(open_page, monkeypatch):
    compiled, call = threading.Event(), Here.call

    async def slow(self, work, packer, on_compiling):
        while not compiled.is_set():
            on_compiling()
            await asyncio.sleep(0.001)
        return await call(self, work, packer, on_compiling)

    monkeypatch.setattr(Here, "call", slow)
    page = open_page(small(trials=2))
    page.wait(lambda: page.display.notices)
    assert COMPILING in page.regions["status"]
    compiled.set()
    page.wait()
    assert COMPILING not in page.regions["status"]


@pytest.mark.parametrize(
    "message",
    [
        ["enter", "population.file", "other.csv"],
        ["enter", "seed", {"file": "other.csv"}],
        ["download", "/../other.html"],
        ["design", -1],
        ["scenario", "s"],
        ["close"],
        [],
    ],
)
def test_a_message_that_the_page_would_not_send_is_ignored(message, open_page):
    page = open_page(small({"allocation": {"rule": "equal"}, "model": None}, trials=2))
    page.wait()
    before = dict(page.regions)
    page.send(*message)
    page.wait()
    assert page.regions == before and page.bench.draft is page.bench.original


def test_users_text_stays_text(open_page):
    odd = '"><x-y onclick=z>$\\frac$ {unit}\x1b'
    arms, seen = [f"A{odd}", f"B{odd}"], []
    base = small(arms=arms, title=odd, trials=2)
    study = base.with_changes(
        designs={odd: base.designs["d"]}, scenarios={odd: base.scenarios["s"]}
    )
    page = open_page(study, pictures=True)
    page.enter(f"Hazard ratio, B{odd}", "0.5")
    page.wait()
    page.send("pin")
    page.enter("Seed", odd)

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            seen.extend([tag, *(name for name, _ in attributes)])

    html = "".join(region for region in page.regions.values() if isinstance(region, str))
    Reader().feed(html)
    assert not {"x-y", "onclick"} & set(seen) and "\x1b" not in html
    assert html.count("&lt;x-y") > 10 and len(re.findall('<img src="data:image/svg', html)) == 2


def test_without_panel_the_message_says_how_to_install_it(cli, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: None if name == "panel" else find(name, *rest),
    )
    assert 'pip install ".[explore]"' in cli("explore", ROOT / "scenarios" / "aml.toml", code=1).err
