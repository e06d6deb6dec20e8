"""The cells that stand for a missing value."""

import math
import re
from typing import Any

# The last three are what pandas leaves of a missing value that is turned into text.
_BLANKS = frozenset({"", ".", "nan", "NaT", "<NA>"})
_MARKER = re.compile(
    r"\.[a-z_]|#?n/a|na|<na>|nan|null|#null!|--"
    r"|\[(not (available|applicable|evaluated|reported)|unknown|discrepancy|pending)\]",
    re.IGNORECASE,
)


def is_blank(cell: Any) -> bool:
    """Whether a cell is missing even in a file that has types."""
    return (
        cell in _BLANKS if isinstance(cell, str) else isinstance(cell, float) and math.isnan(cell)
    )


def is_marker(cell: Any) -> bool:
    """Whether a cell is blank, or is what a program or a registry writes for a missing value."""
    if isinstance(cell, str):
        return cell in _BLANKS or _MARKER.fullmatch(cell) is not None
    return is_blank(cell)
