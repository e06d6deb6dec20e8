"""Which second arms were on offer after each first arm, to responders and to non-responders."""

import numpy as np

from artrial.base.arrays import Ints
from artrial.data.patients import Patients

#: Chances that sum to within this of 1 are a whole randomization, so three may be 0.33 each.
CHANCE_SLACK = 0.02


def strata(patients: Patients) -> Ints:
    """-1 if not re-randomized; else 0, or 1 for non-responders where they are told apart."""
    if patients.second_arm is None:
        return np.full(len(patients), -1)
    stratum = 0 if patients.response is None else np.where(patients.response, 0, 1)
    return np.where(patients.second_arm >= 0, stratum, -1)


def offers(patients: Patients) -> list[list[list[int]]]:
    """For each first arm and each stratum, the second arms that a patient could be given.

    A simulated trial's design says. In a real one they are those that someone there received, if
    their chances leave room for no other. Otherwise any other counts too, unless it belongs to a
    whole randomization with none of them in it. Where nobody was re-randomized, the offer is taken
    to be that of the other first arms.
    """
    arms, everything = range(len(patients.arms)), set(range(len(patients.second_arms)))
    if not everything:
        return [[] for _ in arms]
    kinds = range(1 if patients.response is None else 2)
    if (designed := _designed(patients)) and all(len(each) == len(kinds) for each in designed):
        return designed
    received = _received(patients)
    whole = [set(each) for each in received.values() if sum(each.values()) >= 1 - CHANCE_SLACK]

    def offer(given: set[int]) -> set[int]:
        if given in whole:
            return given
        return everything.difference(*(other for other in whole if other.isdisjoint(given)))

    known = {place: offer(set(given)) for place, given in received.items()}
    usual = [set().union(*(known.get((arm, kind), ()) for arm in arms)) for kind in kinds]
    return [
        [sorted(known.get((arm, kind)) or usual[kind] or everything) for kind in kinds]
        for arm in arms
    ]


def _designed(patients: Patients) -> list[list[list[int]]]:
    design = patients._structure
    if not design or (design.arms, design.second_arms) != (patients.arms, patients.second_arms):
        return []
    return [[sorted(options) for options in both if options] for both in design.options]


def _received(patients: Patients) -> dict[tuple[int, int], dict[int, float]]:
    """By first arm and stratum, each second arm given there and the largest chance that it had."""
    if patients.second_arm is None or patients.second_probability is None:
        return {}
    stratum = strata(patients)
    rows = stratum >= 0
    largest = np.zeros((len(patients.arms), 2, len(patients.second_arms)))
    place = patients.arm[rows], stratum[rows], patients.second_arm[rows]
    np.fmax.at(largest, place, patients.second_probability[rows])
    found: dict[tuple[int, int], dict[int, float]] = {}
    for arm, kind, second in np.argwhere(largest).tolist():
        found.setdefault((arm, kind), {})[second] = float(largest[arm, kind, second])
    return found
