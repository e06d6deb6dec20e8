"""What must hold for any valid study. `--random-studies` sets how many are tried."""

import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.data.units import DAYS
from artrial.runs.cell import Cell
from artrial.runs.judging import facts_of
from tests.random_studies import SHAPES, random_study
from tests.studies import run


@pytest.fixture
def study(seed):
    return random_study(seed) or pytest.skip("this combination is refused")


def test_most_studies_of_each_shape_are_accepted_and_some_are_refused():
    is_accepted = np.reshape([bool(random_study(seed)) for seed in range(120)], (-1, len(SHAPES)))
    assert is_accepted.mean(axis=0).min() >= 0.4 and not is_accepted.all()


def test_every_run_ends_with_probabilities_that_sum_to_one_within_their_limits(study):
    results, design = run(study), study.designs["d"]
    always = results.trials.filter(regex="^(patients|events|duration|prob_best)")
    assert np.isfinite(always).all(axis=None)
    shares = results.summary().query("metric.str.contains('power|error|selec|superior')").estimate
    assert shares.between(0, 1).all() and study.describe()
    for trial in range(2):
        patients = artrial.replay(study, trial=trial).patients
        assert len(patients) == results.trials.patients[trial]
        chances = patients.filter(like="allocation.").to_numpy()
        assert chances.sum(axis=1) == pytest.approx(1) and (chances >= 0).all()
        if design.allocation.rule == "adaptive" and not design.opens:
            limited = chances[design.allocation.burn_in :]
            assert (limited[limited > 0] >= (design.allocation.min or 0) - 1e-12).all()
            assert (limited <= (design.allocation.max or 1) + 1e-12).all()


def test_renaming_arms_and_changing_the_time_unit_change_nothing_else(study, seed):
    original = run(study).trials
    changed = run(random_study(seed, "days", "=x y|é")).trials
    changed = changed.rename(columns=lambda name: name.replace("=x y|é", "arm"))
    changed = changed.map(lambda it: it.replace("=x y|é", "arm") if isinstance(it, str) else it)
    times = "^(duration|opened_at|closed_at|decided_at)"
    times += "|^effect" * (study.models["m"].kind == "regimens")
    changed[changed.filter(regex=times).columns] /= DAYS["months"]
    pd.testing.assert_frame_equal(original, changed, rtol=1e-5, atol=1e-7, check_dtype=False)


def test_a_replayed_trial_fed_to_allocate_gives_the_engines_probabilities(study):
    whole, design = artrial.replay(study).patients, study.designs["d"]
    for patient in range(1, len(whole) + 1, 10):
        cut, row = artrial.replay(study, before=patient), whole.iloc[patient - 1]
        known = {name: row.get(name) for name in design.allocation.strata if name != study.subgroup}
        if "marker" in known:
            known["marker"] = row.filter(like="marker=").astype(float).idxmax().partition("=")[2]
        found = artrial.allocate(study, cut.patients, as_of=cut.as_of, patient=known)
        if study.subgroup:
            found = found[found.subgroup == row[study.subgroup]]
        for column in {"prob_best", "allocation"} & set(found):
            expected = [row[f"{column}.{arm}"] for arm in study.arms]
            assert found[column].tolist() == pytest.approx(expected, abs=1e-6), patient


def test_the_designs_in_a_scenario_share_one_truth(study):
    design = study.designs["d"]
    brief = artrial.Design(
        allocation={"rule": "equal"},
        follow_up=0,
        second_stage=design.second_stage and {"allocation": {"rule": "equal"}},
    )
    study = study.with_changes(designs={"d": design, "brief": brief})
    one, other = (facts_of(Cell(study, name, "s")) for name in study.designs)
    assert (one.horizon, one.curves_cross) == (other.horizon, other.curves_cross)
    if design.second_stage:  # What an arm means then depends on the design's second stage.
        assert one.regimens == other.regimens
    else:
        assert [truth.merits for truth in one.truths] == [truth.merits for truth in other.truths]
