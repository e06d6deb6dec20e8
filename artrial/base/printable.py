"""Users' text in a form that a terminal or a picture shows, and does not obey."""

import re

# Control codes but tab and line feed; the marks that break or reverse a line; and half characters.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    r"""The text with each control code spelled out as JSON and TOML spell it, as in \u001b."""
    return _UNPRINTABLE.sub(lambda code: f"\\u{ord(code[0]):04x}", text)
