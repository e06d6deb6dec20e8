"""The options that say how a patient file is laid out, shared by every command that reads one."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

from typer import Option

from artrial.cli.options import Items, names, pairs
from artrial.data.units import DAYS
from artrial.reader.layout import Layout, option

Command = Callable[..., None]

_COLUMNS = ("id", "arm", "entry", "time", "last_contact", "event", "censored", "probability")
_GROUPS = {
    "second_stage": ("second_arm", "second_time", "rerandomized", "response"),
    "history": ("reported",),
}
_SETTINGS = {
    "event_value": "VALUE",
    "censored_value": "VALUE,...",
    "missing": "[COLUMN=]VALUE,...",
    "reference": "COVARIATE=LEVEL,...",
    "time_unit": "|".join(DAYS),
    "date_order": "dmy|mdy|ymd",
    "decimal": ".|,",
    "parameter": "PARAMCD",
    "sheet": "NAME",
    "encoding": "NAME",
}


def with_layout(*groups: str, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Replace a command's parameter `layout` by options, from which it is then made.

    The group "second_stage" adds the columns of two-stage trials, and "history" that of reports.
    `without` names the keys of Layout that the command would ignore.
    """
    offered = [*_COLUMNS, *(key for group in groups for key in _GROUPS[group]), *_SETTINGS]
    if unknown := set(without) - set(Layout.model_fields):
        raise ValueError(f"Layout has no keys {sorted(unknown)}.")
    keys = [key for key in offered if key not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            layout = _layout({key: arguments.pop(key, None) for key in keys})
            command(**arguments, layout=layout)

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [
            *(
                item.replace(kind=item.KEYWORD_ONLY)
                for item in own.values()
                if item.name != "layout"
            ),
            *map(_parameter, keys),
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {item.name: item.annotation for item in parameters}
        return run

    return decorate


def _parameter(key: str) -> inspect.Parameter:
    meaning = Layout.model_fields[key].description
    kind = Items if key in ("censored_value", "missing", "reference") else str | None
    declared = Option(option(key), metavar=_SETTINGS.get(key, "COLUMN"), help=meaning)
    return inspect.Parameter(
        key,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind, declared],
    )


def _layout(given: dict[str, Any]) -> Layout:
    given["reference"] = pairs(given.get("reference"), "--reference") or None
    given["missing"] = names(given.get("missing")) or None
    given["censored_value"] = given.get("censored_value") or None  # A status may hold a comma.
    return Layout(**given)
