"""Reading columns that say yes or no; above all, whether a patient had the event."""

import re

from artrial.base.arrays import Bools
from artrial.base.errors import InputError, listing, note
from artrial.reader.layout import Layout
from artrial.reader.roles import column_of, is_adam
from artrial.reader.table import Column, Table, label_key, name_key

YES_NO = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}
FLAGS = YES_NO | {"1": True, "t": True, "0": False, "f": False}
_OUTCOMES = {
    **dict.fromkeys(("dead", "death", "died", "deceased", "event"), True),
    **dict.fromkeys(("alive", "living", "censored", "no event"), False),
}
# Under such names, some write 1 for an event and others write 1 for its absence.
_TWO_FACED = re.compile(r"censor|cnsr|(?<![a-z])(cens|alive|living|survived)(?![a-z])")


def read_flags(column: Column) -> Bools:
    """Where a column says yes. A blank does not."""
    return _translate(column, FLAGS, "is not 1 or 0, yes or no, true or false.")


def read_events(table: Table, layout: Layout) -> tuple[Column, Bools]:
    """The column that tells events from censorings, and where it marks an event."""
    column = _event_column(table, layout)
    if layout.event_value is not None:
        return column, _equal_to(column, layout.event_value)
    if name_key(column.name) == "cnsr":
        if layout.event is not None:
            note(f"{column}: 0 is taken as the event, as in ADaM. If not, give --event-value.")
        # ADaM numbers the reasons for censoring from 1.
        codes = {key: key == "0" for key in map(label_key, column.values) if key.isdigit()}
        return column, _translate(column, codes, "is not 0 (event) or 1, 2, ... (censored).")
    if layout.censored is not None:
        meanings = _OUTCOMES | {key: not flag for key, flag in FLAGS.items()}
        remedy = "For another coding, give --event and --event-value instead of --censored."
        return column, _translate(column, meanings, f"is not 1 or 0, yes or no. {remedy}")
    keys = set(map(label_key, column.values))
    if _TWO_FACED.search(name_key(column.name)) and not keys <= _OUTCOMES.keys():
        raise _two_faced(table, column.name)
    problem = "is not 1 or 0, yes or no, true or false, dead or alive."
    if keys <= {"1", "2"}:
        problem = "shows a 1/2 coding, in which either may be the event."
    if len(keys) <= 2:
        problem += " Say which value marks an event with --event-value."
    return column, _translate(column, FLAGS | _OUTCOMES, problem)


def _event_column(table: Table, layout: Layout) -> Column:
    if layout.censored is not None:
        return column_of(table, layout, "censored")
    if layout.event is None:
        if table.has("CNSR") and (is_adam(table, layout) or not table.has("event")):
            return table.column("CNSR")
        doubtful = [name for name in table.names if _TWO_FACED.search(name_key(name))]
        if doubtful and not table.has("event"):
            raise _two_faced(table, doubtful[0])
    return column_of(table, layout, "event")


def _two_faced(table: Table, name: str) -> InputError:
    return InputError(
        f"{table.source}, column '{name}': under such a name, 1 may mark censoring or an event. "
        f"Give --censored {name} if it marks censoring, or --event {name} --event-value 1 if it "
        "marks an event; or name another column with --event."
    )


def _equal_to(column: Column, value: str) -> Bools:
    keys = [label_key(cell) for cell in column.values]
    distinct, wanted = list(dict.fromkeys(keys)), label_key(value)
    if len(distinct) > 2:
        raise column.value_error(
            keys.index(distinct[2]),
            f"is a third value after {distinct[0]} and {distinct[1]}, but an event column has "
            "two. Recode it as 1 for an event and 0 for censoring.",
        )
    if distinct and wanted not in distinct:
        problem = f"{column}: no row has the --event-value '{value}', only {listing(distinct)}."
        if len(distinct) == 2:
            raise InputError(problem)
        note(f"{problem} So there are no events.")
    return column.spread([key == wanted for key in keys], False)


def _translate(column: Column, meanings: dict[str, bool], problem: str) -> Bools:
    keys = [label_key(cell) for cell in column.values]
    for at, key in enumerate(keys):
        if key not in meanings:
            raise column.value_error(at, problem)
    return column.spread([meanings[key] for key in keys], False)
