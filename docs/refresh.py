"""Runs the manual's examples, and rewrites the outputs and pictures that it shows of them.

    python docs/refresh.py [PAGE...]

An `output` block holds what was printed by the last command or `python` block before it. One with
a line of `...` is an excerpt, which tests/test_manual.py checks and this script leaves alone. A
picture that a page both makes and shows is copied beside it.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import artrial
from artrial.cli.app import main

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|output)\n(.*?)^```", re.M | re.S)
GAP = "..."
TERMINAL = {"COLUMNS": "100"}


def play(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page in the current folder. Gives each `output` block, with what was really printed."""
    names, printed = {"__name__": "example"}, ""
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "output":
            yield block, printed
        elif language == "toml":
            _add_to_study(code)
        elif language == "python":
            with _captured() as out:
                exec(code, names)
            printed = out.getvalue()
        else:
            *_, printed = map(_shell, code.splitlines())


def pictures(page: Path) -> list[Path]:
    """Those that the page shows, and that its own examples name."""
    text = page.read_text("utf-8")
    code = "".join(code for _, code in BLOCK.findall(text))
    shown = (page.parent / target for target in re.findall(r"!\[[^]]*\]\(([^)]*)\)", text))
    return [picture for picture in shown if picture.name in code]


@contextlib.contextmanager
def _captured() -> Iterator[io.StringIO]:
    with mock.patch.dict(os.environ, TERMINAL), contextlib.redirect_stdout(io.StringIO()) as out:
        yield out


def _add_to_study(code: str) -> None:
    """The first line names the file that the block begins, or is added to."""
    path = Path(code.split("\n")[0].removeprefix("# "))
    with path.open("a", encoding="utf-8") as file:
        file.write(code)
    artrial.load_study(path)


def _shell(line: str) -> str:
    """Run `artrial` or `cat`, with any redirection. Returns what reaches the terminal's stdout."""
    words, redirection = shlex.split(line, comments=True), None
    if len(words) > 2 and words[-2] in (">", ">>"):
        *words, redirection, target = words
    program, *arguments = words
    out = {"artrial": _artrial, "cat": _cat}[program](arguments)
    if not out:
        raise RuntimeError(f"This printed nothing: {line}")
    if not redirection:
        return out
    with Path(target).open("w" if redirection == ">" else "a", encoding="utf-8") as file:
        file.write(out)
    return ""


def _artrial(arguments: list[str]) -> str:
    with _captured() as out:
        try:
            main(arguments)
        except SystemExit as ending:
            if ending.code:
                raise RuntimeError(f"This failed: artrial {shlex.join(arguments)}") from None
    return out.getvalue()


def _cat(paths: list[str]) -> str:
    return "".join(Path(path).read_text("utf-8") for path in paths)


def refresh(page: Path) -> None:
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block, printed in reversed(list(play(text))):
            if GAP not in block[2].splitlines():
                text = text[: block.start(2)] + printed + text[block.end(2) :]
        for picture in pictures(page):
            shutil.copyfile(picture.name, picture)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(each)
