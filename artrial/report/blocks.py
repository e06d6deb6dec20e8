"""What a report is made of. The web page, the Word file and the terminal each set these out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from rich.cells import cell_len

#: In characters: the gap between columns, and the longest word that is never broken, which is
#: half of a terminal.
GAP, LONGEST_WORD = 2, 40
T = TypeVar("T")
Row = list[str | None]
#: Draws on the axes given as `ax`.
Plot = Callable[..., Any]


class Heading(NamedTuple):
    text: str
    level: int = 1


class Paragraph(NamedTuple):
    text: str
    kind: Literal["body", "note", "code"] = "body"
    name: str = ""  #: set in bold before the text


class Bullets(NamedTuple):
    items: Sequence[str]


class OwnWords(NamedTuple):
    """A marked place for what only the statistician can say."""

    heading: str
    text: str
    is_given: bool


class Table(NamedTuple):
    """A row with one cell is a heading for the rows beneath it."""

    title: str
    columns: list[str]
    rows: list[Row]
    labels: int = 1  #: how many columns hold words. The rest hold figures.
    metrics: Sequence[str] = ()
    notes: Sequence[str] = ()

    def least_widths(self) -> list[int]:
        """In characters, if words wrap and figures do not."""
        found = []
        for at, heading in enumerate(self.columns):
            cells = [row[at] or "" for row in self.rows if len(row) > 1]
            words = " ".join([heading, *cells] if at < self.labels else [heading]).split()
            longest = min(max(map(cell_len, words), default=1), LONGEST_WORD)
            found.append(longest if at < self.labels else max(longest, *map(len, cells)))
        return found

    def within(self, characters: int) -> list[Table]:
        """In as few parts as fit a width, with the notes under the last."""
        widths = [width + GAP for width in self.least_widths()]
        room, figures = characters + GAP - sum(widths[: self.labels]), len(widths) - self.labels
        parts: list[Sequence[int]] = [()]
        for most in range(figures, 0, -1):
            parts = groups(range(self.labels, len(widths)), most)
            if all(sum(widths[at] for at in part) <= room for part in parts):
                break
        return [self._part(part, part is parts[0], part is parts[-1]) for part in parts]

    def _part(self, figures: Sequence[int], is_first: bool, is_last: bool) -> Table:
        kept = [*range(self.labels), *figures]
        return self._replace(
            title=self.title if is_first or not self.title else f"{self.title}, continued",
            columns=[self.columns[at] for at in kept],
            rows=[[row[at] for at in kept] if len(row) > 1 else row for row in self.rows],
            notes=self.notes if is_last else (),
        )


class Gallery(NamedTuple):
    """One figure, with a panel for each plot, by its description."""

    caption: str
    plots: Mapping[str, Plot]
    #: In inches. Panels with a height of their own stand two to a row.
    height: float | None = None


Block = Heading | Paragraph | Bullets | OwnWords | Table | Gallery


class Document(NamedTuple):
    title: str
    blocks: list[Block]

    def numbered(self) -> Iterator[tuple[Block, int]]:
        """Each block, and its number among those of its kind."""
        counts: dict[type, int] = {}
        for block in self.blocks:
            counts[type(block)] = counts.get(type(block), 0) + 1
            yield block, counts[type(block)]


def groups(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """As few groups as will do, of nearly equal size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]
