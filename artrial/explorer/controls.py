"""One value of a study on the page: how it is shown, and how what is typed becomes a change."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from artrial.base.errors import SpecError
from artrial.base.wording import shown
from artrial.explorer.sliders import Scale, Slider, tidy

Key = tuple[str, ...]

#: The only text that the page can put into a study. All else that it sends must be numbers.
WORDS = ("none", "n/2N", "sqrt", "match")


@dataclass(frozen=True)
class Control:
    """One number of a study, or one list of them."""

    label: str
    key: Key
    #: The key's value, spelled out for every arm and subgroup that has a control.
    whole: Any
    #: Where this control's part lies, if the value is a table.
    within: Key = ()
    scale: Scale | None = None
    #: A log rate is shown as its hazard ratio against this one.
    origin: float | None = None

    @property
    def name(self) -> str:
        return ".".join(self.key + self.within)

    @property
    def value(self) -> Any:
        value = self.whole
        for name in self.within:
            value = value[name]
        return value if self.origin is None else float(f"{math.exp(value - self.origin):.4g}")

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list)

    @property
    def text(self) -> str:
        items = self.value if self.is_list else [self.value]
        return ", ".join(f"{item:.12g}" if isinstance(item, float) else str(item) for item in items)

    @property
    def slider(self) -> Slider | None:
        return self.scale(self.value) if self.scale and is_number(self.value) else None

    def put(self, text: str, whole: Any) -> Any:
        """The key's value, with this control's part of it as typed."""
        value: Any
        if self.is_list:
            value = [self._read(item) for item in text.replace(",", " ").split()]
        else:
            value = self._read(text.strip())
        if self.origin is not None:
            if not (is_number(value) and 1e-6 <= value <= 1e6):
                raise self._refusal(value, "a hazard ratio from 0.000001 to 1000000")
            value = tidy(self.origin + round(math.log(value), 6))
        return _replaced(whole, self.within, value)

    def _read(self, text: str) -> float | str:
        if text in WORDS:
            return text
        for kind in (int, float):
            try:
                return kind(text.replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                continue
        raise self._refusal(text, "a number, written like 12 or 0.5")

    def _refusal(self, value: Any, wanted: str) -> SpecError:
        return SpecError(self.key + self.within, f"got {shown(value)}. It should be {wanted}.")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def controls_for(
    label: str, key: Key, whole: Any, scale: Scale | None, origin: float | None = None
) -> Iterator[Control]:
    """A control for a key's value or, if that is a table, for each entry. None has none."""
    for within in _entries(whole):
        yield Control(", ".join((label, *within)), key, whole, within, scale, origin)


def _entries(value: Any) -> Iterator[Key]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from ((name, *rest) for rest in _entries(item))
    elif is_number(value) or isinstance(value, list) or value in WORDS:
        yield ()


def _replaced(whole: Any, within: Key, value: Any) -> Any:
    if not within:
        return value
    return {**whole, within[0]: _replaced(whole[within[0]], within[1:], value)}
