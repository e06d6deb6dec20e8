"""Which column plays which role: the one named, the one of that name, or the CDISC ADaM one."""

from collections.abc import Iterable

from artrial.base.errors import InputError, listing, note, suggest
from artrial.reader.files import Source, open_table
from artrial.reader.layout import Layout, option
from artrial.reader.table import Column, Table, label_key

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
_ADAM = {"id": "USUBJID", "arm": "TRTP", "entry": "STARTDT", "time": "AVAL", "censored": "CNSR"}


def open_patients(data: Source, layout: Layout, covariates: Iterable[str]) -> Table:
    """The table in `data` with one row for each patient: of an ADaM file, one endpoint's rows."""
    named = filter(None, (getattr(layout, role) for role in ROLES))
    table = open_table(
        data, layout, [*ROLES, *named, *_ADAM.values(), "PARAMCD", "AVALU", *covariates]
    )
    if layout.parameter is None and not table.has("PARAMCD"):
        return table
    column = table.column("PARAMCD", "Only an ADaM file takes --parameter.")
    endpoints, endpoint = column.levels()
    if layout.parameter is None:
        if len(endpoints) > 1:
            raise InputError(
                f"{column}: has the endpoints {listing(endpoints)}. Choose one with --parameter."
            )
        return table
    keys = [label_key(name) for name in endpoints]
    if label_key(layout.parameter) not in keys:
        if not len(table):
            return table
        hint = suggest(layout.parameter, endpoints)
        raise InputError(f"{column}: no row has '{layout.parameter}'. {hint}")
    if column.missing.any():
        note(f"{column}: left out {column.missing.sum():,} rows that name no endpoint.")
    return table.take(endpoint == keys.index(label_key(layout.parameter)))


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
    return table.column(name, f"Name the column with {option(role)}.")
