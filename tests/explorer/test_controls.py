"""The controls that a study is given, and the study and the file that they make."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.explorer.bench import Bench
from artrial.explorer.drafts import FileDraft, draft_of
from artrial.explorer.offer import controls_of
from artrial.runs.cell import cells_of
from artrial.study.loading import parse_study
from tests.studies import NULL, ROOT, example, small

EXAMPLES = sorted(path.stem for path in (ROOT / "scenarios").glob("*.toml"))


def labelled(study, design, scenario):
    groups = controls_of(study, design, scenario).values()
    return {control.label: control for group in groups for control in group}


def enter(bench, label, text):
    bench.enter(next(name for name, each in bench.controls.items() if each.label == label), text)


def comments(text):
    return re.findall(r"#.*", text)


def fingerprints(study):
    return [cell.fingerprint() for cell in cells_of(study)]


def bench_of(tmp_path, addition="", name="controlled"):
    path = artrial.write_example(name, tmp_path)[0]
    path.write_text(path.read_text("utf-8") + addition, "utf-8")
    return Bench(draft_of(artrial.load_study(path)))


def nudged(control, random):
    """A value near the control's own, as text."""
    if not (control.slider and isinstance(control.value, float)) or "looks" in control.key:
        return control.text
    step = control.slider.step * random.choice([1, 2])
    return f"{control.value + (-step if control.value - step > control.slider.low else step):.8g}"


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_control_of_an_example_reaches_the_study_and_its_file(name, tmp_path):
    """The last design and scenario are the likeliest to be `like` others."""
    study, random = example(name), np.random.default_rng(1)
    design = list(study.designs)[-1]
    scenario = [name for name in study.scenarios if "[" not in name][-1]
    groups = controls_of(study, design, scenario)
    assert {"Size", "Effects"} <= groups.keys()
    assert ("Thresholds" in groups) == bool(study.designs[design].stopping)
    typed, changes = {}, {}
    for control in (control for group in groups.values() for control in group):
        typed[control.name] = nudged(control, random)
        changes[control.key] = control.put(
            typed[control.name], changes.get(control.key, control.whole)
        )
    from_file = draft_of(study).changed(changes)
    from_python = draft_of(study.with_changes()).changed(changes)
    for draft in (from_file, from_python):
        found = controls_of(draft.study, design, scenario).values()
        assert {each.name: each.text for group in found for each in group} == typed
        elsewhere = parse_study(draft.text(), tmp_path / "download.toml")
        assert fingerprints(elsewhere) == fingerprints(draft.study)
    assert from_file.study.designs[design] == from_python.study.designs[design]
    assert comments(from_file.text()) == comments(draft_of(study).source)


@pytest.mark.parametrize(
    ("name", "design", "scenario", "label", "text"),
    [
        ("aml", "weibull", "one_better", "Burn-in, patients", "30"),
        ("binary", "adaptive", "no_effect", "True rate, B", "0.25"),
        ("borrowing", "robust", "benefit", "Ratio, active", "4"),
        ("group-sequential", "spending", "benefit", "One-sided error spent", "0.025"),
        ("futility", "wieand", "delayed", "Events at the final analysis", "512"),
        ("futility", "wieand", "delayed", "Inferiority, interim", "0.5"),
        ("goldilocks", "goldilocks", "benefit", "Predicted futility below", "0.045"),
        ("platform", "concurrent", "c_works", "Opens at, months, C", "24"),
        ("regimens", "regimen", "hidden_best", "Median after response, months, A2/B1", "24"),
        ("subgroups", "separate", "shared", "Hazard ratio, X, negative", "0.6"),
    ],
)
def test_each_kind_of_design_has_its_own_controls(name, design, scenario, label, text):
    assert labelled(example(name), design, scenario)[label].text == text


def test_a_hazard_ratio_of_one_is_not_offered_where_the_arms_differ_otherwise():
    for name, scenario in (("delayed-effect", "delayed"), ("aml", "graded_gor")):
        study = example(name)
        assert not any("ratio," in label for label in labelled(study, "equal", scenario))


