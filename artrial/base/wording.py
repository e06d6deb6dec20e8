"""Saying what is wrong with a value, in the terms of a study file."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

LONGEST_SHOWN = 120

_WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text",
    "bool_type": "true or false",
    "tuple_type": "a list in [brackets]",
    "list_type": "a list in [brackets]",
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
}
_BOUNDS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")


def shown(value: Any) -> str:
    """A value as its writer would know it, cut short if it is long."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    text = repr(list(value) if isinstance(value, tuple) else value)
    return text if len(text) <= LONGEST_SHOWN else f"{text[:LONGEST_SHOWN]}…"


def rule_broken(detail: Mapping[str, Any]) -> str:
    """From one of pydantic's errors, what the value should be, with a remedy only if it applies."""
    kind, value = detail["type"], detail["input"]
    if kind in _BOUNDS and isinstance(value, float) and math.isnan(value):
        return "It should be a number"
    if kind == "string_too_short" and not value:
        return "It should not be empty"
    if kind in _WANTED:
        return f"It should be {_WANTED[kind]}{_remedy(kind, value)}"
    _, should, rest = detail["msg"].replace(" after validation", "").partition(" should ")
    return f"It should {rest}" if should else detail["msg"]


def _remedy(kind: str, value: Any) -> str:
    if kind in ("float_type", "int_type") and _is_quoted_number(value):
        return ", without quotes"
    if kind == "bool_type" and isinstance(value, str) and value.lower() in ("true", "false"):
        return ", without quotes"
    if kind == "int_type" and isinstance(value, float) and value.is_integer():
        return ", written with no decimal point or exponent"
    if kind == "string_type" and not isinstance(value, Mapping | list | tuple):
        return " in quotes"
    if kind in ("dict_type", "model_type") and isinstance(value, list | tuple) and value:
        is_array_of_tables = all(isinstance(item, Mapping) for item in value)
        return ", not a list of tables, which a [[heading]] makes" * is_array_of_tables
    return ""


def _is_quoted_number(value: Any) -> bool:
    try:
        return isinstance(value, str) and math.isfinite(float(value))
    except ValueError:
        return False
