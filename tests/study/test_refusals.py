"""Combinations that have no meaning, sizes beyond the limits, and rules that cannot act."""

import re

import pytest

import artrial
from artrial.base.errors import holding_notes
from artrial.study.plausibility import check_plausibility
from tests.controlled import LOGRANK, OBRIEN_FLEMING, controlled, marker
from tests.studies import ROOT, WEIBULL, run, small
from tests.two_stages import PATHS, RESPONDERS_ONLY, two_stages

PIECES = {"kind": "piecewise_exponential", "breaks": [3], "hazards": {"shape": 1, "rate": 9}}
RATIO = {"log_hazard_ratio": {"mean": 0, "sd": 1}}
BINARY = {"endpoint": {"kind": "binary", "better": "higher", "delay": 1}, "scenarios": {}}
RATES = {"kind": "beta_binomial", "prior": {"a": 1, "b": 1}}
EVENTS, SPENDING = {"follow_up": {"events": 30}}, {"superiority": OBRIEN_FLEMING}
PREDICTIVE = {"looks": {"patients": [30]}, "predictive": {"futility": 0.1}}
LATE, THREE = {"opens": {"times": {"B": 3}}}, {"arms": ["A", "B", "C"]}
REPLAYED = {"analyses": {"r": {"kind": "rerandomization"}}}


def rules(keys, **design):
    return {"stopping": LOGRANK | keys} | design


def subgroups(count):
    levels = {f"level {number}": 1 / count for number in range(count)}
    return {"subgroup": "marker", "population": marker(**levels)}


@pytest.mark.parametrize(
    ("design", "keys", "words"),
    [
        ({"follow_up": {"events": 61}}, {}, "follow_up.events: got 61.*only 60"),
        ({"follow_up": {"events": 9, "min": 5, "max": 4}}, {}, "max: got 4.*at least min"),
        (EVENTS | {"stopping": None}, BINARY, "follow_up: counts events"),
        ({}, BINARY, "test.kind.*needs a survival endpoint"),
        ({}, {"control": None}, "stopping.test:.*Add control"),
        ({"stopping": {"superiority": 0.9}}, {}, "model: is missing"),
        (rules({"looks": {"events": [10, 30]}}, **EVENTS), {}, "interim looks only"),
        (rules({"looks": {"times": {"first": 1, "every": 1}}}, **EVENTS), {}, "a max"),
        (rules(SPENDING), {}, "superiority: spends.*events"),
        (rules(SPENDING | {"looks": "every_arrival"}, **EVENTS), {}, "List the looks"),
        (rules({"inferiority": OBRIEN_FLEMING}, **EVENTS), {}, "only superiority can"),
        (rules({"superiority": ["none"]}), {}, "never acts"),
        (rules({"superiority": {"interim": 0.99}}), {}, "no interim looks"),
        (rules({"binding": False}), {}, "binding: is for futility"),
        (rules({"margin": -30}), {}, "log hazard ratio"),
        (rules({"test": {"kind": "logrank", "confidence_level": 0.9}}), {}, "thresholds set"),
        (rules({"test": {"kind": "logrank", "strata": ["site"]}}), {}, "not in .population"),
        (
            rules({"test": {"kind": "restricted_mean", "horizon": 9}}),
            {"endpoint": {"max_follow_up": 6}},
            "horizon: got 9.*beyond 6",
        ),
        ({"model": RATES, "stopping": {"superiority": 0.9, "margin": -10}}, BINARY, "as 0.05"),
        (rules(PREDICTIVE), {}, "predictive: needs a model"),
        (rules(PREDICTIVE | {"looks": None}, model=WEIBULL), {}, "Add looks"),
        (rules(PREDICTIVE | {"superiority": {"interim": 0.9}}, model=WEIBULL), {}, "a value there"),
        (rules(PREDICTIVE, model=WEIBULL, **LATE), {}, "Platforms"),
        (rules(PREDICTIVE, model=WEIBULL), subgroups(2), "subgroups"),
        ({"allocation": {"rule": "equal", "block_size": [2, 3]}}, {}, "got 3.*multiple of 2"),
        ({"allocation": {"rule": "equal", "strata": ["marker"]}}, subgroups(2), "a block_size"),
        (
            {"allocation": {"rule": "equal", "block_size": 2, "strata": ["z"]}},
            {"population": {"z": {"distribution": "normal", "mean": 0, "sd": 1}}},
            "'z' is continuous",
        ),
        ({"model": PIECES}, {}, "window: is missing"),
        ({"model": PIECES | RATIO | {"window": 6}}, {}, "window: is not used"),
        ({"model": PIECES | RATIO | {"breaks": [3, 2]}}, {}, "increasing"),
        ({"model": PIECES | RATIO | {"hazards": [PIECES["hazards"]] * 3}}, {}, "hazards"),
        ({"model": PIECES | RATIO | {"subgroups": {"interaction_sd": 1}}}, subgroups(2), "gamma"),
        ({"model": WEIBULL | {"subgroups": "separate"}}, {}, "subgroups: needs some"),
        ({"model": WEIBULL | {"subgroups": "separate"}}, subgroups(14) | THREE, "42 rates.*40"),
        ({}, subgroups(21), "21 levels.*20"),
        ({"model": WEIBULL | {"periods": {"every": 0.48, "step_sd": 1}}}, {}, "31 periods.*30"),
        (LATE | {"stopping": None}, {"control": None}, "opens:.*Add control"),
        ({"opens": {"times": {"A": 3}}}, {}, "is the control"),
        ({"max_per_arm": {"A": 9}}, {}, "is the control"),
        ({"opens": {"patients": {"C": 60}}}, THREE, "would never open"),
        ({"opens": {"patients": {"B": 5}}}, {}, "only the control open"),
        ({"opens": {"times": {"C": 3}, "patients": {"C": 3}}}, THREE, "Keep one"),
        (rules({"looks": {"events": [9]}}, **EVENTS | LATE), {}, "per_arm: must agree"),
        ({"controls": "concurrent", "analyses": {"c": {"kind": "cox"}}}, {}, "every control"),
        (LATE | REPLAYED, {}, "would have enrolled other patients"),
        (REPLAYED, subgroups(2), "would have enrolled other patients"),
        ({"model": PATHS}, {}, "is for a two-stage trial"),
    ],
)
def test_a_design_without_meaning_is_refused_with_the_reason(design, keys, words):
    with pytest.raises(artrial.InputError, match=words):
        controlled(design, **keys)


