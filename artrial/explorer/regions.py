"""The page's content, region by region, as HTML in which all the user's text is escaped."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any

import jinja2
from markupsafe import Markup

from artrial.base.printable import printable
from artrial.explorer.bench import Bench
from artrial.explorer.controls import is_number
from artrial.explorer.exhibits import Account, Example
from artrial.explorer.sheet import WHOLE_TRIAL, Row, Sheet
from artrial.explorer.variant import name_of
from artrial.runs.headings import can_claim

HEADLINES = 4


@dataclass
class Display:
    """What is known so far. What belongs to an earlier variant stays in its place, but faint."""

    sheet: Sheet | None = None
    #: Whether the sheet is of the values now in the controls.
    is_current: bool = False
    pinned: Sheet | None = None
    account: Account | None = None
    example: Example | None = None
    outdated: set[str] = field(default_factory=set)
    #: What each worker is doing, where that needs a word.
    notices: dict[int, str] = field(default_factory=dict)
    #: The suffixes of the reports that are being written.
    writing: set[str] = field(default_factory=set)
    #: Why a task failed, by its name.
    failures: dict[str, str] = field(default_factory=dict)

    def outdate(self) -> None:
        self.is_current, self.failures, self.outdated = False, {}, {"account", "example"}


def regions(bench: Bench, display: Display) -> dict[str, Any]:
    """HTML by the name of its place. `entries` and `faint` are data, which redraw nothing."""
    parts, study, sheet = _parts(), bench.draft.study, display.sheet
    designs, scenarios, rivals = list(study.designs), list(study.scenarios), bench.rivals()
    choices = [
        ("design", "Design", designs, designs.index(bench.design)),
        ("scenario", "Scenario", scenarios, scenarios.index(bench.scenario)),
        ("rival", "Beside", list(map(name_of, rivals)), rivals.index(bench.rival)),
    ]
    found = {
        "title": parts.title(study.title),
        "actions": parts.actions(bench.draft.obstacle(), display.writing),
        "choices": parts.choices(choices),
        "controls": parts.controls(bench.groups),
        "status": parts.status(display, study.trials, bench.problem),
        "headlines": parts.headlines(sheet, display.pinned, _headlines(sheet)) if sheet else "",
        "figures": parts.figures(sheet, display.pinned, _sections(display)) if sheet else "",
        "pin": parts.pin(display.pinned) if display.pinned else "",
        "truth": parts.truth(display.account),
        "example": parts.example(display.example),
        "words": parts.words(display.account) if display.account else "",
        "notes": parts.notes(sheet, bench.remarks()) if sheet else "",
    }
    faint = [] if display.is_current else ["headlines", "figures", "notes"]
    faint += ["truth", "words"] * ("account" in display.outdated)
    faint += ["example"] * ("example" in display.outdated)
    return {name: str(html) for name, html in found.items()} | {
        "entries": _entries(bench),
        "faint": faint,
    }


@functools.cache
def _parts() -> Any:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("artrial.explorer"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    return templates.get_template("parts.html").module


def _entries(bench: Bench) -> list[dict[str, Any]]:
    """The state of each control, in their order on the page."""
    changed, found = {control.name for control in bench.changed()}, []
    place, problem = bench.problem or (None, "")
    for name, control in bench.controls.items():
        first = bench.at_first.get(name, control)
        slider = first.slider or control.slider
        slides = slider and is_number(control.value)
        found.append(
            {
                "name": name,
                "text": printable(bench.refused.get(name, control.text)),
                "slider": [*slider.reaching(control.value), control.value]
                if slider and slides
                else None,
                "was": first.text if name in changed and name in bench.at_first else None,
                "problem": printable(problem) if name == place else "",
            }
        )
    return found


def _headlines(sheet: Sheet) -> list[Row]:
    """A size that no rule can shorten is no news, and a selection is none beside a claim."""
    design = sheet.results.study.designs[sheet.variant.design]
    is_fixed = not (design.is_platform or (design.stopping and design.stopping.looks))
    claims = can_claim(sheet.results.run["study"], sheet.variant.design)
    dull = ["patients"] * is_fixed + ["correct_selection"] * claims
    rows = [row for row in sheet.rows if row.section == WHOLE_TRIAL and sheet.rows[row][0]]
    return [row for row in rows if row.metric not in dull][:HEADLINES]


def _sections(display: Display) -> dict[str, list[Row]]:
    """The rows of the variant on show, with any that only the pinned one has."""
    sections: dict[str, list[Row]] = {}
    for sheet in filter(None, (display.sheet, display.pinned)):
        for row in sheet.rows:
            rows = sections.setdefault(row.section, [])
            rows += [row] * (row not in rows)
    return sections
