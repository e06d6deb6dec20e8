"""The objects in an R file, as the rdata library parses them. Nothing in the file is run.

The library's own conversion is not used. It would expand every object in the file, it cuts a
descending sequence short, and it knows neither dates nor labelled columns.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from rdata.parser import CharFlags, RObject, RObjectType

from artrial.reader.limits import MOST_ROWS


class UnknownFormError(Exception):
    """An object that is not a vector of numbers, flags or text."""


@dataclass(frozen=True, eq=False)
class Node:
    """One R object. `decode` turns the strings that state no encoding into text."""

    parsed: RObject
    decode: Callable[[bytes], str]

    def pairs(self) -> Iterator[tuple[str, Self]]:
        """The named items of a pair list, such as a workspace or a set of attributes."""
        link = self.parsed
        while link.info.type is RObjectType.LIST:
            yield self._symbol(link.tag) if link.tag else "", self._at(link.value[0])
            link = link.value[1]

    @cached_property
    def attributes(self) -> dict[str, Self]:
        found = self.parsed.value[2] if self._altrep else self.parsed.attributes
        return {} if found is None else dict(self._at(found).pairs())

    def words(self, attribute: str) -> list[str]:
        """The text of an attribute, such as the names or the class. Empty if it has none."""
        found = self.attributes.get(attribute)
        try:
            return [] if found is None else [str(word) for word in found.vector().fillna("")]
        except UnknownFormError:
            return []

    def items(self) -> list[Self]:
        """The elements of a list. Empty for any other object."""
        plain = self._unwrapped
        if plain.parsed.info.type is not RObjectType.VEC:
            return []
        return [self._at(item) for item in plain.parsed.value]

    def __len__(self) -> int:
        plain = self._unwrapped
        if plain._altrep.startswith("compact_"):
            return int(plain._state.parsed.value[0])
        if plain._altrep == "deferred_string":
            return len(plain._first_of_state)
        return len(plain.parsed.value)

    def vector(self) -> pd.Series:
        """The cells, with NaN or None for NA."""
        plain = self._unwrapped
        kind, value = plain.parsed.info.type, plain.parsed.value
        if plain._altrep.startswith("compact_") and len(plain) <= MOST_ROWS:
            _, start, step = plain._state.parsed.value
            return pd.Series(start + step * np.arange(len(plain)))
        if plain._altrep == "deferred_string":
            return plain._first_of_state.vector().map("{:.15g}".format, na_action="ignore")
        if kind is RObjectType.STR:
            return pd.Series([self._text(item) for item in value], dtype=object)
        if kind is RObjectType.LGL:
            return pd.Series(np.ma.asarray(value).tolist(), dtype=object)
        if kind in (RObjectType.INT, RObjectType.REAL):
            return pd.Series(np.ma.filled(value.astype(float), np.nan))
        raise UnknownFormError

    def _at(self, parsed: RObject) -> Self:
        return type(self)(parsed.referenced_object or parsed, self.decode)

    def _symbol(self, parsed: RObject) -> str:
        return self._text(self._at(parsed).parsed.value) or ""

    def _text(self, parsed: RObject) -> str | None:
        if parsed.value is None:
            return None
        if parsed.value.isascii() or parsed.info.gp & CharFlags.UTF8:
            return parsed.value.decode(errors="replace")
        if parsed.info.gp & CharFlags.LATIN1:  # R means Windows-1252 by it.
            return parsed.value.decode("cp1252", errors="replace")
        return self.decode(parsed.value)

    @cached_property
    def _altrep(self) -> str:
        """The name of the alternative representation in which R saved a vector, if any."""
        is_plain = self.parsed.info.type is not RObjectType.ALTREP
        return "" if is_plain else self._symbol(self.parsed.value[0].value[0])

    @property
    def _state(self) -> Self:
        return self._at(self.parsed.value[1])

    @property
    def _first_of_state(self) -> Self:
        return self._at(self._state.parsed.value[0])

    @property
    def _unwrapped(self) -> Self:
        return self._first_of_state._unwrapped if self._altrep.startswith("wrap_") else self
