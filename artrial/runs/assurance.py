"""Assurance: a design's chance of success, averaged over what the user believes of the truth."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from artrial.runs.facts import Facts
from artrial.runs.figures import ByCell, Figure

_NONE = Figure(0.0, 0.0)
_MEANS = ("patients", "events", "duration")


def averages(
    cells: Sequence[Facts], weights: Mapping[str, float], summary: ByCell, can_claim: bool
) -> Iterator[tuple[str, str | None, Figure]]:
    """Over one design's cells in a sweep, of each metric that all of them have.

    Each scenario has its own random numbers, so the variances of the weighted terms add.
    """
    terms = [
        dict(_terms(facts, summary[facts.design, facts.scenario], can_claim)) for facts in cells
    ]
    shares = [weights[facts.scenario] for facts in cells]
    for key in terms[0]:
        if all(key in each for each in terms):
            pairs = [(share, each[key]) for share, each in zip(shares, terms, strict=True)]
            estimate = math.fsum(share * figure.estimate for share, figure in pairs)
            mcse = math.hypot(*(share * figure.mcse for share, figure in pairs))
            yield *key, Figure(estimate, mcse)


def _terms(
    facts: Facts, own: Mapping[tuple[str, str | None], Figure], can_claim: bool
) -> Iterator[tuple[tuple[str, str | None], Figure]]:
    """A metric that a scenario lacks for having nothing to find, or to lose, is given its value."""
    if can_claim:
        yield ("assurance", None), own["superiority", None]
        if facts.can_judge_claims:
            yield ("true_assurance", None), own.get(("power", None), _NONE)
            yield ("family_wise_error", None), own.get(("family_wise_error", None), _NONE)
    elif none := own.get(("no_selection", None)):
        any_arm = Figure(1 - none.estimate, none.mcse)
        yield ("correct_selection", None), own.get(("correct_selection", None), any_arm)
    yield ("patients_on_inferior", None), own.get(("patients_on_inferior", None), _NONE)
    for (metric, arm), figure in own.items():
        if (metric in _MEANS and arm is None) or metric.startswith("rejection["):
            yield (metric, arm), figure
