"""Layout: how a patient file is laid out."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from artrial.base.errors import SpecError
from artrial.base.spec import Name, Spec, Table


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


#: What a cell holds. A number stands for its text.
Label = Annotated[Name, BeforeValidator(_as_text)]


def _as_list(value: Any) -> Any:
    return (value,) if isinstance(value, str | int | float) else value


#: One such value, or several.
Labels = Annotated[tuple[Label, ...], BeforeValidator(_as_list)]


def _key(meaning: str) -> Any:
    return Field(default=None, description=meaning)


class Layout(Spec):
    """Which column holds what, and the answers to what a file leaves open.

    Every key is optional, and has a command-line option of the same name. A column needs naming
    only if it goes by neither the key's own name nor the CDISC ADaM one.

    Examples
    --------
    A file in which status 2 is a death, status 1 a transplant, and an age of 999 is unknown:

    >>> layout = artrial.Layout(event="status", event_value=2, censored_value=1, missing="age=999")
    >>> layout.missing
    ('age=999',)
    """

    id: Name | None = _key("Column of patient identifiers.")
    arm: Name | None = _key("Column of arms.")
    entry: Name | None = _key("Column of entry dates or times.")
    time: Name | None = _key("Column of times from entry to the event or censoring.")
    last_contact: Name | None = _key(
        "Column of dates of the event or censoring, for want of times."
    )
    event: Name | None = _key("Column in which 1, yes or dead marks an event.")
    censored: Name | None = _key("Column in which 1 or yes marks censoring, for want of events.")
    probability: Name | None = _key("Column of each patient's chance of the arm received.")
    reported: Name | None = _key("Column of dates, or times since entry, when events became known.")

    second_arm: Name | None = _key("Column of second arms, blank if not re-randomized.")
    second_time: Name | None = _key("Column of times from entry to the second randomization.")
    second_probability: Name | None = _key("Column of chances of the second arm received.")
    rerandomized: Name | None = _key("Column that says who was re-randomized.")
    response: Name | None = _key("Column of responses, if non-responders are re-randomized too.")

    event_value: Label | None = _key("The value that marks an event, such as 2 in a 1/2 coding.")
    censored_value: Labels | None = _key("Further statuses that count as censored.")
    missing: Labels | None = _key("Further marks of a missing value, in all columns or in one.")
    reference: Table[Label] | None = _key("Reference levels of categorical covariates.")
    time_unit: Literal["days", "weeks", "months", "years"] | None = _key(
        "The unit that the file's times are in. Spans between dates are counted in it too."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = _key("How to read a date like 01/02/03.")
    decimal: Literal[".", ","] | None = _key("The decimal mark.")
    parameter: Label | None = _key("The endpoint (PARAMCD) to take from an ADaM file.")
    sheet: Label | None = _key("The sheet of a workbook, or the data frame of an R file, to take.")
    encoding: Name | None = _key("The encoding of the file's text, such as cp1250.")

    alternatives = (
        ("time", "last_contact"),
        ("event", "censored"),
        ("event_value", "censored"),
        ("censored_value", "censored"),
    )

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        for keys in self.alternatives:
            if all(getattr(self, key) is not None for key in keys):
                raise SpecError((), f"Give {option(keys[0])} or {option(keys[1])}, not both.")
        return self


def as_layout(layout: Layout | Mapping[str, Any] | None) -> Layout:
    """Lets a public function take a layout, its keys in a dictionary, or nothing."""
    return layout if isinstance(layout, Layout) else Layout(**(layout or {}))


def option(key: str) -> str:
    """The command-line option for a key of Layout."""
    return "--" + key.replace("_", "-")


def quoted(value: str) -> str:
    """An option's value as it must be typed, for advice that can be pasted."""
    return value if re.fullmatch(r"[\w.,:=/+-]+", value) else f'"{value}"'
