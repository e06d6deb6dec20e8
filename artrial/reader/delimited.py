"""Splitting delimited text into rows, as spreadsheets and R's write.table write it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from itertools import count, islice

from artrial.base.errors import InputError
from artrial.reader.grids import HEADER_ROWS, Row, best_fit, grid_table, header_of, is_empty
from artrial.reader.limits import MOST_ROWS, check_rows
from artrial.reader.table import Table

_DELIMITERS = "\t,;|"
_DATE_AND_CLOCK = re.compile(r"(?<!\S)(\d{4}-\d\d-\d\d) (?=\d\d:\d\d:\d\d)")


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    #: Whether spaces before a cell are skipped. R parts cells by one space, and blanks by two.
    padded: bool = True

    def split(self, lines: Iterable[str], strict: bool = False) -> Iterator[Row]:
        if self.delimiter == " " and self.padded:
            lines = (line.strip(" \r\n") + "\n" for line in lines)
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=self.padded, strict=strict
        )

    def top(self, text: str) -> list[Row]:
        try:
            return list(islice(self.split(_lines(text[:1_000_000])), HEADER_ROWS))
        except csv.Error:
            return []

    def accepts(self, text: str) -> bool:
        try:
            return all(row is not None for row in self.split(_lines(text), strict=True))
        except csv.Error:
            return False


def text_table(text: str, source: str, wanted: Set[str]) -> Table:
    """The `wanted` columns of delimited text, split by whichever delimiter reveals most of them."""
    if len(text) > MOST_ROWS:
        check_rows(max(text.count("\n"), text.count("\r")) - 1, source)
    dialect = _dialect(text, wanted)
    if not dialect.padded:  # R quotes text, but not a date and its time of day.
        text = _DATE_AND_CLOCK.sub(r"\1T", text)
    # R writes a quotation mark within text as \", where spreadsheets double it.
    if '\\"' in text and not dialect.accepts(text):
        doubled = text.replace('\\"', '""')
        text = doubled if dialect.accepts(doubled) else text
    rows = _records(text, dialect, source)
    return grid_table(
        rows, source, wanted, dialect.delimiter, _has_row_names(text, dialect, wanted)
    )


def _dialect(text: str, wanted: Set[str]) -> _Dialect:
    fits = {dialect: best_fit(dialect.top(text), wanted) for dialect in map(_Dialect, _DELIMITERS)}
    best = max(fits, key=fits.__getitem__)
    spaces = _Dialect(" ", padded=not re.search(r'^"[^"\r\n]*" "', text[:10_000], re.M))
    top = [row for row in spaces.top(text) if not is_empty(row)] or [[]]
    header, *body = top[header_of(top, wanted) :]
    # Spaces also part the words of a title, so they count only if nothing else parts the header,
    # and most of the rows below it are as wide.
    if spaces.padded and re.search(f"[{_DELIMITERS}]", "".join(header)):
        return best
    if 2 * sum(len(row) >= len(header) > 1 for row in body) < len(body):
        return best
    found = fits[best][0]
    return spaces if best_fit([header], wanted)[0] > found or not found else best


def _has_row_names(text: str, dialect: _Dialect, wanted: Set[str]) -> bool:
    """Whether each row begins with a name of its own, for which the header has no cell."""
    top = dialect.top(text)
    if not top:
        return False
    at = header_of(top, wanted)
    rows = [row for row in top[at + 1 :] if not is_empty(row)]
    if {len(row) for row in rows} != {len(top[at]) + 1}:
        return False
    lines = list(islice(_lines(text[:1_000_000]), at + 2))
    header_quoted, name_quoted = (line.startswith('"') for line in lines[-2:])
    # R quotes both or neither. Unquoted, one cell too many may come of a decimal comma.
    if header_quoted != name_quoted or (dialect.delimiter == "," and not name_quoted):
        return False
    if not any(row[-1].strip() for row in rows):
        # A delimiter closes each row, unless R's numbering shows that the last column is blank.
        quotes_all = lines[-1].count('"') >= 2 * len(top[at])
        return name_quoted and not quotes_all and rows[0][0] == "1"
    return len({row[0] for row in rows}) == len(rows)


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")


def _records(text: str, dialect: _Dialect, source: str) -> Iterator[Row]:
    """The rows of a text. A stray quotation mark is forgiven unless it could swallow a row."""
    spanned: list[str] = []

    def remembered() -> Iterator[str]:
        for line in _lines(text):
            spanned.append(line)
            yield line

    rows = dialect.split(remembered(), strict=True)
    for number in count(1):
        spanned.clear()
        try:
            yield next(rows)
        except StopIteration:
            return
        except csv.Error as error:
            line = spanned[0]
            if len(spanned) > 1 or line.count('"') % 2 or len(line) > csv.field_size_limit():
                raise InputError(
                    f"{source}, row {number}: cannot be split into cells ({error}). "
                    'Look for a stray or unclosed quotation mark (").'
                ) from None
            yield next(dialect.split([line]))
