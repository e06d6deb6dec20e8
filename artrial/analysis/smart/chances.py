"""Each patient's chance of the second arm received: by design, as observed, or as recorded."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from artrial.analysis.smart.offers import CHANCE_SLACK, offers, strata
from artrial.base.errors import SpecError, listing, suggest
from artrial.data.patients import Patients
from artrial.reader.spelling import label, label_key


def with_observed_fractions(patients: Patients) -> Patients:
    assert patients.second_arm is not None
    chances = np.full(len(patients), np.nan)
    for rows in _randomizations(patients):
        received = patients.second_arm[rows]
        chances[rows] = np.bincount(received)[received] / len(rows)
    return replace(patients, second_probability=chances)


def with_design_chances(patients: Patients, given: Mapping[str, float]) -> Patients:
    assert patients.second_arm is not None
    for name, chance in given.items():
        if not (isinstance(chance, Real) and 0 < chance <= 1):
            raise SpecError(
                "second_probability",
                f"got {chance!r} for '{name}'. Give a number above 0 and at most 1.",
            )
    by_key = {label_key(name): float(chance) for name, chance in given.items()}
    seen = [label_key(name) for name in patients.second_arms]
    unseen = [label(name) for name in given if label_key(name) not in seen]
    if missing := [name for name in patients.second_arms if label_key(name) not in by_key]:
        remedy = (
            f"'{unseen[0]}' is not one. {suggest(unseen[0], patients.second_arms)}"
            if unseen
            else "Give it one; or, if it is a filler code, say who was re-randomized."
        )
        raise SpecError(
            "second_probability", f"the second arm '{missing[0]}' has no probability. {remedy}"
        )
    names = (*patients.second_arms, *unseen)
    chances = np.array([by_key[label_key(name)] for name in names])
    rivals = [np.unique(patients.second_arm[rows]) for rows in _randomizations(patients)]
    wrong = [arms for arms in rivals if chances[arms].sum() > 1 + CHANCE_SLACK]
    if chances.sum() < 1 - CHANCE_SLACK:
        wrong.append(np.arange(len(names)))
    if wrong:
        raise SpecError(
            "second_probability",
            f"the chances of {listing(names[at] for at in wrong[0])} sum to "
            f"{chances[wrong[0]].sum():g}. Those of one randomization must sum to 1.",
        )
    own = np.append(chances, np.nan)[patients.second_arm]
    return replace(patients, second_arms=names, second_probability=own)


def doubts_of_chances(patients: Patients) -> Iterator[str]:
    """A note on each randomization whose chances are fixed, and do not sum to 1."""
    if patients.second_arm is None or patients.second_probability is None:
        return
    offered, stratum = offers(patients), strata(patients)
    for rows in _randomizations(patients):
        arm, chances = patients.arm[rows[0]], patients.second_probability[rows]
        received, first, own = np.unique(
            patients.second_arm[rows], return_index=True, return_inverse=True
        )
        total = chances[first].sum()
        is_fixed = np.allclose(chances, chances[first][own])
        is_whole = len(received) == len(offered[arm][stratum[rows[0]]])
        if is_fixed and (total > 1 + CHANCE_SLACK or (is_whole and total < 1 - CHANCE_SLACK)):
            yield (
                f"After {patients.arms[arm]}, the chances of "
                f"{listing(patients.second_arms[at] for at in received)} sum to {total:.3g}. "
                "Unless each is the chance of the second arm received, the estimates are wrong."
            )


def _randomizations(patients: Patients) -> list[np.ndarray]:
    """The rows of the patients who met each second randomization, by first arm and response."""
    stratum = strata(patients)
    groups = np.where(stratum < 0, -1, 2 * patients.arm + stratum)
    return [np.flatnonzero(groups == group) for group in np.unique(groups[groups >= 0])]
