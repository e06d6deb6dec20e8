"""Which column plays which role: the one named, the one of that name, or the CDISC ADaM one."""

from collections.abc import Iterable
from dataclasses import replace

from artrial.base.errors import InputError, listing, note, suggest
from artrial.reader.column import Column
from artrial.reader.files import Source, open_table
from artrial.reader.layout import Layout, option
from artrial.reader.spelling import label_key, name_key
from artrial.reader.table import Table

ROLES = (
    "id",
    "arm",
    "entry",
    "time",
    "last_contact",
    "event",
    "censored",
    "probability",
    "reported",
    "second_arm",
    "second_time",
    "second_probability",
    "rerandomized",
    "response",
)
_NAMES = ("id", "arm", "second_arm")  # The roles whose cells are names.
#: Read for what they tell of the other columns: the endpoint, the unit, and late entry.
_WITNESSES = ("PARAMCD", "PARAM", "AVALU", "ADT", "_t0", "tstart")
_ADAM = {"id": "USUBJID", "arm": "TRTP", "entry": "STARTDT", "time": "AVAL", "censored": "CNSR"}


def open_patients(data: Source, layout: Layout, covariates: Iterable[str]) -> Table:
    """The table in `data` with one row for each patient: of an ADaM file, one endpoint's rows."""
    named = filter(None, (getattr(layout, role) for role in ROLES))
    table = open_table(data, layout, [*ROLES, *named, *_ADAM.values(), *_WITNESSES, *covariates])
    table = replace(table, markers=_markers(table, layout.missing or ()))
    if layout.parameter is None and not table.has("PARAMCD"):
        return table
    if not table.has("PARAMCD"):
        raise InputError(f"{table.source}: has no PARAMCD column of endpoints. Drop --parameter.")
    column = table.column("PARAMCD")
    endpoints, endpoint = column.levels()
    if layout.parameter is None:
        if len(endpoints) > 1:
            raise InputError(
                f"{column}: has the endpoints {listing(endpoints)}. Choose one with --parameter."
            )
        return table
    keys = [label_key(name) for name in endpoints]
    if column.key_of(layout.parameter) not in keys:
        if not len(table):
            return table
        hint = suggest(layout.parameter, endpoints)
        raise InputError(f"{column}: no row has '{layout.parameter}'. {hint}")
    if column.missing.any():
        note(f"{column}: left out {column.missing.sum():,} rows that name no endpoint.")
    return table.take(endpoint == keys.index(column.key_of(layout.parameter)))


def _markers(table: Table, given: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The marks of a missing value, each VALUE or COLUMN=VALUE, by the key of their column."""
    markers: dict[str, tuple[str, ...]] = dict.fromkeys(map(name_key, table.names), ())
    for item in given:
        name, equals, marker = item.partition("=")
        if equals and not table.has(name):
            hint = suggest(name, filter(None, table.names))
            raise InputError(f"--missing: {table.source} has no column named '{name}'. {hint}")
        for key in [name_key(name)] if equals else markers:
            markers[key] += (marker if equals else item,)
    return markers


def is_adam(table: Table, layout: Layout) -> bool:
    """Whether the times are ADaM's analysis values."""
    if layout.time is not None:
        return label_key(layout.time) == "aval"
    return layout.last_contact is None and table.has("AVAL") and not table.has("time")


def name_of(table: Table, layout: Layout, role: str) -> str | None:
    """The name of the column in this role, if there is one."""
    names = [role, _ADAM.get(role)]
    if is_adam(table, layout):
        names.reverse()
    return getattr(layout, role) or next((name for name in names if name and table.has(name)), None)


def column_of(table: Table, layout: Layout, role: str) -> Column:
    """The column in this role, which must be there."""
    name = name_of(table, layout, role) or role
    remedy = f"Name the column with {option(role)}"
    if role == "time":
        remedy += ", or one of dates with --last-contact"
    column = table.column(name, "" if getattr(layout, role) else f"{remedy}.")
    return column.as_labels if role in _NAMES else column
