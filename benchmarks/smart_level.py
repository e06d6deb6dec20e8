"""How often the two-stage tests reject at 5%: `python benchmarks/smart_level.py`.

Each case tests a pair of regimens in one first arm, a pair in two arms, and all regimens. Those
compared have the same survival, unless B2 has a gain of its own. A trial without a test does not
reject. The permutation test is that of a design's analysis, with 199 permutations.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from artrial.analysis.smart.final import Smart
from artrial.analysis.smart.hazards import cox_rows, logrank
from artrial.analysis.smart.permutation import permutation_test
from artrial.analysis.smart.regimens import find_regimens
from artrial.base.workers import map_tasks
from artrial.data.patients import Patients

SWITCH = 0.2
WALD = Smart(at=[1], tests=["cumulative_hazard_ratio"])
BATCH = 100


class Case(NamedTuple):
    """Half of those alive at SWITCH respond, and their remaining life is multiplied by `gain`."""

    patients: int = 100
    gain: float = 3
    first_chance: float = 0.5  #: of A1
    second_chances: tuple[tuple[float, ...], ...] = ((0.5, 0.5), (0.5, 0.5))  #: by first arm
    own_second_arms: bool = False
    in_blocks: bool = False  #: second arms alternate among a first arm's responders
    non_responders: bool = False  #: are re-randomized too
    unlike_arms: bool = False  #: A2 has more dropout, and more responses that mean less
    b2_gain: float = 1  #: a further multiple, after B2
    every_test: bool = False  #: or only the permutation test and its plain form


CASES = {
    "100, gain 3": Case(every_test=True),
    "100, gain 0.3": Case(gain=0.3, every_test=True),
    "200, gain 3": Case(patients=200, every_test=True),
    "400, gain 3": Case(patients=400, every_test=True),
    "400, gain 0.3": Case(patients=400, gain=0.3, every_test=True),
    "non-responders too": Case(non_responders=True),
    "second stage in blocks": Case(in_blocks=True),
    "2:1, then 3:1": Case(first_chance=2 / 3, second_chances=((0.75, 0.25), (0.75, 0.25))),
    "own second arms": Case(second_chances=((0.5, 0.5), (1 / 3,) * 3), own_second_arms=True),
    "unlike arms": Case(gain=1, unlike_arms=True),
    "unlike arms, 2:1": Case(gain=1, unlike_arms=True, first_chance=2 / 3),
    "B2 triples life again": Case(b2_gain=3),
}


def draw_trial(case: Case, rng: np.random.Generator) -> Patients:
    size = case.patients
    arm = (rng.random(size) >= case.first_chance).astype(np.int64)
    life, censoring = rng.exponential(0.8, size), rng.uniform(0, 5, size)
    responds = rng.random(size) < 0.5
    if case.unlike_arms:  # In A1 it is the long-lived who respond; in A2, most patients, at random.
        responds = rng.random(size) < np.where(arm == 0, 1 - np.exp(-life), 0.8)
        censoring = np.where(arm == 0, censoring, censoring / 2)
    seen = (responds | case.non_responders) & (np.minimum(life, censoring) > SWITCH)
    second_arm, chance = np.full(size, -1), np.full(size, np.nan)
    for first, chances in enumerate(case.second_chances):
        rows = np.flatnonzero(seen & (arm == first))
        drawn = rng.choice(len(chances), len(rows), p=chances)
        if case.in_blocks:
            drawn = (np.arange(len(rows)) + rng.integers(2)) % 2
        second_arm[rows] = drawn + 2 * first * case.own_second_arms
        chance[rows] = np.array(chances)[drawn]
    gain = case.gain * np.where(second_arm == 1, case.b2_gain, 1)
    life = np.where(responds & (life > SWITCH), SWITCH + (life - SWITCH) * gain, life)
    return Patients(
        arms=("A1", "A2"),
        arm=arm,
        time=np.minimum(life, censoring),
        event=life <= censoring,
        second_arms=("B1", "B2", "C1", "C2", "C3")[: 5 if case.own_second_arms else 2],
        second_arm=second_arm,
        second_time=np.where(seen, SWITCH, np.nan),
        second_probability=chance,
        response=responds if case.non_responders else None,
    )


def p_values(case: Case, patients: Patients, seed: int) -> Iterator[tuple[str, str, float]]:
    """Each method's p-value in the three comparisons. The other pairs are spared, for speed."""
    regimens = find_regimens(patients)
    first, in_a2 = regimens[0], next(item for item in regimens if item.cohort.arm == "A2")
    with_b2 = next(item for item in regimens if item.name.startswith("A1/B2"))
    compared = {"one arm": [first, with_b2], "two arms": [first, in_a2], "all": regimens}
    for name, group in compared.items():
        if len(group := [regimen for regimen in group if not regimen.problem]) < 2:
            continue
        yield "permutation", name, permutation_test(group, 199, seed, curtail_at=0.95)[1]
        for method in ("robust_logrank", "logrank")[: 1 + case.every_test]:
            yield method, name, logrank(group, method, "efron")[1]
        if case.every_test and name != "all":
            yield "weighted_cox", name, cox_rows(group, None, "efron", 0.95).rows[0].p_value
    if case.every_test:
        names = {
            f"{with_b2.name} vs {first.name}": "one arm",
            f"{in_a2.name} vs {first.name}": "two arms",
        }
        for row in WALD.run(patients, reference="A1", seed=seed).rows:
            if row.group in names or row.quantity == "chi_square":
                yield f"Wald, {row.method}", names.get(row.group, "all"), row.p_value


def rejections(task: tuple[str, int]) -> Counter[tuple[str, str]]:
    name, first = task
    case, counts = CASES[name], Counter()
    for number in range(first, first + BATCH):
        patients = draw_trial(case, np.random.default_rng([list(CASES).index(name), number]))
        for method, comparison, p_value in p_values(case, patients, number):
            counts[method, comparison] += 100 * (p_value <= 0.05)
        deaths = min(regimen.effective_deaths() for regimen in find_regimens(patients))
        counts["fewest effective deaths", "all"] += deaths
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help="by default, all")
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for name in arguments.cases:
        tasks = [(name, first) for first in range(0, arguments.trials, BATCH)]
        batches = map_tasks(rejections, tasks, label=name, workers=arguments.workers)
        rates = (pd.DataFrame(batches).sum() / (BATCH * len(tasks))).to_dict()
        rates = pd.Series(rates).unstack()[["one arm", "two arms", "all"]]
        print(f"{name}: per cent of {BATCH * len(tasks):,} trials")
        print(rates.rename_axis(index=None, columns=None).round(1).to_string(na_rep=""), flush=True)
