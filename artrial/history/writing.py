"""Priors as text to append to a study file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from artrial.posterior.model import Model


def as_toml(heading: str, models: Mapping[str, Model], historical: Mapping[str, Any]) -> str:
    """Blocks for the models, and for a scenario with the keys `historical`."""
    lines = ["", *(f"# {text}" for text in heading.splitlines())]
    for name, model in models.items():
        keys = model.to_dict()
        if keys.get("reference_time") == 1:
            del keys["reference_time"]
        lines += ["", f"[models.{name}]", *_lines(keys)]
    return "\n".join([*lines, "", "[scenarios.historical]", *_lines(historical)]) + "\n"


def _lines(keys: Mapping[str, Any]) -> Iterator[str]:
    """Tables by arm or by covariate come last, with a line for each entry."""
    tables = {
        key: value
        for key, value in keys.items()
        if isinstance(value, dict)
        and (key in ("effects", "centre") or any(isinstance(v, list) for v in value.values()))
    }
    yield from (_line([key], value) for key, value in keys.items() if key not in tables)
    for key, table in tables.items():
        yield from (_line([key, name], value) for name, value in table.items())


def _line(key: list[str], value: Any) -> str:
    import tomlkit

    return f"{tomlkit.key(key).as_string()} = {_value(value)}"


def _value(value: Any) -> str:
    import tomlkit

    if isinstance(value, dict):
        return "{ " + ", ".join(_line([name], item) for name, item in value.items()) + " }"
    if isinstance(value, list):
        return "".join(["[\n", *(f"    {_value(item)},\n" for item in value), "]"])
    return tomlkit.item(value).as_string()
