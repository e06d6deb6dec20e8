"""The manual and the notebooks, run as they are printed."""

import re
import shlex
import typing
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import artrial
from artrial.base.spec import Spec
from artrial.cli.app import ANALYSES, COMMANDS
from artrial.truth.population import Drawn
from tests.studies import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
SAMPLES_IN_PYMC = pytest.mark.xdist_group("pymc")
PYMC_PAGES = ("real-trials.md", "borrowing.md", "pymc.md")


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def shell(line, cli):
    """Runs `artrial` or `cat`, with any redirection of its output."""
    words, redirection = shlex.split(line, comments=True), None
    if len(words) > 2 and words[-2] in (">", ">>"):
        *words, redirection, target = words
    assert words[0] in ("artrial", "cat")
    out = cli(*words[1:]).out if words[0] == "artrial" else Path(words[1]).read_text("utf-8")
    assert out
    if redirection:
        with Path(target).open("w" if redirection == ">" else "a", encoding="utf-8") as file:
            file.write(out)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[SAMPLES_IN_PYMC] * (page.name in PYMC_PAGES))
        for page in PAGES
        if blocks(page)
    ],
)
def test_every_example_runs(page, cli):
    names = {"__name__": "example"}
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
        elif language == "toml":  # Its first line names the file that it begins, or is added to.
            path = Path(text.split("\n")[0].removeprefix("# "))
            with path.open("a", encoding="utf-8") as file:
                file.write(text)
            assert artrial.load_study(path).designs
        else:
            for line in text.splitlines():
                shell(line, cli)
    plt.close("all")


def study_keys():
    """The keys, and the words that keys may hold, of every built-in part of a study."""
    waiting, found = [Spec, artrial.Study], set()
    while waiting:
        cls = waiting.pop()
        waiting += cls.__subclasses__()
        home = cls.__module__.split(".")
        if (
            home[0] != "artrial"
            or cls in (Drawn, artrial.Layout)
            or home[-1] in ("settings", "matched_priors", "borrowing")
        ):
            continue
        cls.model_rebuild()
        for name, field in cls.model_fields.items():
            found.add(f"`{name}`")
            if (
                name in ("kind", "rule", "family", "distribution")
                and typing.get_origin(field.annotation) is typing.Literal
            ):
                found |= {f'"{word}"' for word in typing.get_args(field.annotation)}
    return found


def test_the_page_of_study_keys_has_every_key_and_no_other():
    keys = study_keys() | {"`like`", "`sweep`"}
    page = (ROOT / "docs" / "study-files.md").read_text("utf-8")
    assert not {key for key in keys if key not in page}
    assert set(re.findall(r"`[a-z_]+`", page)) - keys == {"`simulate`", "`report`"}


def test_every_command_and_public_name_is_in_the_manual():
    commands, python = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("commands.md", "python.md")
    )
    assert all(
        f"`{name}" in commands for name in [*COMMANDS, *(f"analyze {name}" for name in ANALYSES)]
    )
    for module in (artrial, artrial.plots):
        assert all(
            f"`{name}`" in python and getattr(module, name).__doc__ for name in module.__all__
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_notebook_has_its_outputs_and_runs_at_a_small_size(path, tmp_path):
    notebook = nbformat.read(path, 4)
    assert any(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )
    (size,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    size.source = f"TRIALS = {80 if 'history' in path.name else 10}"
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