def test_the_limits_themselves_are_allowed():
    model = WEIBULL | {"subgroups": "separate", "periods": {"every": 0.51, "step_sd": 0.1}}
    rows = run(controlled({"model": model}, **subgroups(20)), trials=1).trials
    assert rows.filter(like="prob_best").sum(axis=1).item() == pytest.approx(20)


@pytest.mark.parametrize(
    ("design", "keys", "words"),
    [
        ({}, subgroups(2), "cannot go with two stages"),
        ({"max_per_arm": 9}, {"control": "A1"}, "cannot go with two stages"),
        ({}, {"endpoint": {"better": "higher"}}, "unwanted event"),
        ({}, {"nonresponder_arms": ["C1"]}, "after_nonresponse: is missing"),
        ({"model": PATHS | {"assessed_at": 3}}, {}, "one of the breaks"),
        ({"model": WEIBULL, "stopping": {"superiority": 0.9, "compare": "regimens"}}, {}, "kind"),
    ],
)
def test_so_is_such_a_two_stage_design(design, keys, words):
    with pytest.raises(artrial.InputError, match=words):
        two_stages(RESPONDERS_ONLY, design, **keys)


@pytest.mark.parametrize(
    ("keys", "allowed", "refused", "words"),
    [
        ({"control": "A"}, 0.5, 0.501, "Use 0.5 or less."),
        ({"arms": ["A", "B"]}, 0.499, 0.5, "Use less than 1/2."),
        ({}, 0.333, 1 / 3, "Use less than 1/3."),
    ],
)
def test_the_limit_on_inferiority_is_the_one_that_its_message_states(keys, allowed, refused, words):
    study = small({"stopping": {"inferiority": allowed}}, **keys)
    with pytest.raises(artrial.InputError, match=re.escape(words)):
        study.with_changes({"designs.d.stopping.inferiority": refused})


@pytest.mark.parametrize(
    ("limits", "is_pinned"),
    [
        ({"min": 1 / 3}, True),
        ({"min": 0.333}, True),
        ({"min": 0.33}, False),
        ({"max": 0.3334}, True),
        ({"min": {"A": 0.5, "B": 0.3, "C": 0.2}}, True),
        ({"fixed": {"A": 0.4}, "min": 0.3}, True),
        ({"fixed": {"A": 0.4, "B": 0.4}}, True),
        ({"power": 0}, True),
        ({"power": "n/2N"}, False),
    ],
)
def test_limits_that_leave_one_allocation_are_noted(limits, is_pinned):
    with holding_notes() as notes:
        check_plausibility(small({"allocation": {"rule": "adaptive"} | limits}), ["d"], [])
    assert ["cannot adapt" in note for note in notes] == [True] * is_pinned


def test_check_says_when_floors_force_equal_allocation(cli, tmp_path):
    text = (ROOT / "tests" / "runs" / "cases" / "crossing-curves.toml").read_text("utf-8")
    (tmp_path / "study.toml").write_text(text.replace("power = 0.5", "min = 0.5"), "utf-8")
    assert "design short cannot adapt" in " ".join(cli("check", "study.toml").err.split())
