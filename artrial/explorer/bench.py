"""What the user has chosen and changed so far."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

from artrial.base.errors import InputError, holding_notes, listing
from artrial.explorer.controls import Control, Key
from artrial.explorer.drafts import Draft
from artrial.explorer.offer import controls_of
from artrial.explorer.variant import Rival, Variant
from artrial.runs.cell import Cell
from artrial.runs.judging import facts_of
from artrial.study.study import Study

#: How many scenarios are searched for one to start with.
MOST_TRIED = 8


class Bench:
    """A draft, with the controls of one design in one scenario.

    An entry that is refused is kept, and tried again with the next, since a change may need two.
    """

    #: By name, with the values that they have now, and with those of the user's study.
    controls: dict[str, Control]
    at_first: dict[str, Control]
    #: The text of each entry that has not been accepted.
    refused: dict[str, str]
    #: The control at which to say it, and what is wrong.
    problem: tuple[str, str] | None

    def __init__(self, original: Draft) -> None:
        self.original = self.draft = original
        self.design = original.study.choose("designs", None)[0]
        self.scenario = _first_with_an_effect(original.study, self.design)
        self.rival = self.rivals()[0]
        self._lay_out()

    def rivals(self) -> list[Rival | str]:
        """What the design can be set beside, with the likeliest first."""
        designs = self.draft.study.designs
        twin = [Rival.EQUAL] * designs[self.design].is_adaptive
        return [*twin, *(name for name in designs if name != self.design), Rival.NONE]

    def choose_design(self, name: str) -> None:
        was_default = self.rival == self.rivals()[0]
        self.design = name
        if was_default or self.rival not in self.rivals():
            self.rival = self.rivals()[0]
        self._lay_out()

    def choose_scenario(self, name: str) -> None:
        self.scenario = name
        self._lay_out()

    def reset(self) -> None:
        self.draft = self.original
        self._lay_out()

    def enter(self, name: str, text: str) -> None:
        """Take what was typed into a control, or leave in `problem` why it cannot be."""
        self.refused.pop(name, None)
        self.refused[name], place = text, name
        changes: dict[Key, Any] = {}
        try:
            for place, entry in self.refused.items():
                control = self.controls[place]
                changes[control.key] = control.put(entry, changes.get(control.key, control.whole))
            with holding_notes():  # Those of reading the study were given when it was loaded.
                self.draft = self.draft.changed(changes)
        except InputError as error:
            self.problem = place, str(error)
            return
        self.refused, self.problem = {}, None
        self.controls = {
            name: replace(control, whole=changes.get(control.key, control.whole))
            for name, control in self.controls.items()
        }

    def changed(self) -> list[Control]:
        """The controls whose values are not the study's own."""
        return [
            control
            for name, control in self.controls.items()
            if name not in self.at_first or self.at_first[name].value != control.value
        ]

    def variant(self) -> Variant:
        changes = tuple(f"{control.label}: {control.text}" for control in self.changed())
        return Variant(self.draft, self.design, self.scenario, self.rival, changes)

    def remarks(self) -> list[str]:
        """Of changes that are in the draft, but out of sight."""
        found = []
        for section, shown in (("designs", self.design), ("scenarios", self.scenario)):
            before, after = (getattr(each.study, section) for each in (self.original, self.draft))
            if names := [name for name in after if name != shown and after[name] != before[name]]:
                found.append(f"These {section} have changed too: {listing(names, 8)}.")
        return found

    def _lay_out(self) -> None:
        self.groups = controls_of(self.draft.study, self.design, self.scenario)
        self.controls = _by_name(self.groups)
        self.at_first = _by_name(controls_of(self.original.study, self.design, self.scenario))
        self.refused, self.problem = {}, None


def _by_name(groups: dict[str, list[Control]]) -> dict[str, Control]:
    return {control.name: control for control in itertools.chain(*groups.values())}


def _first_with_an_effect(study: Study, design: str) -> str:
    names = study.choose("scenarios", None)
    for name in names[:MOST_TRIED]:
        facts = facts_of(Cell(study, design, name))
        if any(truth.inferior for truth in (*facts.truths, facts.regimens) if truth):
            return name
    return names[0]
