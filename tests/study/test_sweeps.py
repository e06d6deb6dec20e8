"""Reading a sweep back from its names, and the weights that a belief gives its points."""

import math
from statistics import NormalDist

import numpy as np
import pytest

import artrial
from artrial.runs.cell import cells_of
from artrial.study.sweeps import label_of, split_name, sweep_name
from tests.studies import ROOT, small

KEY = "scenarios.s.hazard_ratio.C"
SWEPT = """
[scenarios.effect]
like = "no_effect"
sweep.hazard_ratio.new = [0.6, 0.8, 1.0]

[assurance.effect]
"""


@pytest.fixture
def load(tmp_path):
    def load(more):
        path = tmp_path / "study.toml"
        path.write_text((ROOT / "scenarios" / "group-sequential.toml").read_text() + more)
        return artrial.load_study(path)

    return load


def test_a_name_gives_back_its_keys_and_values():
    random = np.random.default_rng(1)
    keys = ["median", "hazard_ratio.new", "effects.risk=adverse", "after.median.A1/B1", "model"]
    values = [3, -0.5, 1e-12, "n/2N", "a, b", True, [1, 2.5], {"a": 1, "b": {"c": [1, 2]}}]
    for _ in range(300):
        stem = name = str(random.choice(["grid", "a.b", "mine[1]", "two words"]))
        chosen = {
            str(key): values[random.integers(len(values))]
            for key in random.choice(keys, random.integers(1, 4), replace=False)
        }
        for key, value in chosen.items():
            name = sweep_name(name, key, value)
        assert split_name(name) == (stem, {key: label_of(at) for key, at in chosen.items()})
    assert split_name("mine[1]") == ("mine[1]", {})


def test_a_point_that_was_changed_lies_where_it_now_is():
    study = small().with_sweep(KEY, [0.5, 0.8])
    (sweep,) = study.with_changes(
        {"scenarios.s[hazard_ratio.C=0.8].hazard_ratio.C": 0.9}
    ).scenario_sweeps()
    assert [setting.number for setting in sweep.settings("hazard_ratio.C")] == [0.5, 0.9]


def test_a_file_and_python_state_the_same_belief_and_neither_changes_a_fingerprint(load):
    plain = load(SWEPT.partition("[assurance")[0])
    believed = load(SWEPT + "hazard_ratio.new = [2, 1, 1]")
    scenarios = {"effect": plain.scenarios["no_effect"]}
    from_python = plain.with_changes(scenarios=scenarios).with_sweep(
        "scenarios.effect.hazard_ratio.new", iter([0.6, 0.8, 1.0]), assurance=np.array([2, 1, 1])
    )
    assert believed.beliefs("effect") == from_python.beliefs("effect")
    assert believed.beliefs("effect")[0].weights == {"0.6": 0.5, "0.8": 0.25, "1": 0.25}
    assert [at.fingerprint() for at in cells_of(plain)] == [
        at.fingerprint() for at in cells_of(believed)
    ]
    assert artrial.Study(**believed.to_dict()) == believed
    assert "50% on 0.6, 25% on 0.8 and 25% on 1" in believed.describe()


def test_a_distributions_weights_give_the_assurance_of_a_normal_test():
    """With power Φ(a − bx) and x normal, assurance is Φ((a − bμ) / √(1 + b²σ²))."""
    points = [0.3, 0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 1.0, 1.1][::-1]
    belief = {"distribution": "normal", "mean": 0.68, "sd": 0.1}
    (found,) = small().with_sweep(KEY, points, assurance=belief).beliefs("s")
    weights, cdf = {float(at): weight for at, weight in found.weights.items()}, NormalDist().cdf
    assert sum(weights.values()) == pytest.approx(1)
    assert sum(at * weight for at, weight in weights.items()) == pytest.approx(0.68, abs=1e-5)
    assurance = sum(weight * cdf(6 - 8 * at) for at, weight in weights.items())
    assert assurance == pytest.approx(cdf((6 - 8 * 0.68) / math.hypot(1, 0.8)), abs=0.003)


@pytest.mark.parametrize(
    ("belief", "words"),
    [
        ("hazard_ratio.new = [1, 1]", "has 2 weights. Give 3"),
        ("hazard_ratio.new = [0, 0, 0]", "no weight above 0"),
        ("hazard_ratio.new = [1, -1, 1]", "got -1"),
        ("hazard_ratio.new = 3", "a list of weights"),
        ("hazard_ratio.nwe = [1, 1, 1]", "Did you mean 'hazard_ratio.new'"),
        ("hazard_ratio.new = { mean = 1, sd = 1 }", "distribution: is missing"),
        (
            'hazard_ratio.new = { distribution = "uniform", min = 0.5, max = 1 }',
            "20.0% of its weight beyond the sweep",
        ),
        ('hazard_ratio.new = { distribution = "categorical", levels = { a = 1 } }', "numbers"),
        ("", "is empty"),
        ("hazard_ratio.new = [1, 1, 1]\n[assurance.benefit]\nmedian = [1]", "a sweep of two"),
    ],
)
def test_a_belief_that_does_not_suit_its_sweep_is_refused(load, belief, words):
    with pytest.raises(artrial.InputError, match=rf"assurance\..*{words}"):
        load(SWEPT + belief)


def test_a_second_sweep_makes_a_grid_but_a_design_has_no_belief():
    grid = small().with_sweep(KEY, [0.5, 1]).with_sweep("scenarios.s.median", [6, 9])
    assert list(grid.scenarios)[1] == "s[hazard_ratio.C=0.5,median=9]" and len(grid.scenarios) == 4
    with pytest.raises(artrial.InputError, match="swept already"):
        grid.with_sweep(KEY, [0.7])
    with pytest.raises(artrial.InputError, match="Sweep a scenario's key"):
        small().with_sweep("designs.d.follow_up", [1, 2], assurance=[1, 1])
