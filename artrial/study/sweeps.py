"""Which designs or scenarios are the points of a sweep.

A point's name says which keys were swept, as in `grid[median=9,hazard_ratio.high=0.6]`. So a sweep
is known in any study and in any stored results, with no record kept of it.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from artrial.base.spec import Spec


class Setting(NamedTuple):
    """One key's value at one point."""

    label: str
    #: Where it lies on an axis: a number itself, the first entry of a table to vary, or else NaN.
    number: float = math.nan
    #: If the value is a table: those of its entries that vary, whose numbers the label gives.
    entries: tuple[str, ...] = ()

    def of(self, key: str) -> str:
        """What the label gives the value of."""
        return f"{key} of {' / '.join(self.entries)}" if self.entries else key


@dataclass(frozen=True)
class Sweep:
    name: str
    #: By the name of each point, the setting of each key that varies.
    points: dict[str, dict[str, Setting]]

    @property
    def keys(self) -> list[str]:
        return list(next(iter(self.points.values())))

    def settings(self, key: str) -> list[Setting]:
        """A key's distinct values, in the order of the study."""
        return list({each[key].label: each[key] for each in self.points.values()}.values())


def sweep_name(name: str, key: str, value: Any) -> str:
    """`adaptive[allocation.burn_in=30]`, with a comma before each further key."""
    setting = f"{key}={label_of(value)}"
    return f"{name[:-1]},{setting}]" if name.endswith("]") else f"{name}[{setting}]"


def label_of(value: Any) -> str:
    if isinstance(value, Spec):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={label_of(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "(" + ",".join(map(label_of, value)) + ")"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def split_name(name: str) -> tuple[str, dict[str, str]]:
    """The reverse of `sweep_name`: the sweep's own name, and each key's label."""
    stem, bracket, inside = name.partition("[")
    if not (bracket and inside.endswith("]")):
        return name, {}
    labels: dict[str, str] = {}
    own = []
    for part in _outer_parts(inside[:-1]):
        # A key may hold an equals sign too, as effects.risk=adverse does.
        if setting := re.fullmatch(r"([A-Za-z_].*?)=([{(].*|[^=]*)", part, re.S):
            labels[setting[1]] = setting[2]
        elif labels:  # A text value held a comma.
            labels[next(reversed(labels))] += f",{part}"
        else:  # The name had brackets of its own.
            own.append(part)
    return (f"{stem}[{','.join(own)}]" if own else stem), labels


def _outer_parts(text: str) -> Iterator[str]:
    """Split at the commas that lie in no table or list."""
    depth = start = 0
    for at, character in enumerate(text):
        depth += (character in "{(") - (character in "})")
        if character == "," and depth <= 0:
            yield text[start:at]
            start = at + 1
    yield text[start:]


def sweeps_among(tables: Mapping[str, Mapping[str, Any]]) -> list[Sweep]:
    """The sweeps with two points or more, among designs or scenarios given as plain tables."""
    families: dict[tuple[str, ...], dict[str, dict[str, str]]] = defaultdict(dict)
    for name in tables:
        stem, labels = split_name(name)
        if labels:
            families[stem, *labels][name] = labels
    found = []
    for (stem, *keys), points in families.items():
        settings: dict[str, dict[str, Setting]] = {name: {} for name in points}
        for key in keys:
            named = [each[key] for each in points.values()]
            if len(set(named)) > 1:
                values = [value_at(tables[name], key) for name in points]
                for name, setting in zip(points, _axis(named, values), strict=True):
                    settings[name][key] = setting
        if any(settings.values()):
            found.append(Sweep(stem, settings))
    return found


def value_at(table: Any, key: str) -> Any:
    """The value of a dotted key, or None. A name may hold dots itself."""
    if not isinstance(table, Mapping):
        return None
    if key in table:
        return table[key]
    heads = [head for head in table if key.startswith(f"{head}.")]
    head = max(heads, key=len, default=None)
    return None if head is None else value_at(table[head], key[len(head) + 1 :])


def _axis(labels: list[str], values: list[Any]) -> list[Setting]:
    """The values come from the study, since a point may have been changed after it was named."""
    if all(map(_is_number, values)):
        return [Setting(label_of(value), value) for value in values]
    if all(isinstance(value, Mapping) and value.keys() == values[0].keys() for value in values):
        varying = tuple(at for at in values[0] if any(each[at] != values[0][at] for each in values))
        if varying and all(_is_number(each[at]) for each in values for at in varying):
            settings = [
                Setting(" / ".join(label_of(each[at]) for at in varying), each[varying[0]], varying)
                for each in values
            ]
            if len({each.number for each in settings}) == len(set(settings)):
                return settings
    return list(map(Setting, labels))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
