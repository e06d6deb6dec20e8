"""The cells that stand for a missing value."""

import math
from string import ascii_lowercase
from typing import Any

# The last three are what pandas leaves of a missing value that is turned into text.
_BLANKS = frozenset({"", ".", "nan", "NaT", "<NA>"})
_OF_REGISTRIES = (
    "not available, not applicable, not evaluated, not reported, unknown, discrepancy, pending"
)
_MARKERS = frozenset(
    {"na", "n/a", "#n/a", "<na>", "nan", "null", "#null!", "--"}
    | {f".{letter}" for letter in ascii_lowercase + "_"}
    | {f"[{words}]" for words in _OF_REGISTRIES.split(", ")}
)


def is_blank(cell: Any) -> bool:
    """Whether a cell is missing even in a file that has types."""
    return (
        cell in _BLANKS if isinstance(cell, str) else isinstance(cell, float) and math.isnan(cell)
    )


def is_marker(cell: Any) -> bool:
    """Whether a cell is blank, or is what a program or a registry writes for a missing value."""
    return is_blank(cell) or (isinstance(cell, str) and cell.lower() in _MARKERS)