def test_log_rates_by_arm_are_shown_as_hazard_ratios():
    bench = Bench(draft_of(example("aml")))
    assert bench.scenario == "one_better"
    control = bench.controls["scenarios.one_better.log_rate.IAT"]
    assert control.value == pytest.approx(math.exp(-6.82 + 6.49), abs=1e-4)
    enter(bench, "Hazard ratio, IAT", "0.5")
    rates = bench.draft.study.scenarios["one_better"].family.log_rate
    assert math.exp(rates["IAT"] - rates["IA"]) == pytest.approx(0.5, abs=1e-6)
    enter(bench, "Hazard ratio, IAT", "1")
    assert len(set(bench.draft.study.scenarios["one_better"].family.log_rate.values())) == 1
    enter(bench, "Hazard ratio, IAT", "0")
    assert "should be a hazard ratio" in bench.problem[1]


def test_a_scenario_with_its_own_accrual_has_that_changed():
    study = small(scenario={"accrual_rate": 7})
    assert labelled(study, "d", "s")["Patients a month"].key == ("scenarios", "s", "accrual_rate")


def test_only_the_changed_lines_of_a_file_differ(tmp_path):
    bench = bench_of(tmp_path)
    before = bench.draft.text()
    enter(bench, "Superiority", "0.98")
    bench.choose_scenario("no_effect")
    enter(bench, "Hazard ratio, low", "0.9")
    expected = before.replace("superiority = 0.99 ", "superiority = 0.98 ").replace(
        "shape = 1.0\n", "shape = 1.0\nhazard_ratio = {low = 0.9, high = 1.0}\n"
    )
    assert bench.draft.text() == expected
    assert bench.remarks() == ["These designs have changed too: equal."]
    assert (tmp_path / "controlled.toml").read_text("utf-8") == before


def test_a_new_key_leaves_the_next_tables_comment_with_it(tmp_path):
    bench = bench_of(tmp_path, name="aml")
    bench.choose_scenario("no_effect")
    enter(bench, "Hazard ratio, IAT", "0.9")
    assert "by half.\n[scenarios.one_better]" in bench.draft.text()


def test_a_change_to_an_heir_leaves_its_parent_alone(tmp_path):
    bench = bench_of(tmp_path)
    bench.choose_design("equal")
    enter(bench, "Superiority", "0.9")
    designs = bench.draft.study.designs
    assert designs["adaptive"] == bench.original.study.designs["adaptive"]
    assert designs["equal"].stopping == designs["adaptive"].stopping.with_changes(superiority=0.9)


SWEEPS = """
[scenarios.grid]
like = "no_effect"
sweep = { median = [9, 12], hazard_ratio.high = [0.6, 0.7] }

[designs.starts]
like = "adaptive"
sweep = { "allocation.burn_in" = [30, 90] }

[designs.longer]
like = "starts"
follow_up = 24
"""


def test_a_sweep_keeps_its_points_and_its_keys_have_no_control(tmp_path):
    bench = bench_of(tmp_path, SWEEPS)
    design, scenario = "longer[allocation.burn_in=90]", "grid[median=9,hazard_ratio.high=0.7]"
    bench.choose_design(design)
    bench.choose_scenario(scenario)
    labels = {control.label for control in bench.controls.values()}
    assert not labels & {"Burn-in, patients", "Hazard ratio, high", "Baseline median, months"}
    for label in ("Hazard ratio, low", "Exponent of Pr(best)", "Superiority"):
        enter(bench, label, "0.9")
    study, original = bench.draft.study, bench.original.study
    assert (list(study.designs), list(study.scenarios)) == (
        list(original.designs),
        list(original.scenarios),
    )
    changes = {"allocation.power": 0.9, "stopping.superiority": 0.9}
    assert study.designs[design] == original.designs[design].with_changes(changes)
    assert study.scenarios[scenario].family.hazard_ratio == {"low": 0.9, "high": 0.7}
    assert (
        study.scenarios["grid[median=12,hazard_ratio.high=0.6]"].family.hazard_ratio["high"] == 0.6
    )


