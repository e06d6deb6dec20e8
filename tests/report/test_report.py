import os
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import openpyxl
import pytest
from matplotlib.colors import to_hex

import artrial
from artrial.runs.figures import Figure
from tests.studies import NULL, example, metric, run, small

HOSTILE = ["<script>alert(1)</script>", "=1+1", r"_$\bad{$ 治療"]


def headings(page):
    return re.findall(r"<h2>(.*?)</h2>", page)


@pytest.fixture(scope="module")
def hostile():
    """Results in which every name is one that HTML, a spreadsheet or matplotlib would act on."""
    design = small(
        {
            "stopping": {"looks": {"events": [15]}, "superiority": 0.7},
            "analyses": {"<i>": {"kind": "cox"}},
        }
    ).designs["d"]
    study = small(
        title="</title><h2>Mine & yours",
        arms=HOSTILE,
        designs={"@<b>$d^$": design},
        scenarios={"=<u>$s_$": NULL | {"hazard_ratio": {"=1+1": 0.3}}},
        rationale={"purpose": "A <em>first</em> line.\n{{ 7 * 7 }}"},
    )
    return run(study, twins=True, trials=40)


def test_users_text_stays_text_in_the_page(hostile, tmp_path):
    page = artrial.write_report(hostile, tmp_path / "report.html").read_text("utf-8")
    assert not re.search("<script|<em>|<u>|<i>|<h2>Mine", page)
    assert "&lt;script&gt;" in page and "{{ 7 * 7 }}" in page and "治療" in page


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(hostile, tmp_path):
    book = openpyxl.load_workbook(artrial.write_excel(hostile, tmp_path / "tables.xlsx"))
    assert book.sheetnames == ["Summary", "Differences", "Analyses", "Run"]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert [cell.value for cell in book["Summary"][3]] == pytest.approx(
        hostile.summary().iloc[1].tolist()
    )


def test_it_leads_with_the_gains_and_costs_that_the_metrics_show(hostile, tmp_path):
    page = artrial.write_report(hostile, tmp_path / "report.html").read_text("utf-8")
    assert headings(page)[0] == "What adapting gains and what it costs"
    gains, costs = re.search(
        r'class="tradeoffs".*?</td><td>(.*?)</td><td>(.*?)</td>', page, re.S
    ).groups()
    adaptive = metric(hostile.summary(), "patients_on_inferior", design=hostile.designs[0]).estimate
    assert (
        re.search(f"Patients on inferior arms: [0-9.]+ → {adaptive:.1f}", gains)
        and "smallest arm" in costs
    )


def test_sections_that_do_not_apply_are_left_out(tmp_path):
    results = run(small({"allocation": {"rule": "equal"}}), trials=3)
    found = headings(artrial.write_report(results, tmp_path / "report.html").read_text("utf-8"))
    assert found[0] == "The main results"
    assert not {
        "Stopping",
        "Allocation over time",
        "Final analyses",
        "The quadrature against PyMC",
    } & set(found)


def test_an_arm_has_one_colour_in_every_plot(hostile):
    study, plots = hostile.study, artrial.plots
    design = hostile.designs[0]
    drawn = [
        plots.plot_scenario(study),
        plots.plot_allocation(study, design, trials=3),
        plots.plot_arm_sizes(hostile),
        plots.plot_trial(artrial.replay(study, design=design)),
    ]
    colours = {
        tuple(to_hex(line.get_color()) for line in ax.get_legend().legend_handles) for ax in drawn
    }
    assert len(colours) == 1 and len(set(*colours)) == 3
    _, ax = plt.subplots()
    assert plots.plot_tradeoff(hostile, ax=ax) is ax and len(ax.get_legend().legend_handles) == 2
    plt.close("all")


@pytest.mark.parametrize(
    ("figure", "percent", "text"),
    [
        ((0.7012, 0.0145), True, "70.1 (1.5)"),
        ((96, 0), False, "96"),
        ((-0.00004, 0.0021), False, "0.000 (0.002)"),
        ((1749.6, 11.4), False, "1750 (11)"),
    ],
)
def test_figures_are_as_precise_as_their_errors(figure, percent, text):
    assert Figure(*figure).text(percent) == text


PROBE = """<script>addEventListener("load", () => {
  const broken = [...document.images].filter(image => !image.naturalWidth).length;
  const spill = document.body.scrollWidth - document.body.clientWidth;
  document.title = `images ${document.images.length} broken ${broken} spill ${spill}`;
})</script></body>"""


def chromium(tmp_path, *arguments):
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or pytest.skip("needs Chromium")
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return subprocess.run(
        [program, *flags, *arguments],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        check=True,
    ).stdout


@pytest.mark.parametrize("name", ["aml", "controlled", "binary", "two-stage"])
def test_a_browser_shows_every_picture_within_the_page_and_prints_it(name, tmp_path):
    study = example(name)
    results = run(
        study,
        trials=8,
        designs=[next(iter(study.designs)), "equal"],
        scenarios=list(study.scenarios)[1],
    )
    path = artrial.write_report(results, tmp_path / "report.html")
    page = path.read_text("utf-8")
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    # The report forbids scripts, so the measuring is done in a copy, at the width of an A4 page.
    probed = re.sub(r"<meta http-equiv[^>]*>", "", page).replace("</body>", PROBE)
    (tmp_path / "probed.html").write_text(probed, "utf-8")
    shown = chromium(
        tmp_path, "--window-size=720,1000", "--dump-dom", (tmp_path / "probed.html").as_uri()
    )
    assert (
        f"<title>images {page.count('<img')} broken 0 spill 0</title>" in shown
        and page.count("<img") >= 7
    )
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}", path.as_uri())
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 10


def test_plots_take_paths(tmp_path):
    path = artrial.write_example("binary", tmp_path)[0]
    scenario = next(iter(artrial.load_study(path).scenarios))
    run(path, designs="adaptive", scenarios=scenario, trials=5, out=tmp_path / "kept")
    assert artrial.plots.plot_scenario(path, scenario).get_title() == scenario
    assert artrial.plots.plot_arm_sizes(tmp_path / "kept").get_title() == scenario
