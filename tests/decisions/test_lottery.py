"""Stratified blocks, and blocks of random size."""

import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import artrial
from tests.controlled import OLD, controlled, marker, played


def blocked(block_size, strata=(), patients=60, **allocation):
    allocation = {"rule": "equal", "block_size": block_size, "strata": strata} | allocation
    design = {"allocation": allocation, "stopping": None}
    return controlled(design, patients=patients, population=OLD | marker(x=0.5, y=0.3, z=0.2))


@pytest.mark.parametrize("strata", [["old"], ["marker"], ["old", "marker"]])
def test_each_stratum_is_in_its_ratio_whenever_a_block_ends(strata):
    study = blocked(6, strata, 200, rule="fixed", ratio={"A": 1, "B": 2})
    for trial in played(study, 3):
        frame = trial.patients().to_frame()
        columns = [name for name in frame if name.partition("=")[0] in strata]
        for _, stratum in frame.groupby(columns):
            on_a = (stratum.arm == "A").cumsum().tolist()[5::6]
            assert on_a == list(range(2, 2 * len(on_a) + 1, 2))
        assert frame.probability.tolist() == pytest.approx((1 + (frame.arm == "B")) / 3)


def chance_of(sequence, sizes):
    """By the definition: draw a size, shuffle a balanced block, and so on."""
    if not sequence:
        return 1.0
    total = 0.0
    for size in sizes:
        block = sequence[:size]
        orders = math.prod(math.perm(size // 2, block.count(arm)) for arm in "AB")
        total += orders / math.perm(size, len(block)) * chance_of(sequence[size:], sizes)
    return total / len(sizes)


@pytest.mark.parametrize("sizes", [[2, 4], [4, 6], [2, 2, 8]])
def test_blocks_of_random_size_give_each_sequence_its_exact_chance(sizes):
    from artrial.decisions.randomizer import Policy, Randomizer

    study = blocked(sizes, patients=8)
    (trial,) = played(study, 1)
    register = trial.register
    randomizer = Randomizer(Policy(study.designs["d"].allocation, study.setting()), register, None)
    for size in range(8):
        for past in map("".join, itertools.product("AB", repeat=size)):
            if so_far := chance_of(past, sizes):
                register.size, register.arm[:size] = size, [arm == "B" for arm in past]
                expected = [chance_of(past + arm, sizes) / so_far for arm in "AB"]
                assert randomizer.next_chances(0)[0] == pytest.approx(expected), past


def test_simulated_strata_each_draw_their_own_sizes():
    seen = Counter()
    for trial in played(blocked([2, 4], ["old"], 40), 300):
        patients = trial.patients()
        for old in (0, 1):
            arms = patients.arm[patients.covariates["old"] == old]
            seen["".join(np.take(["A", "B"], arms[:4]))] += 1
    for sequence, count in seen.items():
        expected = 600 * chance_of(sequence, [2, 4])
        assert count == pytest.approx(expected, abs=4 * expected**0.5), sequence


def test_allocate_completes_the_new_patients_own_block():
    so_far = pd.DataFrame({"arm": list("AABAB"), "old": [1, 1, 0, 0, 0], "time": 1.0, "event": 0})
    study = blocked(4, ["old"])
    for old, expected in ((1, [0, 1]), (0, [1, 0])):
        assert artrial.allocate(study, so_far, patient={"old": old}).allocation.tolist() == expected
    with pytest.raises(artrial.InputError, match="new patient's old"):
        artrial.allocate(study, so_far)
