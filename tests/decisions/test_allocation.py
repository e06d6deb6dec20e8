import numpy as np
import pytest
from scipy.optimize import brentq

from artrial import InputError
from artrial.decisions.allocation import Adaptive, Setting
from artrial.decisions.limits import share_within
from artrial.decisions.lottery import draw_arm

ARMS = ("a", "b", "c")


def shares(gamma=(0.1, 0.3, 0.6), active=(0, 1, 2), enrolled=50, **keys):
    return Adaptive(**keys).shares(Setting(ARMS, 2, 100))(list(gamma), list(active), enrolled)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (0.1, 0.3, 0.6)),
        ({"fixed": {"a": 0.2}}, (0.2, 4 / 15, 8 / 15)),
        ({"fixed": {"a": 0.2, "c": 0.4}}, (0.2, 0.4, 0.4)),
        ({"min": {"a": 0.15, "b": 0.2}}, (0.15, 17 / 60, 17 / 30)),
        ({"control": "match"}, (1 / 7, 3 / 7, 3 / 7)),
    ],
)
def test_the_cases_published_with_adaptr_1_4_0_are_exact(keys, expected):
    assert shares(**keys) == pytest.approx(expected, abs=1e-15)


def test_powers():
    assert shares((0.04, 0.16, 0.64), power=0.5) == pytest.approx(np.array([1, 2, 4]) / 7)
    assert shares(power="n/2N") == pytest.approx(shares(power=0.25))
    assert shares((0, 0, 1), power=0) == pytest.approx([1 / 3] * 3)
    assert shares(power=1e6) == pytest.approx([0, 0, 1])


def test_the_controls_share():
    assert shares(control=0.4) == pytest.approx([0.15, 0.45, 0.4])
    assert shares(control="sqrt")[2] == pytest.approx(2**0.5 / (2 + 2**0.5))
    assert shares((0, 0.3, 0.7), active=(1, 2), control="sqrt") == pytest.approx([0, 0.5, 0.5])


def test_limits_hold_where_clipping_and_renormalizing_would_break_them():
    assert shares((0.98, 0.01, 0.01), min=0.1, max=0.7) == pytest.approx([0.7, 0.15, 0.15])
    assert shares((1, 0, 0), max=0.5) == pytest.approx([0.5, 0.25, 0.25])


def test_limits_are_widened_just_enough_after_a_drop():
    assert shares((0, 0.1, 0.9), active=(1, 2), max=0.4) == pytest.approx([0, 0.5, 0.5])
    assert shares((0, 0.1, 0.9), active=(1, 2), fixed={"b": 0.1, "c": 0.3}) == pytest.approx(
        [0, 0.25, 0.75]
    )


@pytest.mark.parametrize("seed", range(100))
def test_shares_are_the_clipped_multiples_that_sum_to_one(seed):
    random = np.random.default_rng(seed)
    arms = int(random.integers(2, 21))
    feasible, weights = random.dirichlet(np.ones(arms)), 10 ** random.uniform(-6, 0, arms)
    floors, caps = feasible * random.random(arms), feasible * random.uniform(1, 3, arms)
    log_c = brentq(
        lambda x: np.clip(np.exp(x) * weights, floors, caps).sum() - 1, -40, 40, xtol=1e-14
    )
    share_within(1.0, weights.copy(), floors, caps, found := np.zeros(arms))
    assert found == pytest.approx(np.clip(np.exp(log_c) * weights, floors, caps), abs=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"min": 0.4},
        {"max": 0.3},
        {"min": 0.3, "max": 0.2},
        {"fixed": {"a": 0.5, "b": 0.5}},
        {"fixed": {"d": 0.2}},
    ],
)
def test_impossible_limits_are_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        shares(**keys)


def test_an_arm_with_no_chance_is_never_drawn():
    assert [draw_arm([0, 0.3, 0.7 - 1e-16, 0], uniform) for uniform in (0, 0.29, 0.31, 1)] == [
        1,
        1,
        2,
        2,
    ]
