"""Plots as images within the report's page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from artrial.plots import style

#: In inches, for pictures that stand three and two to a row.
NARROW, WIDE = (2.9, 2.3), (4.35, 2.6)
MOST_PICTURES = 24
_SETTINGS: Any = {
    "svg.fonttype": "none",  # Text stays text, so the browser's fonts show any script.
    "svg.hashsalt": "artrial",
    "font.size": 8.5,
    "axes.titlesize": 9,
}

#: Draws on the axes given as `ax`.
Plot = Callable[..., Any]


class Picture(NamedTuple):
    source: str
    description: str


class Gallery(NamedTuple):
    pictures: list[Picture]
    is_wide: bool
    left_out: int


def gallery(plots: Mapping[str, Plot], height: float | None = None) -> Gallery | None:
    """Pictures of one kind, from plots by description. A given height makes them wide."""
    if not plots:
        return None
    is_wide = height is not None or len(plots) in (1, 2, 4)
    size = (WIDE[0], height or WIDE[1]) if is_wide else NARROW
    drawn = list(plots.items())[:MOST_PICTURES]
    pictures = [Picture(_svg(plot, size), description) for description, plot in drawn]
    return Gallery(pictures, is_wide, len(plots) - len(drawn))


def _svg(plot: Plot, size: tuple[float, float]) -> str:
    import matplotlib as mpl

    image = io.BytesIO()
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, (ax,) = style.panels(1, size=size)
        plot(ax=ax)
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(image, format="svg", metadata=blank)
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
