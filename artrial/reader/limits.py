"""The largest files that are read."""

from artrial.base.errors import InputError

MOST_ROWS = 5_000_000
MOST_BYTES = 1_000_000_000
#: Each cell of text in an R file takes some hundreds of bytes to parse, needed or not.
MOST_R_TEXTS = 10_000_000


def check_rows(rows: int, source: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{source}: has {rows:,} rows, and the limit is {MOST_ROWS:,}. "
            "Save a copy with only the patients and the endpoint that are needed."
        )


def check_r_texts(cells: int, source: str) -> None:
    if cells > MOST_R_TEXTS:
        raise InputError(
            f"{source}: has {cells:,} cells of text, and the limit for an R file is "
            f"{MOST_R_TEXTS:,}. Save a copy with only the columns that are needed."
        )


def check_bytes(size: int, source: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source}: holds more than the limit of {MOST_BYTES / 1e6:,.0f} MB. "
            "Save a copy with only the columns that are needed."
        )
