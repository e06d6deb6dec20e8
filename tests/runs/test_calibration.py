import pytest

import artrial
from tests.studies import NULL, metric, run, small

EQUAL = {"allocation": {"rule": "equal"}}
LOOKS = {"looks": {"events": [12, 24]}, "inferiority": 0.05}
QUICK = {"workers": 1, "progress": False}


def calibrate(study, **options):
    return artrial.calibrate(study, **QUICK | options)


def error(study, scenario="s"):
    return metric(run(study, scenarios=scenario).summary(), "family_wise_error").estimate


@pytest.mark.parametrize("control", ["A", None])
@pytest.mark.parametrize("threshold", [0.99, [0.999, 0.995, 0.98]])
def test_one_run_of_paths_predicts_the_full_simulation_exactly(control, threshold):
    study = small({"stopping": LOOKS | {"superiority": threshold}}, control=control, trials=200)
    found = calibrate(study, type_1_error=0.1)
    assert error(found.study) == found.table.estimate[0] == pytest.approx(0.1)
    if isinstance(threshold, list):
        assert (1 - found.value[1]) / (1 - found.value[0]) == pytest.approx(5, rel=0.01)


def test_a_last_arm_left_counts_even_at_a_look_with_no_superiority_threshold():
    rules = {"looks": {"patients": [25, 45]}, "superiority": [1, 1, 0.975], "inferiority": 0.03}
    found = calibrate(
        small(EQUAL | {"stopping": rules}, arms=["A", "B"], trials=200), type_1_error=0.25
    )
    assert error(found.study) == found.table.estimate[0] == pytest.approx(0.25)


def test_the_error_holds_in_every_null_scenario_including_a_partial_one():
    scenarios = {
        "s": NULL,
        "partial": NULL | {"hazard_ratio": {"C": 0.7}},
        "drift": NULL | {"drift": {"per": "year", "unmeasured": -1}},
    }
    study = small(
        {"stopping": LOOKS | {"superiority": 0.99}}, scenarios=scenarios, control="A", trials=150
    )
    found = calibrate(study, type_1_error=0.1, scenarios=list(scenarios))
    errors = [error(found.study, name) for name in scenarios]
    assert errors == pytest.approx(found.table.query("stage == 'search'").estimate.tolist())
    assert max(errors) == pytest.approx(0.1)
    assert set(calibrate(study, type_1_error=0.1, trials=20).table.scenario) == {"s", "drift"}


def test_the_upper_bound_is_stricter_and_the_check_uses_a_fresh_seed():
    from scipy.stats import binomtest

    study = small(EQUAL | {"stopping": {"superiority": 0.9}}, control="A", trials=400)
    found = calibrate(study, type_1_error=0.1, upper_bound=True)
    claims = round(400 * error(found.study))
    limits = [
        binomtest(count, 400).proportion_ci(0.9, "wilson").high for count in (claims, claims + 1)
    ]
    assert limits[0] <= 0.1 < limits[1]
    assert found.table.estimate[1] == error(found.study.with_changes(seed=study.seed + 1))


def test_a_final_analysis_can_be_tuned():
    study = small(EQUAL | {"analyses": {"rank": {"kind": "logrank"}}}, trials=100)
    found = calibrate(study, type_1_error=0.2, tune="analyses.rank.confidence_level")
    assert found.table.estimate[0] == pytest.approx(0.2) and 0.65 < found.value < 0.9


@pytest.mark.parametrize(
    ("aim", "name"), [(None, "power"), ("rank", "rejection[rank: chi_square logrank]")]
)
def test_the_size_found_has_the_power_and_one_patient_fewer_does_not(aim, name):
    design = EQUAL | {"stopping": {"superiority": 0.975}, "analyses": {"rank": {"kind": "logrank"}}}
    study = small(design, {"hazard_ratio": {"B": 0.5}}, arms=["A", "B"], control="A", trials=100)
    found = calibrate(study, power=0.8, metric=aim)
    powers = [
        metric(run(study.with_changes({"accrual.patients": size})).summary(), name).estimate
        for size in (found.value - 1, found.value)
    ]
    assert powers[0] < 0.8 <= powers[1]
    assert 70 < found.value < 130  # Schoenfeld's formula asks for 65 events, and 3 in 4 have one.


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        ({"hazard_ratio": {"C": 0.99}}, {"power": 0.9, "max_patients": 100}, "out of reach"),
        ({}, {"power": 0.9, "scenarios": "s"}, "out of reach"),
        ({}, {"type_1_error": 0.011, "trials": 100}, "No threshold"),
        ({}, {"type_1_error": 0.001}, "cannot resolve"),
        ({}, {"type_1_error": 0.1, "tune": "stopping.superiorty"}, "Did you mean"),
        ({}, {"type_1_error": 0.1, "power": 0.8}, "one target"),
    ],
)
def test_an_unreachable_or_unclear_target_says_so(scenario, options, words):
    study = small(EQUAL | {"stopping": LOOKS | {"superiority": 0.99, "inferiority": 0.3}}, scenario)
    with pytest.raises(artrial.InputError, match=words):
        calibrate(study, **options)


def test_the_written_study_keeps_its_comments_and_finds_its_data(cli, tmp_path):
    cli("init", "history")
    (tmp_path / "tuned").mkdir()
    options = [
        "--tune",
        "stopping.superiority",
        "--type-1-error",
        0.1,
        "--trials",
        50,
        "--workers",
        1,
    ]
    value = cli(
        "calibrate",
        "history.toml",
        "--design",
        "equal",
        *options,
        "--write",
        "tuned/new.toml",
        "--format",
        "json",
    ).rows()[0]["value"]
    before, after = artrial.load_study("history.toml"), artrial.load_study("tuned/new.toml")
    assert (
        after.designs == before.with_changes({"designs.equal.stopping.superiority": value}).designs
    )
    assert after.patients == before.patients
    comments = [
        line for line in (tmp_path / "history.toml").read_text().splitlines() if "#" in line
    ]
    assert all(line in (tmp_path / "tuned" / "new.toml").read_text() for line in comments)
    assert (
        "like adaptive"
        in cli(
            "calibrate", "history.toml", "--design", "adaptive", *options, "--write", "history.toml"
        ).err
    )


def test_correct_selection_is_not_passed_off_as_a_tests_power():
    tested = small({"analyses": {"rank": {"kind": "logrank"}}}, {"hazard_ratio": {"B": 0.3}})
    with pytest.raises(artrial.InputError, match="rank, correct_selection"):
        artrial.calibrate(tested, power=0.8)
    with pytest.warns(artrial.Note, match="not the power of a test"):
        artrial.calibrate(tested.with_changes({"designs.d.analyses": None}), power=0.8, workers=1)
