"""Whatever an arm is called, its name stays text in the terminal and in plots."""

import io
import warnings
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import pytest

from artrial.base.printable import printable
from artrial.plots import fonts, style

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_escape_codes_are_spelled_out_in_results_and_notes(cli, form):
    found = cli("analyze", "conditional", CASES / "escape-in-arm.csv", "--format", form)
    assert "\x1b" not in found.out + found.err
    assert r"\u001b[31mA" in found.out
    assert r"\u001b[31mA" in found.err


def test_escape_codes_are_spelled_out_in_errors(cli):
    error = cli("analyze", "conditional", CASES / "escape-in-arm.csv", "--event", "arm", code=2).err
    assert r"'\u001b[31mA\u001b[0m' is not" in error


def test_only_control_codes_are_spelled_out():
    assert printable("a\rb\x9b\u202e\udcff") == r"a\u000db\u009b\u202e\udcff"
    assert printable("é 对\tاب\u200c\n") == "é 对\tاب\u200c\n"


def drawn(name, form="png"):
    figure, (ax,) = style.panels(1, size=(1, 1))
    ax.set(xticks=[])
    ax.set_yticks([0], [style.literal(name)])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        figure.savefig(image := io.BytesIO(), format=form)
    return ax.get_yticklabels()[0], image.getvalue()


def test_a_plot_borrows_characters_from_another_font(notes):
    # DejaVu Sans lacks it, and STIX, which comes with matplotlib, has it.
    text, _ = drawn("\u2316")
    own, lender = text.get_fontfamily()
    path = mpl.font_manager.findfont(mpl.font_manager.FontProperties(family=[lender]))
    assert (own, notes) == ("sans-serif", [])
    assert mpl.font_manager.get_font(path).get_char_index(0x2316)


def test_one_note_if_no_font_has_the_characters(cli, monkeypatch):
    monkeypatch.setattr(fonts, "_lenders", lambda lacking: ([], lacking))
    found = cli("analyze", "conditional", CASES / "chinese-arms.csv", "--plot", "arms.svg")
    assert found.err.count("No installed font has") == 1
    assert "Warning" not in found.err


def test_an_svg_that_keeps_text_needs_no_font(notes):
    with mpl.rc_context({"svg.fonttype": "none"}):
        _, image = drawn("\U0010fffd\x1b", "svg")
    assert "\U0010fffd\\u001b" in "".join(ElementTree.fromstring(image).itertext())
    assert notes == []
