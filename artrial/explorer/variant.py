"""One question put to the simulator: a design in a scenario, and what it is set beside."""

from __future__ import annotations

import enum
import shlex
from dataclasses import dataclass
from functools import cached_property

from artrial.explorer.drafts import Draft
from artrial.runs.cell import Cell


class Rival(enum.Enum):
    """What a design can be set beside, other than another of the study's."""

    EQUAL = "Equal allocation"
    NONE = "Nothing"


def name_of(rival: Rival | str) -> str:
    return rival if isinstance(rival, str) else rival.value


@dataclass(frozen=True)
class Variant:
    draft: Draft
    design: str
    scenario: str
    rival: Rival | str
    #: How it differs from the user's study, in words.
    changes: tuple[str, ...] = ()

    @cached_property
    def cells(self) -> list[Cell]:
        """The design's, and then any rival's, as `simulate` would make them."""
        study, rival = self.draft.study, self.rival if isinstance(self.rival, str) else None
        if self.rival is Rival.EQUAL:
            study = study.with_equal_twins(self.design)
            rival = study.twin_of(self.design)
        return [Cell(study, design, self.scenario) for design in (self.design, rival) if design]

    def command(self, trials: int) -> str | None:
        """The one that gives the same figures from the downloaded file, if there can be one."""
        if self.draft.obstacle():
            return None
        words = ["artrial", "simulate", f"{self.draft.stem}.toml", f"--design={self.design}"]
        words += [f"--design={self.rival}"] * isinstance(self.rival, str)
        words += ["--twins"] * (self.rival is Rival.EQUAL)
        return shlex.join([*words, f"--scenario={self.scenario}", f"--trials={trials}"])
