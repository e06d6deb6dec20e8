"""Turning a file's bytes into text, whichever program saved it."""

import codecs
import re

from artrial.base.errors import InputError, note

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_REMEDY = "Save it as UTF-8, or for a patient file give --encoding, such as cp1250 or shift_jis."


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`.

    Without an `encoding`, a byte-order mark decides. Failing that the text is UTF-16 if it looks
    so, UTF-8 if it can be, and otherwise Windows-1252, with a note.
    """
    encoding = encoding or _evident_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"--encoding: '{encoding}' is not known. Give a name such as utf-8 or cp1252."
        ) from None
    except ValueError as error:
        if encoding:
            raise InputError(f"{name}: is not {encoding} text ({error}). {_REMEDY}") from None
        text = _as_windows_text(raw, name)
    _refuse_binary(text, name)
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z.


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # In UTF-16, each digit, comma and Latin letter has a zero byte on the same side.
    start = raw[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_text(raw: bytes, name: str) -> str:
    """Text in which whatever is not UTF-8 is Windows-1252: rows pasted together may be either."""
    text = raw.decode("utf-8", errors="surrogateescape")
    _refuse_binary(text, name)
    try:
        text = _NOT_UTF8.sub(
            lambda run: run[0].encode(errors="surrogateescape").decode("cp1252"), text
        )
    except UnicodeDecodeError:
        raise InputError(f"{name}: is not UTF-8, UTF-16 or Windows-1252 text. {_REMEDY}") from None
    note(f"{name} is not UTF-8, so it was read as Windows-1252. Do names look wrong? {_REMEDY}")
    return text


def _refuse_binary(text: str, name: str) -> None:
    if "\0" in text:
        raise InputError(f"{name}: is damaged, or is not a text file. Save it again as UTF-8 text.")
