"""Expanding `like` and `sweep` in a study file's designs and scenarios."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from artrial.base.errors import SpecError, suggest
from artrial.base.spec import changed, displace, under
from artrial.base.wording import shown
from artrial.study.sweeps import sweep_name
from artrial.truth.event_times import FAMILIES

MOST_IN_SWEEP = 1000
_ALTERNATIVES = tuple({group for family in FAMILIES for group in family.alternatives})


def expand(tables: Any) -> Any:
    """The designs or scenarios, each written out in full."""
    if not isinstance(tables, Mapping):
        return tables
    expanded: dict[str, Any] = {}
    for name in tables:
        with under(name):
            table = _inherit(tables, name, ())
            found = dict(_sweep(name, table)) if isinstance(table, dict) else {name: table}
        expanded |= found
    return expanded


def _inherit(tables: Mapping[str, Any], name: str, children: tuple[str, ...]) -> Any:
    """A key replaces the parent's key of that name, any other way of saying it, and its sweep."""
    table = tables[name]
    if not isinstance(table, dict) or "like" not in table:
        return table
    parent, own = table["like"], {key: value for key, value in table.items() if key != "like"}
    others = (other for other in tables if other != name and isinstance(tables[other], dict))
    if not isinstance(parent, str):
        raise SpecError("like", f"got {shown(parent)}. Give one name. {suggest(parent, others)}")
    if not isinstance(tables.get(parent), dict):
        problem = "is not a table" if parent in tables else "is not defined"
        raise SpecError("like", f"{shown(parent)} {problem}. {suggest(parent, others)}")
    if parent in (*children, name):
        circle = " -> ".join((*children, name, parent))
        raise SpecError("like", f"goes in a circle ({circle}). Write one of them out in full.")
    inherited = _inherit(tables, parent, (*children, name))
    for key in own:
        inherited = displace(inherited, key, _ALTERNATIVES)
    if isinstance(inherited.get("sweep"), dict):
        kept = {
            key: values
            for key, values in inherited["sweep"].items()
            if key.split(".")[0] not in own
        }
        inherited = inherited | {"sweep": kept}
    return inherited | own


def _sweep(name: str, table: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    base = {key: value for key, value in table.items() if key != "sweep"}
    with under("sweep"):
        axes = dict(_axes(table.get("sweep", {}), ()))
        if (size := math.prod(map(len, axes.values()))) > MOST_IN_SWEEP:
            raise SpecError((), f"makes {size:,} combinations. Keep to {MOST_IN_SWEEP:,}.")
    for key in axes:
        base = displace(base, key.split(".")[0], _ALTERNATIVES)
    for values in itertools.product(*axes.values()):
        label = name
        for key, value in zip(axes, values, strict=True):
            label = sweep_name(label, key, value)
        yield label, changed(base, dict(zip(axes, values, strict=True)))


def _axes(sweep: Any, path: tuple[str, ...]) -> Iterator[tuple[str, list[Any]]]:
    """Dotted keys with their values. TOML reads an unquoted dotted key as nested tables."""
    if isinstance(sweep, dict):
        for key, inner in sweep.items():
            yield from _axes(inner, (*path, key))
    elif path and isinstance(sweep, list) and sweep:
        yield ".".join(path), sweep
    elif path:
        raise SpecError(path, f"got {shown(sweep)}. Give a list of one value or more, as [6, 12].")
    else:
        raise SpecError((), f"got {shown(sweep)}. Give a table of lists, as {{ KEY = [6, 12] }}.")
