"""Turning columns into covariates: numbers as they are, categories as indicators."""

from collections.abc import Sequence

from artrial.base.arrays import Bools, Floats
from artrial.base.errors import InputError, listing, note, suggest
from artrial.reader.column import Column
from artrial.reader.indicators import FLAGS, YES_NO, read_flags
from artrial.reader.layout import Layout, quoted
from artrial.reader.numerals import is_number, read_measurements
from artrial.reader.spelling import label_key, name_key
from artrial.reader.table import Table

MOST_LEVELS = 50


def column_names(covariates: Sequence[str]) -> list[str]:
    """The columns that these covariates may come from."""
    return [*covariates, *(name.partition("=")[0] for name in covariates)]


def covariate_column(table: Table, name: str) -> Column:
    """The column of a covariate: its own, or for `risk=Adverse` that of `risk`."""
    column = table.column(name if table.has(name) else name.partition("=")[0])
    return column.as_labels if _is_categorical(column) and not _says_yes_or_no(column) else column


def code_covariates(
    columns: dict[str, Column], rows: Bools, layout: Layout, of_study: bool
) -> dict[str, Floats]:
    """The covariates of these rows, which have no gaps, from the column of each.

    A study names the levels of its covariates itself, so --reference is no remedy there.
    """
    references = {name_key(name): level for name, level in (layout.reference or {}).items()}
    for name in layout.reference or {}:
        if name_key(name) not in map(name_key, columns):
            raise InputError(f"--reference: '{name}' is not a covariate. {suggest(name, columns)}")
    coded: dict[str, Floats] = {}
    for name, whole in columns.items():
        column, reference = whole.take(rows), references.get(name_key(name))
        if name_key(name) != name_key(column.name):
            coded[name] = _indicator(column, name.partition("=")[2])
        elif reference is not None:
            coded |= _indicators(column, name, reference, of_study)
        elif _says_yes_or_no(column):
            coded[name] = read_flags(column).astype(float)
        elif _is_categorical(column):
            coded |= _indicators(column, name, None, of_study)
        else:
            coded[name] = _numbers(column, name, layout, of_study)
    return coded


def _numbers(column: Column, name: str, layout: Layout, of_study: bool) -> Floats:
    way = "give effects to its levels, as in" if of_study else "give --reference"
    remedy = f"If the column holds categories, {way} {quoted(f'{name}=LEVEL')}."
    return read_measurements(column, layout.decimal, remedy)


def _says_yes_or_no(column: Column) -> bool:
    if len(column.values) > MOST_LEVELS:
        return False
    keys = set(column.keys)
    # F alone may be a sex, and T a type of cell.
    return keys <= FLAGS.keys() and (bool(keys & YES_NO.keys()) or keys == {"t", "f"})


def _is_categorical(column: Column) -> bool:
    if not column.values:
        return False
    return column.is_ordered or not any(map(is_number, column.values))


def _indicator(column: Column, level: str) -> Floats:
    wanted = column.key_of(level)
    if wanted in FLAGS and _says_yes_or_no(column):
        return (read_flags(column) == FLAGS[wanted]).astype(float)
    found = column.spread([key == wanted for key in column.keys], False)
    if column.values and not found.any():
        note(
            f"{column}: no row has the level '{level}', so its indicator is 0 for everyone. "
            f"The levels are {listing(column.levels()[0])}."
        )
    return found.astype(float)


def _indicators(
    column: Column, name: str, reference: str | None, of_study: bool
) -> dict[str, Floats]:
    levels, codes = column.levels()
    if not levels:
        return {}
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"{column}: has {len(levels):,} levels ({listing(levels, 3)}), and a categorical "
            f"covariate may have {MOST_LEVELS}. Group them, or write the column as plain numbers"
            f"{'' if reference is None else ' and drop its --reference'}."
        )
    if len(levels) == 1:
        raise InputError(
            f"{column}: every patient has '{levels[0]}', so there is nothing to compare. "
            + (
                f"Give effects to its levels, as in '{name}={levels[0]}'."
                if of_study
                else "Leave it out."
            )
        )
    keys = [label_key(level) for level in levels]
    if reference is not None and column.key_of(reference) not in keys:
        hint = suggest(reference, levels)
        raise InputError(f"{column}: no patient has the --reference level '{reference}'. {hint}")
    base = 0 if reference is None else keys.index(column.key_of(reference))
    can_choose = reference is None and not of_study
    remedy = f" Choose another with --reference {quoted(f'{name}=LEVEL')}." if can_choose else ""
    note(f"The reference level of {name} is '{levels[base]}'.{remedy}")
    return {
        f"{name}={level}": (codes == at).astype(float)
        for at, level in enumerate(levels)
        if at != base
    }
