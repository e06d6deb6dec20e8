"""The spellings of a label that count as the same."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from artrial.base.errors import InputError

_GUARDED_FORMULA = re.compile(r"^'(?=[=+\-@\t\r])")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_WHOLE = re.compile(r"(-?\d+)(?:\.0+|,00?)")


def tidy(text: str) -> str:
    """Text without stray spaces, or the apostrophe that keeps a spreadsheet from running it."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).translate(_FULL_WIDTH)
    if text.startswith("'"):
        text = _GUARDED_FORMULA.sub("", text)
    return " ".join(text.split())


def label(cell: Any) -> str:
    """A cell as the name of an arm, a level or a patient. A whole number is "1", never "1.0"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = tidy(str(cell))
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def label_key(cell: Any) -> str:
    """What all spellings of a label share."""
    return label(cell).casefold().removesuffix(".")


def arm_positions(arms: Sequence[str]) -> dict[str, int]:
    """The position of each of a study's arms, by the key of its label."""
    positions: dict[str, int] = {}
    for at, arm in enumerate(arms):
        first = positions.setdefault(label_key(arm), at)
        if first != at:
            raise InputError(f"The arms '{arms[first]}' and '{arm}' are too alike. Rename one.")
    return positions


def name_key(name: Any) -> str:
    """What all spellings of a column's name share."""
    return label_key(name).replace(" ", "_")
