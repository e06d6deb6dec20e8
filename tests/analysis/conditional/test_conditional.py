import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.conditional.analyze import analyze_conditional
from artrial.analysis.survival.kaplan_meier import kaplan_meier
from artrial.base.errors import InputError, Note
from artrial.plots.landmarks import (
    conditional_figure,
    plot_conditional_survival,
    plot_landmark_coefficient,
)
from artrial.plots.style import GREY
from artrial.reader.layout import Layout

Z = 1.959963984540054


@pytest.fixture
def trial():
    rng = np.random.default_rng(1)
    columns = {
        "arm": rng.choice(["a", "b", "c"], 240),
        "time": np.ceil(rng.exponential(12, 240)),
        "event": (rng.random(240) < 0.8).astype(int),
        "age": rng.normal(60, 9, 240),
        "risk": rng.choice(["high", "low"], 240),
    }
    return pd.DataFrame(columns)


def test_a_small_trial_matches_algebra():
    data = pd.DataFrame({"time": [1, 2, 3, 4, 5, 9], "event": [1, 1, 1, 0, 1, 0]})
    found = analyze_conditional(data, landmarks=[2], at=[3], confidence_level=0.5)
    delta = found.find(quantity="conditional_survival", method="delta", group="all")
    assert (delta.estimate, delta.se) == approx((3 / 8, 3 / 8 * np.sqrt(1 / 16 + 1 / 4)))
    assert delta.upper - delta.estimate == approx(0.67448975 * delta.se)
    assert found.find(quantity="restricted_mean").estimate == approx(1 + 2 * 3 / 4)
    assert found.find(quantity="at_risk").estimate == 4
    assert found.curves[["time", "survival"]].values.tolist() == [
        [0, 1], [1, 3 / 4], [3, 3 / 8], [7, 3 / 8]
    ]  # fmt: skip
    assert found.table.p_value.isna().all()
    kept = analyze_conditional(data, landmarks=[2], at=[3], include_landmark=True)
    assert kept.find(method="delta").estimate == approx(4 / 5 * 3 / 8)


@pytest.mark.parametrize("variance", ["aalen", "greenwood"])
def test_fiellers_limits_are_the_roots_of_the_papers_quadratic(trial, variance):
    curve = kaplan_meier(trial.time, trial.event)
    (s0, s1), (a0, a1) = curve.at([15, 22]), curve.log_variance([15, 22], variance)
    f0, f1, f2 = s1**2 * (1 - Z**2 * a1), s1 * s0 * (1 - Z**2 * a0), s0**2 * (1 - Z**2 * a0)
    found = analyze_conditional(trial[["time", "event"]], landmarks=[15], at=[7], variance=variance)
    row = found.find(method="fieller")
    assert [row.lower, row.upper] == approx(sorted(np.roots([f2, -2 * f1, f0])))
    assert row.estimate == approx(s1 / s0)


def test_an_unbounded_fieller_interval_is_all_of_0_to_1():
    data = pd.DataFrame({"time": [1, 2, 3, 4, 5, 6], "event": [1, 1, 1, 1, 1, 0]})
    with pytest.warns(Note) as notes:
        found = analyze_conditional(data, landmarks=[4], at=[1], confidence_level=0.999)
    assert found.find(method="fieller")[-3:-1] == (0, 1)
    assert any("all of 0 to 1" in str(each.message) for each in notes)


def test_a_landmark_is_a_fresh_start_for_its_survivors(trial):
    options = {"at": [4, 9], "covariates": ["age", "risk"], "versus": "b"}
    table = analyze_conditional(trial, landmarks=[6], **options).table
    survivors = trial[trial.time > 6].assign(time=lambda rows: rows.time - 6)
    fresh = analyze_conditional(survivors, landmarks=[0], **options).table.assign(landmark=6.0)
    same = table.method != "fieller"
    pd.testing.assert_frame_equal(table[same], fresh[same])
    assert list(table.group[table.method == "cox"]) == ["a vs b", "c vs b", "age", "risk=low"]


def test_differences_are_arm_minus_reference(trial):
    found = analyze_conditional(trial, landmarks=[3], at=[8])
    for quantity, method in (
        ("conditional_survival", "delta"),
        ("restricted_mean", "kaplan_meier"),
    ):
        a, c = (found.find(quantity=quantity, method=method, group=arm) for arm in "ac")
        row = found.find(quantity=f"{quantity}_difference", group="c vs a")
        assert (row.estimate, row.se) == approx((c.estimate - a.estimate, np.hypot(a.se, c.se)))
        assert 0 < row.p_value < 1


