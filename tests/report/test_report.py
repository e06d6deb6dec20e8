import html
import os
import re
import shutil
import subprocess

import docx
import openpyxl
import pytest
from docx.table import Table as WordTable

import artrial
from artrial.report.blocks import Gallery, Heading, Paragraph, Table
from artrial.report.sections import compose
from tests.studies import NULL, ROOT, example, metric, run, small

pytestmark = pytest.mark.xdist_group("report")
HOSTILE = ["<script>alert(1)</script>", "=1+1", r"_$\bad{$ 治療"]


@pytest.fixture(scope="module")
def hostile():
    """Results in which every name is one that HTML, XML, a spreadsheet or matplotlib acts on."""
    design = small(
        {
            "stopping": {"looks": {"events": [15]}, "superiority": 0.7},
            "analyses": {"<i>": {"kind": "cox"}},
        }
    ).designs["d"]
    study = small(
        title="</title><h2>Mine & yours\x1b",
        arms=HOSTILE,
        designs={"@<b>$d^$": design},
        scenarios={"=<u>$s_$": NULL | {"hazard_ratio": {"=1+1": 0.3}}, "$t$": NULL},
        rationale={"purpose": "A <em>first</em> line.\n{{ 7 * 7 }}"},
    )
    study = study.with_sweep("scenarios.$t$.hazard_ratio.=1+1", [0.5, 1], assurance=[1, 1])
    return run(study, twins=True, trials=40)


@pytest.fixture(scope="module")
def page(hostile, tmp_path_factory):
    return artrial.write_report(hostile, tmp_path_factory.mktemp("page") / "report.html")


def blocks(document, kind):
    return [block for block in document.blocks if isinstance(block, kind)]


def prose(document):
    return " ".join(block.text for block in blocks(document, Paragraph))


def test_users_text_stays_text_in_the_page(page):
    text = page.read_text("utf-8")
    assert not re.search("<script|<em>|<u>|<i>|<h2>Mine|\x1b", text)
    assert "&lt;script&gt;" in text and "{{ 7 * 7 }}" in text and "治療" in text


def test_word_has_the_pages_content_in_real_headings_tables_and_captions(hostile, page, tmp_path):
    word = docx.Document(artrial.write_report(hostile, tmp_path / "report.docx"))
    source = page.read_text("utf-8")

    def in_page(tags, within=source):
        found = re.findall(rf"<(?:{tags})(?: [^>]*)?>(.*?)</(?:{tags})>", within, re.S)
        return [html.unescape(re.sub("<[^>]*>", "", text)) for text in found]

    def in_word(style):
        return [each.text for each in word.paragraphs if each.style.name == style]

    for style, tags in (
        ("Title", "h1"),
        ("Heading 1", "h2"),
        ("Heading 2", "h3"),
        ("List Bullet", "li"),
        ("Caption", "caption|figcaption"),
    ):
        assert in_word(style) == in_page(tags) != []
    cells = [
        "\n".join(paragraph.text for paragraph in cell.p_lst)
        for table in word.iter_inner_content()
        if isinstance(table, WordTable)
        for cell in table._tbl.iter_tcs()
    ]
    assert cells == in_page("td|th")
    xml = word.element.xml
    assert xml.count("SEQ Table") == xml.count("<w:tblHeader") == len(word.tables) > 8
    assert len(word.inline_shapes) == xml.count(" descr=") == source.count("<img")


def test_the_workbook_has_numbers_as_numbers_text_as_text_and_the_notes(hostile, tmp_path):
    book = openpyxl.load_workbook(artrial.write_excel(hostile, tmp_path / "tables.xlsx"))
    assert book.sheetnames[:4] == ["Summary", "Differences", "Analyses", "Run"]
    assert book.sheetnames[4:] == ["Notes", "Assurance", "Frontier"]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert [cell.value for cell in book["Summary"][3]] == pytest.approx(
        [*hostile.summary().iloc[1], "Selected, claimed or not"]
    )
    notes = [cell.value for cell in book["Notes"]["C"]]
    assert set(hostile.notes().note) < set(notes)
    assert any(text.startswith("Selection is not success") for text in notes)


def test_it_leads_with_the_answer_and_what_it_is_judged_against(hostile, page):
    first = html.unescape(page.read_text("utf-8").split("<h2>")[1])
    assert all(remark in first for remark in hostile.remarks())
    gains, costs = re.search(
        'class="prose".*?</td><td>(.*?)</td><td>(.*?)</td>', first, re.S
    ).groups()
    cell = {"design": hostile.designs[0], "scenario": hostile.scenarios[0]}
    adaptive = metric(hostile.summary(), "patients_on_inferior", **cell).estimate
    assert re.search(f"Patients on inferior arms: [0-9.]+ → {adaptive:.1f}", gains)
    assert "smallest arm" in costs
    assurance = metric(hostile.assurance(), "assurance", design=cell["design"]).estimate
    assert f">{100 * assurance:.1f} (" in first.partition("Averaged over the belief")[2]


def test_a_design_without_a_model_has_no_word_of_priors_or_posteriors():
    document = compose(run(example("group-sequential"), designs="fixed", trials=3))
    found = [block.text for block in blocks(document, Heading) if block.level == 1]
    assert found == [
        "The main results",
        "The trial and its designs",
        "Scenarios",
        "Operating characteristics",
        "Allocation",
        "Example trials",
        "Limitations and reproduction",
    ]
    assert "osterior" not in prose(document)


def test_the_interval_is_described_as_the_release_that_stored_it_made_it():
    old, new = (
        prose(compose(artrial.load_results(ROOT / "tests" / "runs" / name)))
        for name in ("format-1", "format-2")
    )
    assert "1.96 posterior SDs" in old and "central 95%" not in old
    assert "central 95%" in new and "1.96" not in new


@pytest.mark.parametrize(
    ("name", "design", "picture", "table"),
    [
        ("platform", "concurrent", "Open arms of concurrent in", "Each arm of the platform"),
        ("subgroups", "pooled", "Allocation by pooled in crossed negative", "subgroup positive"),
        ("goldilocks", "goldilocks", "Predictive stops of", "Stops by look"),
        ("regimens", "equal", "Arm sizes in", "By regimen"),
    ],
)
def test_each_kind_of_trial_has_its_own_picture_and_table(name, design, picture, table):
    from artrial.plots.style import panels

    study = example(name)
    document = compose(run(study, designs=design, scenarios=list(study.scenarios)[-1], trials=3))
    plots = {key: plot for at in blocks(document, Gallery) for key, plot in at.plots.items()}
    (plot,) = (plot for key, plot in plots.items() if key.startswith(picture))
    assert plot(ax=panels(1)[1][0]).lines
    assert any(table in block.title for block in blocks(document, Table))


def test_a_report_has_one_of_two_forms(hostile, tmp_path):
    with pytest.raises(artrial.InputError, match=r"\.html or \.docx"):
        artrial.write_report(hostile, tmp_path / "report.doc")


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


def test_a_browser_shows_every_picture_within_the_page(page, tmp_path):
    text = page.read_text("utf-8")
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', text))
    # The report forbids scripts, so the measuring is done in a copy, at the width of an A4 page.
    probed = re.sub(r"<meta http-equiv[^>]*>", "", text).replace("</body>", PROBE)
    (tmp_path / "probed.html").write_text(probed, "utf-8")
    shown = chromium(
        tmp_path, "--window-size=720,1000", "--dump-dom", (tmp_path / "probed.html").as_uri()
    )
    assert f"<title>images {text.count('<img')} broken 0 spill 0</title>" in shown
    assert text.count("<img") >= 7
