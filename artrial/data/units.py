"""Units of time."""

#: The days in each unit.
DAYS: dict[str, float] = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def known_unit(word: str) -> str | None:
    """The unit that a word such as "DAY" or "Months" names."""
    unit = word.lower().removesuffix("s") + "s"
    return unit if unit in DAYS else None
