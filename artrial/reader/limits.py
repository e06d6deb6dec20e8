"""The largest files that are read."""

from artrial.base.errors import InputError

MOST_ROWS = 5_000_000
MOST_BYTES = 1_000_000_000


def check_rows(rows: int, source: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{source}: has {rows:,} rows, and the limit is {MOST_ROWS:,}.")


def check_bytes(size: int, source: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source}: holds more than the limit of {MOST_BYTES / 1e6:,.0f} MB. "
            "Save a copy with only the columns that are needed."
        )
