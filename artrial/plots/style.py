"""What all plots share: one colour per arm, and users' text kept as text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from artrial.base.errors import InputError, file_error
from artrial.base.files import require_folder_of
from artrial.base.printable import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from artrial.base.arrays import Bools, Floats

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":", "-.")
#: For the regimens or the subgroups of one arm, which share its colour.
_MORE_DASHES = (*DASHES, *((0, (6, 1.5, *(1, 1.5) * dots)) for dots in range(2, 7)))
GREY = "#666666"
# Darker ones, from Paul Tol's muted scheme, for plots that show designs and no arms.
DESIGN_COLOURS = ("#332288", "#882255", "#117733", "#999933", "#44AA99", "#AA4499", "#555555")
MARKERS = "osD^vP*Xph"


def colour(position: int) -> str:
    """The colour of the arm at this position in the study's or the file's order."""
    return COLOURS[position % len(COLOURS)]


def dashes(position: int) -> str:
    """The line style that tells this arm from an earlier one of the same colour."""
    return DASHES[position // len(COLOURS) % len(DASHES)]


def of_arm(position: int) -> tuple[str, str]:
    return colour(position), dashes(position)


def dashes_within_arm(position: int) -> Any:
    return _MORE_DASHES[position % len(_MORE_DASHES)]


def width(position: int, arms: int) -> float:
    """Each arm's line is thinner than the last, so that those which coincide can all be seen."""
    return 1.2 + (arms - 1 - position) * min(1.3, 3.6 / arms)


def of_design(position: int, **changes: Any) -> dict[str, Any]:
    """The look of a design's line, which survives printing in black."""
    return {
        "color": DESIGN_COLOURS[position % len(DESIGN_COLOURS)],
        "ls": DASHES[position % len(DASHES)],
        "marker": MARKERS[position % len(MARKERS)],
        "lw": 1.3,
        "ms": 4,
    } | changes


def estimates(
    ax: Axes,
    x: Floats,
    y: Floats,
    mcse: Floats,
    position: int,
    label: str,
    *,
    is_joined: bool = True,
    hollow: Bools | None = None,
) -> None:
    """A design's estimates with two Monte Carlo errors: a line in a band, or points with bars."""
    look = of_design(position) if is_joined else of_design(position, ls="")
    ax.plot(x, y, label=literal(label), **look)
    if is_joined:
        ax.fill_between(x, y - 2 * mcse, y + 2 * mcse, color=look["color"], alpha=0.15, lw=0)
    else:
        ax.vlines(x, y - 2 * mcse, y + 2 * mcse, color=look["color"], lw=0.8)
    if hollow is not None and hollow.any():
        ax.plot(x[hollow], y[hollow], **of_design(position, ls="", mfc="white"))


def level_line(ax: Axes, y: float, mcse: float, position: int, label: str) -> None:
    """The same of an estimate that does not depend on the horizontal axis."""
    look = of_design(position, marker="")
    ax.axhline(y, label=literal(label), **look)
    if math.isfinite(mcse):
        ax.axhspan(y - 2 * mcse, y + 2 * mcse, color=look["color"], alpha=0.12, lw=0)


def as_percentages(ax: Axes) -> None:
    """From 0, so that noise does not pass for a trend, and never far beyond 100."""
    top = min(max(ax.get_ylim()[1], 1), 102)
    ax.set_ylim(-0.02 * top, top)


def literal(text: object) -> str:
    """A label that matplotlib neither reads as mathematics nor hides from the legend."""
    escaped = printable(str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_unit(label: str, unit: str | None) -> str:
    """The label of a time axis."""
    return f"{label}, {unit}" if unit else label


def title(text: str, width: int = 36) -> str:
    """A user's name as a title or a tick label, folded so that it cannot crowd out the plot."""
    return "\n".join(map(literal, textwrap.wrap(text, width, max_lines=4, placeholder="…")))


def legend(ax: Axes, *, beside: bool = False, title: str | None = None, key: float = 1.8) -> None:
    """A legend within the axes, unless it is long or would hide the data. `key` is in ems."""
    place: dict[str, Any] = {"title": title, "title_fontsize": "small"}
    if beside or len(ax.get_legend_handles_labels()[1]) > 6:
        place |= {"loc": "center left", "bbox_to_anchor": (1, 0.5), "labelspacing": 0.25}
    ax.legend(fontsize="small", framealpha=0.8, edgecolor="none", handlelength=key, **place)


def axes(ax: Axes | None) -> Axes:
    """The given axes, or new ones, in the house style."""
    if ax is None:
        import matplotlib.pyplot as plt

        from artrial.plots.fonts import AnyScriptFigure

        _, ax = plt.subplots(figsize=(6.4, 4.0), layout="constrained", FigureClass=AnyScriptFigure)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def panels(
    count: int, *, columns: int = 2, size: tuple[float, float] = (5.2, 3.6)
) -> tuple[Figure, Sequence[Axes]]:
    """A figure of `count` panels of the given size, which needs no screen."""
    from artrial.plots.fonts import AnyScriptFigure

    columns = min(columns, count)
    rows = -(-count // columns)
    figure = AnyScriptFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def check_plot_path(path: Path | None) -> None:
    """Refuse a plot file that could not be saved, before the work that it would show."""
    if path is None:
        return
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg.")
    require_folder_of(path)


def save(figure: Figure, path: Path) -> None:
    """Write a figure as PNG, PDF or SVG, by the file's ending."""
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise file_error(path, "write", error) from None
