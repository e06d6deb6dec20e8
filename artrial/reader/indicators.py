"""Reading columns that say yes or no; above all, whether a patient had the event."""

import re
from collections.abc import Mapping, Sequence

from artrial.base.arrays import Bools
from artrial.base.errors import InputError, listing, note
from artrial.reader.column import Column
from artrial.reader.layout import Layout, quoted
from artrial.reader.roles import column_of, is_adam
from artrial.reader.spelling import label, name_key
from artrial.reader.table import Table

YES_NO = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}
FLAGS = YES_NO | {"1": True, "t": True, "0": False, "f": False}
_OUTCOMES = {
    **dict.fromkeys(("dead", "death", "died", "deceased", "event"), True),
    **dict.fromkeys(("alive", "living", "censored", "no event"), False),
}
# Under such names, some write 1 for an event and others write 1 for its absence.
_TWO_FACED = re.compile(r"censor|cnsr|(?<![a-z])(cens|alive|living|survived)(?![a-z])")
# What a label leans to, by the first pattern that it fits. This only ever overrules a code.
_LEANINGS = {
    r"^(not|non|un)[- ]?censor": True,
    r"^(no|not|without|alive|living|lost)\b|^non|censor|(free|remission)$": False,
    r"^(dead|death|died|deceased|event|fail|relapse|recur|progress)": True,
}


def read_flags(column: Column) -> Bools:
    """Where a column says yes. A blank does not."""
    return _translate(column, FLAGS, "is not 1 or 0, yes or no, true or false. Recode it so.")


def read_events(table: Table, layout: Layout, live: bool = False) -> tuple[Column, Bools]:
    """The column that tells events from censorings, and where it marks an event.

    Only a `live` trial may lack the layout's `event_value`, since it may have no events yet.
    """
    column = _event_column(table, layout)
    censored = _censored_keys(column, layout.censored_value or (), live)
    if layout.event_value is not None:
        return column, _equal_to(column, layout.event_value, censored, live)
    choice = "Say which value marks an event with --event-value"
    if len(column.values) - len(censored) > 2:
        choice += ", and which count as censored with --censored-value"
    if name_key(column.name) == "cnsr":
        if layout.event is not None:
            note(f"{column}: 0 is taken as the event, as in ADaM. If not, give --event-value.")
        # ADaM numbers the reasons for censoring from 1.
        codes = {code: code == "0" for code, _ in column.coding if code.isdigit()}
        meanings = _OUTCOMES | _opposite(YES_NO) | codes
        problem = f"is not 0 (event) or 1, 2, ... (censored). {choice}."
    elif layout.censored is not None:
        meanings = _OUTCOMES | _opposite(FLAGS)
        problem = (
            "is not 1 or 0, yes or no. For another coding, give --event and --event-value "
            "instead of --censored."
        )
    else:
        words = {word or code for code, word in column.coding}
        if _TWO_FACED.search(name_key(column.name)) and not words <= _OUTCOMES.keys():
            raise _two_faced(table, column.name)
        meanings = FLAGS | _OUTCOMES
        problem = f"is not 1 or 0, yes or no, true or false, dead or alive. {choice}."
        if words <= {"1", "2"}:
            problem = f"shows a 1/2 coding, in which either may be the event. {choice}."
    return column, _translate(column, meanings, problem, censored)


def _opposite(flags: Mapping[str, bool]) -> dict[str, bool]:
    return {key: not flag for key, flag in flags.items()}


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
        f"Give --censored {quoted(name)} if it marks censoring, or --event {quoted(name)} "
        "--event-value 1 if it marks an event; or name another column with --event."
    )


def _censored_keys(column: Column, given: Sequence[str], live: bool) -> list[str]:
    """The keys of the values named as censored. Commas part them, unless a value holds one."""
    keys: list[str] = []
    for item in given:
        for value in [item] if column.key_of(item) in column.keys else item.split(","):
            keys.append(column.key_of(value))
            if keys[-1] not in column.keys and not live:
                note(f"{column}: no row has the --censored-value '{label(value)}'.")
    return keys


def _equal_to(column: Column, value: str, censored: Sequence[str], live: bool) -> Bools:
    wanted, keys = column.key_of(value), column.keys
    shown = dict(zip(keys, map(label, column.values), strict=True))
    if wanted in censored:
        raise InputError(f"{column}: '{value}' is both --event-value and --censored-value.")
    others = [key for key in shown if key != wanted and key not in censored]
    if shown and wanted not in shown:
        problem = (
            f"{column}: no row has the --event-value '{value}', only {listing(shown.values())}."
        )
        if not live or len(others) > 1 or any(_leaning(key) for key in others):
            raise InputError(f"{problem} Give the value that marks an event.")
        note(f"{problem} So there are no events yet.")
    if len(others) > 1 or censored:
        # Of several statuses, each that is not plainly censoring may be a competing event.
        plain = {key for key, pair in zip(keys, column.coding, strict=True) if _is_no(*pair)}
        if doubtful := [key for key in others if key not in plain]:
            listed = quoted(",".join(shown[key] for key in shown if key in (*censored, *doubtful)))
            raise column.value_error(
                keys.index(doubtful[0]),
                f"is a third value, and may or may not be an event. To count it as censored, give "
                f"--censored-value {listed}. To count it as an event, recode it as {value}.",
            )
    return column.spread([key == wanted for key in keys], False)


def _is_no(code: str, word: str | None) -> bool:
    return (FLAGS | _OUTCOMES).get(word or code) is False


def _leaning(word: str) -> bool | None:
    return next((says for sign, says in _LEANINGS.items() if re.search(sign, word)), None)


def _translate(
    column: Column, meanings: Mapping[str, bool], problem: str, noes: Sequence[str] = ()
) -> Bools:
    """Where a column says yes: by its labels if they are all plain, and otherwise by its codes."""
    asked = {at: pair for at, pair in enumerate(column.coding) if column.keys[at] not in noes}
    by_label = {at: meanings.get(word or code) for at, (code, word) in asked.items()}
    by_code = {at: meanings.get(code) for at, (code, _) in asked.items()}
    partly_labelled = any(key in column.codebook for key in column.keys) and not column.is_ordered
    # Without a code 0, a lone 1 may be either half of a 1/2 coding.
    has_zero = "0" in column.codebook or "0" in dict(column.coding)
    if None not in by_label.values() and not partly_labelled:
        found = by_label
    elif None not in by_code.values() and has_zero:
        found = by_code
        _check_codes(column, found, meanings)
    else:
        raise column.value_error(min(asked, key=lambda at: by_label[at] is not None), problem)
    return column.spread([found.get(at, False) for at in range(len(column.values))], False)


def _check_codes(
    column: Column, found: Mapping[int, bool | None], meanings: Mapping[str, bool]
) -> None:
    """Refuse a code whose label seems to say the opposite, and say how the others were read."""
    what, remedy = "an event", "Say which value marks an event with --event and --event-value"
    if meanings is FLAGS:
        what, remedy = "a yes", "Label the column yes and no"
    for at, says in found.items():
        code, word = column.coding[at]
        if word and meanings.get(word, _leaning(word)) not in (None, says):
            raise column.value_error(
                at, f"has the code {code} and the label '{word}', which seem to disagree. {remedy}."
            )
    if marked := [f"'{label(column.values[at])}'" for at, says in found.items() if says]:
        note(f"{column}: is read by its codes, so {listing(marked)} marks {what}.")