LAYOUTS = [
    'd.follow_up = 6\nd.allocation.rule = "equal"\ne.like = "d"\nd.allocation.burn_in = 6',
    'd = { follow_up = 6, allocation = { rule = "equal", burn_in = 6 } }\ne = { like = "d" }',
    '[designs.e]\nlike = "d"\n[designs.d.allocation]\nrule = "equal"\nburn_in = 6\n'
    "[rationale]\n[designs.d]\nfollow_up = 6",
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_of_toml_and_any_name_can_be_edited(layout, tmp_path):
    path = tmp_path / "odd.toml"
    path.write_text(
        'time_unit = "months"\narms = ["0.5 mg", "1.5 mg"]\naccrual.patients = 40\n'
        'accrual.rate = 4\naccrual.per = "month"\n'
        'scenarios."a.b" = { family = "weibull", median = 8, shape = 1 }\n'
        f"[designs]\n{layout}".replace("\n", "\r\n"),
        "utf-16",
    )
    study = artrial.load_study(path)
    for draft in (draft_of(study), draft_of(study.with_changes())):
        bench = Bench(draft)
        bench.choose_design("e")
        entries = {"Burn-in, patients": "8", "Follow-up, months": "7", "Patients": "50"}
        entries |= {"Hazard ratio, 1.5 mg": "0.7", "Seed": "5"}
        for label, text in entries.items():
            enter(bench, label, text)
        found = labelled(parse_study(bench.draft.text(), path), "e", "a.b")
        assert {label: found[label].text for label in entries} == entries
        assert bench.draft.study.designs["d"] == study.designs["d"]


@pytest.mark.parametrize(
    ("label", "text", "key", "value"),
    [
        ("Most patients", "0", "accrual.patients", 0),
        ("Most patients", "10.5", "accrual.patients", 10.5),
        ("Least share", "0.5", "designs.adaptive.allocation.min", 0.5),
        ("Patients a month", "nan", "accrual.rate", math.nan),
        ("Looks at events", "60, 50", "designs.adaptive.stopping.looks.events", [60, 50]),
    ],
)
def test_a_bad_value_gets_the_usual_message_and_changes_nothing(label, text, key, value):
    study = example("controlled")
    with pytest.raises(artrial.InputError) as usual:
        study.with_changes({key: value})
    bench = Bench(draft_of(study))
    enter(bench, label, text)
    assert bench.problem == (key, str(usual.value))
    assert bench.draft is bench.original


@pytest.mark.parametrize("text", ["", "0,5", "patients.csv", '{ file = "x" }', "1\nseed = 2"])
def test_the_page_can_put_no_text_into_a_study(text):
    bench = Bench(draft_of(example("controlled")))
    enter(bench, "Exponent of Pr(best)", text)
    assert bench.problem[1].endswith("It should be a number, written like 12 or 0.5.")


def test_a_refused_value_is_taken_once_another_makes_room_for_it():
    bench = Bench(draft_of(example("borrowing")))
    enter(bench, "Ratio, active", "2")
    assert "Use a multiple of 3" in bench.problem[1]
    enter(bench, "Block size", "6")
    allocation = bench.draft.study.designs["robust"].allocation
    assert (bench.problem, allocation.ratio["active"], allocation.block_size) == (None, 2, 6)
    assert bench.variant().changes == ("Ratio, active: 2", "Block size: 6")
    bench.reset()
    assert bench.draft is bench.original and not bench.changed()


def test_a_file_that_has_changed_since_it_was_loaded_is_not_used(tmp_path):
    path = artrial.write_example("controlled", tmp_path)[0]
    study = artrial.load_study(path)
    assert isinstance(draft_of(study), FileDraft)
    path.write_text(path.read_text("utf-8").replace("patients = 300", "patients = 200"), "utf-8")
    assert parse_study(draft_of(study).text(), path).accrual.patients == 300


def test_a_data_frame_cannot_be_written_and_the_page_says_so():
    study = small(
        population={"file": pd.DataFrame({"age": [40.0, 50, 60]})},
        scenarios={"s": NULL | {"effects": {"age": 0.01}}},
    )
    bench = Bench(draft_of(study))
    enter(bench, "Patients", "70")
    assert bench.draft.study.patients == study.patients
    assert bench.variant().command(10) is None
    with pytest.raises(artrial.InputError, match="cannot hold a data frame"):
        bench.draft.text()
