"""What a reader must be told beside the figures: what they are judged by, and what is withheld."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from artrial.base.errors import joined
from artrial.runs.facts import Facts
from artrial.runs.headings import can_claim
from artrial.study.description import ranked_by
from artrial.study.sweeps import split_name

#: Beyond this many horizons, their range is given.
MOST_HORIZONS = 3


def notes_on(facts: Facts, study: Mapping[str, Any], horizon: str | None = None) -> Iterator[str]:
    """For one cell, of a study as a plain table. `horizon` stands in for the cell's own."""
    if facts.horizon:
        groups = "Arms and regimens" if facts.regimens else "Arms"
        span = horizon or f"{facts.horizon:g} {study['time_unit']}"
        yield f"{groups} are ranked by {ranked_by(study['endpoint'].get('better'))} within {span}."
    yield from facts.notes
    if not can_claim(study, facts.design):
        return
    if facts.margin < 0:
        yield (
            "Success is a claim of non-inferiority, which is false only of an arm at the margin of "
            f"{-facts.margin:g} or beyond. An arm within the margin can still rank as inferior."
        )
    elif facts.margin:
        yield f"A claim is false unless the arm beats the control by over {facts.margin:g}."
    if not study["designs"][facts.design]["stopping"].get("binding", True):
        yield (
            "These trials obey the futility rules, which are not binding. If they are overruled, "
            "the type I error can be higher: simulate the design without them to see it."
        )


def remarks_on(cells: Sequence[Facts], study: Mapping[str, Any]) -> list[str]:
    """Each note once, with the designs and scenarios that it concerns unless that is all."""
    horizons, span = sorted({facts.horizon for facts in cells if facts.horizon}), None
    if len(horizons) > MOST_HORIZONS:
        span = f"{horizons[0]:g} to {horizons[-1]:g} {study['time_unit']}, by scenario"
    places: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for facts in cells:
        for text in notes_on(facts, study, span):
            for remark in re.split(r"(?<=\.) (?=The )", text):  # One note may make two points.
                places[remark][facts.design].append(facts.scenario)
    designs = list(dict.fromkeys(facts.design for facts in cells))
    scenarios = list(dict.fromkeys(facts.scenario for facts in cells))
    found = []
    for text, by_design in places.items():
        sharing = defaultdict(list)
        for design, own in by_design.items():
            sharing[tuple(own)].append(design)
        where = "; ".join(
            " ".join([*_among("for", names, designs), *_among("in", own, scenarios)])
            for own, names in sharing.items()
        )
        found.append(f"{where[0].upper()}{where[1:]}: {text}" if where else text)
    return found


def _among(word: str, names: Sequence[str], everything: Sequence[str]) -> list[str]:
    """Nothing if that is all of them. A sweep's name stands for all its points."""
    if len(names) == len(everything):
        return []
    partial = {split_name(name)[0] for name in set(everything) - set(names)}
    short = (name if split_name(name)[0] in partial else split_name(name)[0] for name in names)
    return [word, joined(dict.fromkeys(short), 6)]