def test_times_are_added_as_written():
    data = pd.DataFrame({"time": [0.8, 2], "event": [1, 0]})
    assert analyze_conditional(data, landmarks=[0.7], at=[0.1]).find(method="delta").estimate == 0.5


def arm_without_events():
    time, event = [1, 3, 5, 9, 2, 6, 8, 9, 7, 9], [1, 1, 1, 0, 1, 1, 0, 0, 0, 0]
    return pd.DataFrame({"arm": list("AAAABBBBCC"), "time": time, "event": event})


def test_an_arm_without_events_leaves_the_other_contrast_as_r_gives_it():
    found = analyze_conditional(arm_without_events())
    assert found.find(method="cox", group="B vs A")[5:7] == approx((-0.7752, 0.9314), abs=5e-5)
    assert np.isnan(found.find(method="cox", group="C vs A")[5:]).all()
    assert np.isnan(found.find(quantity="median_residual_life", group="C")[5:]).all()


def test_a_reference_without_events_leaves_the_covariates_and_says_what_to_do():
    data = arm_without_events().assign(age=[5, 1, 4, 2, 3, 6, 1, 4, 2, 3])
    found, turned = (analyze_conditional(data, covariates=["age"], versus=arm) for arm in "CA")
    assert found.find(group="age")[5:7] == approx(turned.find(group="age")[5:7])
    assert np.isnan([found.find(method="cox", group=f"{arm} vs C").estimate for arm in "AB"]).all()
    assert any("reference arm 'C' has no events" in note for note in found.notes)


def test_times_that_differ_by_rounding_are_tied_as_in_r():
    entry, contact = [0.1, 0.0, 0.4, 0.2, 0.3, 0.1], [0.4, 0.3, 0.7, 0.5, 1.2, 1.5]
    columns = {"arm": list("AABBAB"), "event": [1, 0, 0, 1, 1, 0]}
    data = pd.DataFrame({"entry": entry, "last_contact": contact, **columns})
    found = analyze_conditional(data, at=[0.3])
    assert [found.find(method="delta", group=arm).estimate for arm in "AB"] == approx([2 / 3] * 2)
    assert found.find(method="logrank").estimate == approx(0.3846, abs=5e-5)
    assert found.find(method="cox").estimate == approx(-0.6931, abs=5e-5)
    assert found.find(quantity="restricted_mean", group="A").se == 0


def test_the_median_counts_from_the_landmark():
    data = pd.DataFrame({"time": [2, 4, 6, 20, 22, 24], "event": 1})
    found = analyze_conditional(data, landmarks=[0, 3], variance="greenwood")
    start, later = (found.find(quantity="median_residual_life", landmark=at) for at in (0, 3))
    assert (start.estimate, start.lower, start.upper) == (13, 2, np.inf)  # as in R
    assert (later.estimate, later.lower) == (17, 1)


def test_what_cannot_be_estimated_is_blank_with_a_reason(trial):
    trial.loc[(trial.arm == "c") & (trial.time > 20), "event"] = 0
    found = analyze_conditional(trial, landmarks=[0, 20, 500, 20], at=[5, 400])
    table, notes = found.table, " ".join(found.notes)
    assert not table.duplicated(["quantity", "method", "group", "landmark", "time"]).any()
    assert table.groupby("landmark").size().nunique() == 1
    assert table.estimate[(table.landmark == 500) & (table.method != "count")].isna().all()
    assert np.isnan(found.find(method="cox", landmark=20, group="c vs a").estimate)
    assert np.isnan(found.find(method="delta", landmark=0, time=400, group="c").estimate)
    assert "Landmark 500: Nobody is at risk" in notes
    assert "Landmark 20: The Cox fit diverges: the hazard ratio for 'c vs a'" in notes
    assert "Follow-up in arm 'c' lasts only" in notes


def test_a_term_that_no_longer_varies_is_left_out_of_the_model(trial):
    trial["early"] = (trial.time <= 10) * (trial.age > 60) * 1
    found = analyze_conditional(trial, landmarks=[10], covariates=["early"])
    plain = analyze_conditional(trial, landmarks=[10])
    assert np.isnan(found.find(group="early").estimate)
    assert found.find(group="b vs a").estimate == approx(plain.find(group="b vs a").estimate)


def test_a_blank_arm_drops_its_patient_and_does_not_pool_the_arms(trial):
    trial.loc[0, "arm"] = None
    table = analyze_conditional(trial, landmarks=[0]).table
    at_risk = table[table.quantity == "at_risk"]
    assert (list(at_risk.group), at_risk.estimate.sum()) == (["a", "b", "c"], 239)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"landmarks": []}, "landmarks: is empty"),
        ({"landmarks": [-1]}, "greater than or equal to 0"),
        ({"landmarks": [365]}, "nobody is at risk at any"),
        ({"landmarks": [0], "versus": "d"}, "versus: 'd' is not an arm"),
        ({"landmarks": [0], "ties": "exact"}, "'efron' or 'breslow'"),
        ({"landmarks": [0], "confidence_level": 95}, "less than 1"),
    ],
)
def test_bad_options_are_refused(trial, options, message):
    with pytest.raises(InputError, match=message):
        analyze_conditional(trial, **options)


