"""Changing values in the text of a study file as its writer would, with its comments kept."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import Table

from artrial.explorer.controls import Key


def edited(text: str, changes: Mapping[Key, Any]) -> str:
    """The text with these values. What is `like` a changed table follows it, as ever."""
    for key, value in changes.items():
        # Parsed anew for each, as tomlkit's view of a table with dotted keys outlives no change.
        document: Any = tomlkit.parse(text)
        if key[0] in ("designs", "scenarios"):
            section, name, *path = key
            name = _source_of(document[section], name, path[0])
            if len(path) > 1 and (inherited := _inherited(document[section], name, path[0])):
                _set(document[section][name], path[0], inherited)
                document = tomlkit.parse(tomlkit.dumps(document))
            key = (section, name, *path)
        table = document
        for name in key[:-1]:
            table = table[name]
        _set(table, key[-1], value)
        text = tomlkit.dumps(document)
    return text


def inline(value: Any) -> Any:
    """A value that stays on its line."""
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(inline, value))
        return array
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: inline(item) for key, item in value.items()})
    return table


def _source_of(tables: Any, name: str, key: str) -> str:
    """The table in which to write a key of this design or scenario, which a sweep may have made."""
    if name in tables:
        return name
    stems = {table: f"{table[:-1]}," if table.endswith("]") else f"{table}[" for table in tables}
    source = max((table for table, stem in stems.items() if name.startswith(stem)), key=len)
    # To give a key in a table would end a sweep within that key which the table only inherits.
    if any(f"{mark}{key}." in name for mark in "[,"):
        while "sweep" not in tables[source]:
            source = tables[source]["like"]
    return source


def _inherited(tables: Any, name: str, key: str) -> Any:
    """The value that a table has through `like`, or None if it has its own or none."""
    owner = name
    while key not in tables[owner] and "like" in tables[owner]:
        owner = tables[owner]["like"]
    return tables[owner].unwrap().get(key) if owner != name else None


def _set(table: Any, key: str, value: Any) -> None:
    """Rewrites only what differs."""
    if key not in table:
        _append(table, key, value)
    elif isinstance(value, Mapping) and isinstance(table[key], Mapping):
        for name, item in value.items():
            _set(table[key], name, item)
    elif table[key] != value:
        table[key] = inline(value)


def _append(table: Any, key: str, value: Any) -> None:
    """After the table's last key, since the comments beyond that introduce the next table."""
    body, trailing = table.value.body if isinstance(table, Table) else [], []
    while body and body[-1][0] is None:
        trailing.append(body.pop())
    table[key] = inline(value)
    body.extend(reversed(trailing))
