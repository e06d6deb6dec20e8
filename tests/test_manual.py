"""The manual and the notebooks, run as they are printed."""

import re
import typing
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import artrial
from artrial.base.spec import Spec
from artrial.cli.app import ANALYSES, COMMANDS
from artrial.runs import headings
from artrial.truth.population import Drawn
from docs.refresh import BLOCK, GAP, PAGES, pictures, play
from tests.studies import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
IN_PYMC = pytest.mark.xdist_group("pymc")
MARKS = {
    "real-trials.md": [IN_PYMC],
    "borrowing.md": [IN_PYMC, pytest.mark.slow],
    "pymc.md": [IN_PYMC, pytest.mark.slow],
}


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def shows(shown, printed):
    """Word for word, line by line. A line of dots stands for any number of lines."""
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    pattern = "".join("(?:.*\n)*?" if line == GAP else re.escape(line) + "\n" for line in lines)
    found = "".join(" ".join(line.split()) + "\n" for line in printed.splitlines())
    return bool(set(lines) - {"", GAP} and re.fullmatch(pattern, found))


def test_an_output_must_match_but_for_its_spacing_and_its_gaps():
    printed = "arm  power\nA    0.81\nB    0.62\n"
    assert shows("arm power\nA 0.81\nB 0.62\n", printed) and shows("...\nB 0.62\n", printed)
    for wrong in ("", "...\n", "arm power\nA 0.81\n", "...\nB 0.6\n", "...\nB 0.62\nA 0.81\n"):
        assert not shows(wrong, printed)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=MARKS.get(page.name, []))
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
)
def test_every_example_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Starting workers would cost more than these runs, and changes no number.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    for block, printed in play(page.read_text("utf-8")):
        assert shows(block[2], printed), f"Run docs/refresh.py. This now prints:\n{printed}"
    assert all(Path(picture.name).is_file() for picture in pictures(page))
    plt.close("all")


def words_of(annotation):
    """The words that a key of this type may hold."""
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    return set().union(*map(words_of, typing.get_args(annotation)))


def study_keys():
    """The keys, and the words that keys may hold, of every built-in part of a study."""
    waiting, found = [Spec, artrial.Study], set()
    while waiting:
        cls = waiting.pop()
        waiting += cls.__subclasses__()
        home = cls.__module__.split(".")
        if home[0] != "artrial" or cls is Drawn or home[1] in ("reader", "history"):
            continue
        if home[-1] == "settings":  # The lag model's options, of which a design takes a few.
            continue
        cls.model_rebuild()
        for name, field in cls.model_fields.items():
            found.add(f"`{name}`")
            if home[1] != "analysis" or name == "kind":  # An analysis's page has its other words.
                found |= {f'"{word}"' for word in words_of(field.annotation)}
    return found


def test_the_page_of_study_keys_has_every_key_and_no_other():
    keys, page = study_keys() | {"`like`", "`sweep`", "`others`"}, read("study-files.md")
    assert not {key for key in keys if key not in page}
    assert set(re.findall(r"`[a-z_]+`", page)) - keys == {"`simulate`", "`report`"}


def test_every_metric_is_defined():
    page = read("metrics.md")
    names = headings.HEADINGS | headings._OTHERS | headings.OF_ANALYSES
    assert not [name for name in names if f"`{name}`" not in page]


def test_every_example_study_can_be_found_from_the_trial():
    named = re.findall(r"^\|[^|]*\| `([a-z-]+)` \|", read("examples.md"), re.M)
    assert set(named) == set(artrial.list_examples())


def test_every_command_is_in_the_manual():
    names = [*COMMANDS, *(f"analyze {name}" for name in ANALYSES)]
    assert not [name for name in names if f"`{name}" not in read("commands.md")]


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", at.lower()).replace(" ", "-") for at in titles]


def at_a_small_size(path):
    notebook = nbformat.read(path, 4)
    (size,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    size.source = f"TRIALS = {80 if 'history' in path.name else 10}"
    return notebook


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_notebook_has_its_outputs_and_its_code_runs(path, tmp_path, monkeypatch):
    cells, names = [cell for cell in at_a_small_size(path).cells if cell.cell_type == "code"], {}
    assert any("image/png" in shown.get("data", {}) for cell in cells for shown in cell.outputs)
    monkeypatch.chdir(tmp_path)
    for cell in cells:
        exec(cell.source, names)
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_notebook_runs_in_jupyter(path, tmp_path):
    resources = {"metadata": {"path": tmp_path}}
    done = nbclient.NotebookClient(
        at_a_small_size(path), timeout=300, resources=resources
    ).execute()
    assert any(cell.get("outputs") for cell in done.cells)
