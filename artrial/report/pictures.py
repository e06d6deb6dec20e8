"""Plots as images: a gallery's for a web page or for Word, and single ones for the live page."""

from __future__ import annotations

import io
import warnings
from typing import Any, Literal, NamedTuple

from artrial.plots import style
from artrial.report.blocks import Gallery, Plot

#: In inches, for pictures that stand three and two to a row.
NARROW, WIDE = (2.9, 2.3), (4.35, 2.6)
MOST_PICTURES = 24
_SETTINGS: Any = {
    "svg.fonttype": "none",  # Text stays text, so the browser's fonts show any script.
    "svg.hashsalt": "artrial",
    "axes.titlesize": 9,
}
_NO_METADATA = {"svg": ("Date", "Creator", "Format", "Type"), "png": ("Software",)}


class Pictures(NamedTuple):
    images: dict[str, bytes]  #: by description
    columns: int
    caption: str


def pictures(gallery: Gallery, form: Literal["svg", "png"]) -> Pictures:
    is_wide = gallery.height is not None or len(gallery.plots) in (1, 2, 4)
    size = (WIDE[0], gallery.height or WIDE[1]) if is_wide else NARROW
    drawn = list(gallery.plots.items())[:MOST_PICTURES]
    left_out = len(gallery.plots) - len(drawn)
    return Pictures(
        {description: image_of(plot, size, form) for description, plot in drawn},
        2 if is_wide else 3,
        gallery.caption + f" {left_out} more panels are not drawn." * bool(left_out),
    )


def image_of(plot: Plot, size: tuple[float, float], form: str, font_size: float = 8.5) -> bytes:
    import matplotlib as mpl

    image = io.BytesIO()
    with mpl.rc_context(_SETTINGS | {"font.size": font_size}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, (ax,) = style.panels(1, size=size)
        plot(ax=ax)
        figure.savefig(image, format=form, dpi=240, metadata=dict.fromkeys(_NO_METADATA[form]))
    return image.getvalue()
