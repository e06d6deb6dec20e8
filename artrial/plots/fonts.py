"""Figures that show users' names in any script for which a font is installed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.text import Text

from artrial.base.errors import listing, note


class AnyScriptFigure(Figure):
    """Borrows the characters that its font lacks from other fonts, or else says so once."""

    _noted: frozenset[str] = frozenset()

    def draw(self, renderer: Any) -> None:
        with self._fonts_lent():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        with self._fonts_lent():
            return super().get_tightbbox(*arguments, **options)

    @contextmanager
    def _fonts_lent(self) -> Iterator[None]:
        # An SVG may keep text as text, for the viewer's own fonts to show.
        if self.canvas.get_default_filetype() != "svg" or rcParams["svg.fonttype"] != "none":
            lacking = frozenset().union(*map(_lend_fonts, self.findobj(Text)))
            if lacking - self._noted:
                self._noted = lacking
                note(
                    f"No installed font has the characters {listing(sorted(lacking), 8)}, so the "
                    "plot shows boxes in their place. Install one that does, such as a Noto font."
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not sup")
            yield


def _lend_fonts(text: Text) -> frozenset[str]:
    """Add to a text's fonts those that it needs. Returns the characters that none has."""
    if text.get_text().isascii():
        return frozenset()
    own = font_manager.findfont(text.get_fontproperties())
    families, lacking = _lenders(_lacking(own, frozenset(text.get_text()) - {"\n"}))
    text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return lacking


@cache
def _lenders(lacking: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """The families that have some of these characters, and the characters that are left."""
    families = []
    for font in _installed() if lacking else ():
        left = _lacking(font.fname, lacking)
        if left != lacking:
            families.append(font.name)
        if not (lacking := left):
            break
    return families, lacking


def _lacking(path: str, characters: frozenset[str]) -> frozenset[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # It was removed after matplotlib listed it.
        return characters
    return frozenset(each for each in characters if not font.get_char_index(ord(each)))


@cache
def _installed() -> list[font_manager.FontEntry]:
    """The plain fonts, sans-serif ones first."""
    manager = font_manager.fontManager
    # Matplotlib keeps its list from the day of its first run, and would miss a newer font.
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with suppress(OSError, RuntimeError):
            manager.addfont(path)
    plain = [
        font
        for font in manager.ttflist
        if font.style == "normal"
        and font.weight in ("normal", "regular", *range(300, 501))
        and not font.name.startswith("Last Resort")  # It has a box for every character.
    ]
    return sorted(plain, key=lambda font: ("Sans" not in font.name, font.name))