def test_the_command_prints_the_same_rows_and_plots_them(cli, trial, tmp_path):
    trial.to_csv("trial.csv", index=False)
    command = ("analyze", "conditional", "trial.csv", "--landmarks", "0,6", "--at", "5")
    options = ("--ties", "breslow", "--no-tie-correction", "--variance", "greenwood")
    rows = cli(*command, *options, "--format", "json", "--plot", "plot.svg").rows()
    found = analyze_conditional(
        trial, landmarks=[0, 6], at=[5], ties="breslow", tie_correction=False, variance="greenwood"
    )
    assert pd.DataFrame(rows)[["estimate", "se"]].values == approx(
        found.table[["estimate", "se"]].values, nan_ok=True
    )
    assert "Alive at 6" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert len(cli(*command, "--show", "curves", "--format", "json").rows()) == len(found.curves)
    assert "--variance: got 'x'" in cli(*command, "--variance", "x", code=2).err


def test_plots_draw_the_estimates(trial):
    found = analyze_conditional(trial, landmarks=[6, 0], at=[5])
    line = plot_landmark_coefficient(found, term="b vs a").lines[-1]
    expected = [found.find(method="cox", group="b vs a", landmark=at).estimate for at in (0, 6)]
    assert list(line.get_ydata()) == expected
    curve = plot_conditional_survival(found, landmark=6).lines[0]
    at_5 = curve.get_ydata()[curve.get_xdata() <= 5][-1]
    assert at_5 == found.find(method="delta", group="a", landmark=6).estimate


def test_plots_give_the_unit_and_each_contrast_its_arms_colour(trial):
    options = {"covariates": ["age"], "versus": "b", "layout": Layout(time_unit="weeks")}
    survival, *terms = conditional_figure(analyze_conditional(trial, **options)).axes
    a, _, c = (line.get_color() for line in survival.lines[::2])
    assert [ax.lines[-1].get_color() for ax in terms] == [a, c, GREY]
    assert all(ax.get_xlabel().endswith(", weeks") for ax in (survival, *terms))
    assert "," not in conditional_figure(analyze_conditional(trial)).axes[0].get_xlabel()


@pytest.fixture(scope="module")
def reference(shared):
    return lambda name: pd.read_csv(shared / "data" / "survival" / f"{name}.csv")


def at_landmark(data, row, **options):
    kept = row.at_risk_rule == "ge"
    return analyze_conditional(data, landmarks=[row.t0], include_landmark=kept, **options)


def test_survival_matches_r(reference):
    for row in reference("conditional_km").itertuples():
        data = reference(row.dataset)[["time", "event"]]
        for variance, se in (("aalen", row.se_aalen), ("greenwood", row.se_greenwood)):
            found = at_landmark(data, row, at=[row.t], variance=variance)
            assert found.find(method="delta")[5:7] == approx((row.surv, se), abs=1e-9)
            assert [each.estimate for each in found.rows[:2]] == [row.n, row.events]


def test_rank_tests_match_r(reference):
    for row in reference("survdiff").itertuples():
        found = at_landmark(reference(row.dataset), row, layout=Layout(arm=row.group))
        test = found.find(method="prentice" if row.rho else "logrank")
        assert (test.estimate, test.p_value) == approx((row.chisq, row.p), abs=1e-9)


def test_cox_matches_r(reference):
    models = reference("coxph").groupby(["dataset", "t0", "at_risk_rule", "ties", "model"])
    for _, terms in models:
        (arm, *covariates), row = terms.term, next(terms.itertuples())
        options = {"layout": Layout(arm=arm), "covariates": covariates, "ties": row.ties}
        table = at_landmark(reference(row.dataset), row, **options).table
        ours = table[table.method == "cox"][["estimate", "se"]]
        assert ours.values == approx(terms[["coef", "se"]].values, abs=1e-7)


def test_a_lone_number_or_an_array_stands_for_a_list():
    data = pd.DataFrame({"arm": list("AB") * 10, "time": range(1, 21), "event": 1})
    lone = analyze_conditional(data, landmarks=2, at=np.array([5.0]))
    assert lone.table.equals(analyze_conditional(data, landmarks=[2], at=[5]).table)
