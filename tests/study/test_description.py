"""A study's sentences, for the designs of which a plainer one would be false."""

import itertools

import pytest

from artrial.study.description import describe_scenario, design_rules, outline
from tests.studies import example, small

LOOKS = {"events": [10, 20, 30]}
LOGRANK = {"kind": "logrank"}


def words(stopping, **keys):
    return " ".join(design_rules(small({"stopping": stopping}, **{"control": "A"} | keys), "d"))


@pytest.mark.parametrize(
    ("stopping", "keys", "sentence"),
    [
        (
            {"superiority": 0.975, "margin": -0.2624},
            {},
            "declared non-inferior if its posterior probability of being worse than A by less "
            "than 0.2624 in log hazard (a hazard ratio of 1.3), or better, is above 0.975",
        ),
        (
            {"superiority": 0.9, "margin": 0.2624},
            {"endpoint": {"better": "higher"}},
            "better than A by 0.2624 in log hazard (a hazard ratio of 1.3)",
        ),
        (
            {"looks": LOOKS, "superiority": ["none", 0.99, 0.99, 0.95]},
            {},
            "above 0.99 at looks 2 to 3, or 0.95 at the final analysis. The trial then ends.",
        ),
        (
            {"test": LOGRANK, "superiority": 0.975, "looks": LOOKS, "inferiority": 0.3},
            {},
            "p-value for its being better than A is above 0.7",
        ),
        (
            {"test": {"kind": "restricted_mean", "horizon": 6}, "superiority": 0.975},
            {},
            "up to 6 months. Each threshold",
        ),
        ({"looks": LOOKS, "inferiority": 0.05}, {"control": None}, "last arm left is declared"),
        ({"looks": LOOKS, "inferiority": 0.05, "binding": False}, {}, "not binding"),
    ],
)
def test_rules(stopping, keys, sentence):
    assert sentence in words(stopping, **keys)


def test_spending_is_given_as_the_nominal_p_values_of_rpact():
    rules = " ".join(design_rules(example("group-sequential"), "spending"))
    assert "0.000104, 0.00601 and 0.0231" in rules


def test_a_design_that_is_like_another_gives_only_what_differs():
    first, second, *_ = outline(example("platform"))["design"]
    assert (first.lead, len(first.rules)) == ("", 8)
    assert second[1:] == (
        'Like "all_controls", except:',
        [
            "An arm is judged on the patients who entered while it was open.",
            "A successful arm is selected. If there is none, the remaining arm with the strongest "
            "evidence against its own controls is selected, but that is no claim of success.",
        ],
    )


def test_no_difference_between_two_designs_goes_unsaid():
    full = small({"stopping": {"looks": LOOKS, "superiority": 0.9, "inferiority": 0.1}}).designs[
        "d"
    ]
    changes = [
        {},
        {"stopping": None},
        {"stopping.inferiority": None},
        {"stopping.binding": False},
        {"stopping.test": LOGRANK},
        {"stopping.futility": {"margin": 0.1, "probability": 0.9}},
        {"analyses": {"cox": {"kind": "cox"}}},
        {"analyses": {"cox": {"kind": "cox", "ties": "breslow"}}},
        {"max_per_arm": 20},
    ]
    for pair in itertools.permutations(map(full.with_changes, changes), 2):
        study = small(control="A", designs=dict(zip("ab", pair, strict=True)))
        before, after = (set(design_rules(study, name)) for name in "ab")
        said = outline(study.with_changes(scenarios={}))["design"][1]
        assert said.rules and after - before <= set(said.rules)
        if said.lead and len(before) > len(after):
            assert set(said.rules) - after, "A rule that is gone must be said to be."


def test_a_scenario_names_its_best_arm_and_the_ratio_that_its_keys_imply():
    text = describe_scenario(example("aml"), "one_better")
    assert "hazard ratio to IA is 0.719 for IAT" in text and text.endswith("the best arm is IAT.")
    wanted = small(scenario={"hazard_ratio": {"C": 0.5}}, endpoint={"better": "higher"})
    assert "shortest mean time to the event within 26 months, the best arms are A and B" in (
        describe_scenario(wanted, "s")
    )


def test_with_concurrent_controls_it_is_not_the_chance_of_being_best_that_selects():
    def rules(**keys):
        return " ".join(design_rules(small({"controls": "concurrent"} | keys, control="A"), "d"))

    assert "The arm with the strongest evidence against its own controls is selected" in rules()
    tested = rules(stopping={"test": LOGRANK, "superiority": 0.975})
    assert "serves to allocate and estimate," in tested and "that the test favours" in tested
