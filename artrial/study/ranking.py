"""Which arms are truly better in a scenario: one ranking, whatever the design."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from artrial.base.errors import listing
from artrial.decisions.allocation import Setting, Unadaptive, among
from artrial.study.design import Design
from artrial.study.keys import StudyKeys
from artrial.truth.true_values import TrueValues

#: Curves cross only if each lies this far above the other somewhere.
CLEAR_GAP = 0.005


def beats(merit: float, other: float) -> bool:
    return merit > other and not math.isclose(merit, other, rel_tol=1e-9)


def best_of(groups: Sequence[str], merits: Sequence[float]) -> list[str]:
    """Those that no other beats."""
    top = max(merits)
    return [group for group, merit in zip(groups, merits, strict=True) if not beats(top, merit)]


def regimen_shares(study: StudyKeys, design: Design) -> list[float] | None:
    """The share of each first arm's patients that each regimen stands for, if that is fixed."""
    if design.second_stage is None:
        return None
    allocation, structure = design.second_stage.allocation, study.structure
    drops_regimens = design.stopping and design.stopping.compare == "regimens"
    if not isinstance(allocation, Unadaptive) or drops_regimens:
        return None
    shares = []
    for regimen in structure.regimens:
        share = 1.0
        for options, choice in zip(structure.options[regimen.arm], regimen.choices, strict=True):
            if options:
                names = tuple(structure.second_arms[option] for option in options)
                rule = among(allocation, names)
                assert isinstance(rule, Unadaptive)
                ratios = rule.ratios(Setting(names, None, 1))
                if allocation.burn_in and len(set(ratios)) > 1:
                    return None  # The mix depends on the arm's size.
                share *= ratios[options.index(choice)] / sum(ratios)
        shares.append(share)
    return shares


def crossings(truth: TrueValues, groups: list[str], horizon: float) -> str | None:
    """A sentence on the survival curves that cross within the horizon, if any do."""
    times = horizon * np.linspace(0, 1, 129)[1:] ** 2
    curves = {group: truth.survival(group, times) for group in groups}
    found = []
    for one, other in itertools.combinations(groups, 2):
        gap = curves[one] - curves[other]
        if gap.max() > CLEAR_GAP and gap.min() < -CLEAR_GAP:
            first = np.argmax(np.abs(gap) > CLEAR_GAP)
            after = first + np.argmax(gap[first:] * gap[first] < 0)
            pair = np.array([after, after - 1]) if gap[first] > 0 else np.array([after - 1, after])
            found.append(f"{one} and {other} near {np.interp(0, gap[pair], times[pair]):.2g}")
    if not found:
        return None
    return f"The survival curves cross, so the ranking depends on the horizon: {listing(found, 4)}."
