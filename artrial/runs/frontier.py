"""The designs that no other beats on power, size and patient benefit.

One design beats another in a scenario if none of its three estimates is worse, and one is better
by more than chance explains. So noise can spare a design, but seldom condemns one. Power can be
bought with type I error, and a design with more of that beats nothing that has less.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from artrial.runs.facts import Facts
from artrial.runs.figures import ByCell, Figure
from artrial.runs.pairing import CellRows, common_trials, metrics_over, share_a_truth
from artrial.runs.statistics import Statistic

#: A difference is real beyond this many Monte Carlo errors.
ERRORS = 2
#: Type I errors are alike, however precise, if one is within this share of the other.
LIKE_ERROR = 0.1
_LESS_IS_BETTER = ("patients", "patients_on_inferior", "survival_lost")


class Placing(NamedTuple):
    design: str
    scenario: str
    beaten_by: str | None
    has_higher_error: bool  #: than some design that it is compared with
    criteria: tuple[str, ...]


class _Entrant(NamedTuple):
    facts: Facts
    criteria: tuple[str, ...]
    #: For each criterion, with the sign that makes more better.
    scores: list[Statistic]


class ErrorRates:
    """Each design's largest chance of a false claim, in the scenarios that two designs both met."""

    def __init__(self, cells: Sequence[CellRows], summary: ByCell) -> None:
        self._cells = {(cell.facts.design, cell.facts.scenario): cell for cell in cells}
        self._rates: dict[str, dict[str, Figure]] = {design: {} for design, _ in self._cells}
        for (design, scenario), own in summary.items():
            if figure := own.get(("family_wise_error", None)):
                self._rates[design][scenario] = figure
        self._nulls = {cell for cell, own in summary.items() if ("type_1_error", None) in own}
        self._paired: dict[tuple[str, str], Statistic] = {}

    def are_known(self, design: str, other: str) -> bool:
        """Whether both met a scenario in which no claim is true."""
        return any({(design, at), (other, at)} <= self._nulls for at in self._rates[design])

    def is_higher(self, design: str, other: str) -> bool:
        shared = [name for name in self._rates[design] if name in self._rates[other]]
        if not shared:
            return False
        here, there = (max(shared, key=self._rates[each].__getitem__) for each in (design, other))
        ours, theirs = self._rates[design][here], self._rates[other][there]
        gap = ours.estimate - theirs.estimate
        if not gap > LIKE_ERROR * theirs.estimate:
            return False
        cells = self._cells[design, here], self._cells[other, there]
        if here != there or cells[0].count != cells[1].count:
            return gap > ERRORS * math.hypot(ours.mcse, theirs.mcse)
        return gap > ERRORS * self._error(cells[0]).minus(self._error(cells[1])).mcse

    def _error(self, cell: CellRows) -> Statistic:
        key = cell.facts.design, cell.facts.scenario
        if key not in self._paired:
            found = metrics_over(cell, common_trials([cell]))
            self._paired[key] = next(
                item.value for item in found if item.name == "family_wise_error"
            )
        return self._paired[key]


def placings(
    cells: Sequence[CellRows], summary: ByCell, claimants: Collection[str]
) -> Iterator[Placing]:
    """For each design that has something to find in a scenario, and another to be compared with."""
    errors = ErrorRates(cells, summary)
    for scenario in dict.fromkeys(cell.facts.scenario for cell in cells):
        own = [cell for cell in cells if cell.facts.scenario == scenario]
        entrants = list(_entrants(own, summary, claimants))
        for entrant in entrants:
            name = entrant.facts.design
            rivals = {
                other.facts.design: other
                for other in entrants
                if other is not entrant and _are_comparable(entrant, other, errors)
            }
            victors = (
                rival
                for rival, other in rivals.items()
                if _beats(other, entrant) and not errors.is_higher(rival, name)
            )
            if rivals:
                is_higher = any(errors.is_higher(name, rival) for rival in rivals)
                yield Placing(name, scenario, next(victors, None), is_higher, entrant.criteria)


def _entrants(
    cells: list[CellRows], summary: ByCell, claimants: Collection[str]
) -> Iterator[_Entrant]:
    judged = [(cell, at) for cell in cells if (at := _criteria(cell.facts, summary, claimants))]
    if len(judged) < 2 or not len(trials := common_trials([cell for cell, _ in judged])):
        return
    for cell, criteria in judged:
        scores = {
            name: Statistic(-value.estimate, -value.influence) if name in _LESS_IS_BETTER else value
            for name, arm, value, *_ in metrics_over(cell, trials)
            if arm is None and name in criteria
        }
        yield _Entrant(cell.facts, criteria, [scores[name] for name in criteria])


def _criteria(facts: Facts, summary: ByCell, claimants: Collection[str]) -> tuple[str, ...]:
    """Selection stands for power in a design that claims nothing."""

    def first(*names: str) -> list[str]:
        return [at for at in names if (at, None) in summary[facts.design, facts.scenario]][:1]

    finding = (
        first("power")
        if facts.design in claimants
        else first("best_regimen_selected", "correct_selection")
    )
    benefit = first("survival_lost", "patients_on_inferior")
    return (*finding, "patients", *benefit) if finding else ()


def _are_comparable(one: _Entrant, other: _Entrant, errors: ErrorRates) -> bool:
    if one.criteria != other.criteria:
        return False
    if one.criteria[0] == "best_regimen_selected":  # The regimens' truth is the same in all.
        return True
    if not share_a_truth(one.facts, other.facts) or one.facts.margin != other.facts.margin:
        return False
    return one.criteria[0] != "power" or errors.are_known(one.facts.design, other.facts.design)


def _beats(one: _Entrant, other: _Entrant) -> bool:
    pairs = list(zip(one.scores, other.scores, strict=True))
    if any(ours.estimate < theirs.estimate for ours, theirs in pairs):
        return False
    gains = (ours.minus(theirs) for ours, theirs in pairs)
    return any(gain.estimate > ERRORS * gain.mcse for gain in gains)
