import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.lag import resampling
from artrial.analysis.lag.analyze import analyze_lag
from artrial.analysis.lag.sample import make_sample
from artrial.analysis.lag.settings import Settings
from artrial.analysis.lag.tree import grow_tree
from artrial.base.errors import InputError
from artrial.plots.lag import plot_lag_groups, plot_lag_profile, plot_lag_survival


def draw(size=160, acceleration=1.5, seed=0):
    rng = np.random.default_rng(seed)
    new, age, frail = np.arange(size) % 2, rng.integers(40, 80, size), rng.random(size) < 0.4
    untreated = 8 * np.exp(-0.03 * (age - 60) - frail + 0.7 * rng.standard_normal(size))
    lifetime = untreated + new * np.expm1(acceleration) * np.maximum(untreated - 3, 0)
    censoring = rng.uniform(20, 60, size)
    columns = {
        "arm": np.where(new, "new", "old"),
        "time": np.minimum(lifetime, censoring),
        "event": (lifetime <= censoring) * 1,
        "age": age,
        "state": np.where(frail, "frail", "fit"),
    }
    return pd.DataFrame(columns)


def analyze(data, **options):
    quick = {"treated": "new", "bootstrap": 0, "permutations": 0, "workers": 1}
    return analyze_lag(data, **quick | options)


def sample_of(data):
    columns = (data.time, data.event, data.arm == "new", data[[]])
    return make_sample(*(column.to_numpy() for column in columns))


@pytest.fixture(scope="module")
def found():
    options = {"bootstrap": 20, "permutations": 19, "layout": {"time_unit": "months"}}
    return analyze(draw(), covariates=["age", "state"], **options)


def test_the_three_steps_find_the_truth(found):
    for quantity, group, truth in (
        ("log_acceleration", None, 1.5),
        ("lag", None, 3),
        ("log_acceleration", "age", -0.03),
        ("log_acceleration", "state=frail", -1),
    ):
        row = found.find(quantity=quantity, method="adjusted", group=group)
        assert abs(row.estimate - truth) < 3 * row.se < 2 * abs(truth)
    assert found.find(quantity="log_acceleration", method="unadjusted").p_value == 1 / 20
    assert found.groups.group.iloc[-1].startswith("state = frail and age ≥")
    assert found.groups.patients.sum() == 160
    table = found.table
    assert not table.duplicated(["quantity", "method", "group"]).any()
    assert list(table.dropna(subset="p_value").quantity) == ["log_acceleration", "likelihood_ratio"]


def test_the_confidence_set_is_the_profile_within_the_cutoff(found):
    profile = found.profile[found.profile.method == "adjusted"].set_index("lag")
    inside = profile.index[profile.relative_log_likelihood > np.log(1 - np.sqrt(0.95))]
    row = found.find(quantity="lag_confidence_set", method="adjusted")
    assert (row.lower, row.upper) == (inside.min(), inside.max())
    lag = found.find(quantity="lag", method="adjusted").estimate
    assert profile.relative_log_likelihood[lag] == approx(0, abs=1e-3)


def test_without_covariates_the_chance_of_no_benefit_is_the_share_of_early_events():
    data = draw()
    data.loc[:3, "time"] = 0
    found = analyze(data, smoothing=1e-4)
    early = (data.time <= found.find(quantity="lag").estimate).mean()
    assert found.find(quantity="no_benefit_probability").estimate == approx(early)
    assert found.find(quantity="lag").estimate == analyze(data[4:], smoothing=1e-4).rows[1].estimate
    assert "time 0 (4)" in found.notes[0]


def test_units_and_row_order_change_nothing(found):
    data = draw().sample(frac=1, random_state=0)
    data = data.assign(time=data.time * 30.4375, age=data.age * 12 + 1000)
    days = analyze(data, covariates=["age", "state"], bootstrap=20, permutations=19)
    for ours, theirs in zip(found.rows, days.rows, strict=True):
        scale = 30.4375 if ours.quantity.startswith(("lag", "smoothing")) else 1
        scale = 1 / 12 if ours.group == "age" else scale
        if ours.quantity == "log_likelihood":  # a density, per unit of time
            shift = data.event.mean() * np.log(30.4375)
            assert theirs.estimate == approx(ours.estimate - shift)
        else:
            assert np.array(theirs[5:9]) / scale == approx(ours[5:9], rel=1e-4, nan_ok=True)
            assert theirs.p_value == approx(ours.p_value, nan_ok=True)


def test_resampling_depends_on_the_seed_and_not_on_the_workers():
    data, options = draw(60, acceleration=0.3), {"bootstrap": 12, "permutations": 12}
    one, two = (analyze(data, workers=count, **options).table for count in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    reseeded = analyze(data, seed=5, **options).table
    assert reseeded.estimate.equals(one.estimate) and reseeded.se[0] != one.se[0]


def test_a_bootstrap_interval_needs_39_resamples_and_is_then_their_range(found):
    assert np.isnan(found.rows[0].lower) and any("which needs 39" in note for note in found.notes)
    data, settings = draw(60), Settings(bootstrap=9, confidence_level=0.8)
    drawn = resampling.bootstrap(sample_of(data), settings, workers=1)["unadjusted"][:, 0]
    row = analyze(data, bootstrap=9, confidence_level=0.8).rows[0]
    assert (row.lower, row.upper) == (drawn.min(), drawn.max())


def test_a_curtailed_test_gives_the_verdict_of_the_whole_one():
    settings, verdicts = Settings(permutations=11, confidence_level=0.7), []
    for seed in range(10):
        sample = sample_of(draw(60, acceleration=seed / 4, seed=seed))
        whole = resampling.permutation_p_values(sample, settings, workers=1)[0]
        curtailed = resampling.curtailed_p_value(sample, settings)
        assert curtailed == whole if whole < 0.3 else curtailed > 0.3
        verdicts.append(whole < 0.3)
    assert any(verdicts) and not all(verdicts)


@pytest.mark.parametrize("search", ["quasi-newton", "nelder-mead"])
def test_a_local_search_ends_near_but_not_above_the_global_one(search):
    options = {"search": search, "start_lag": 3}
    local, best = analyze(draw(), stages=1, **options), analyze(draw(), stages=1)
    assert local.rows[0].estimate == approx(best.rows[0].estimate, abs=0.3)
    ours, highest = (each.find(quantity="log_likelihood").estimate for each in (local, best))
    assert ours <= highest + 1e-7


def test_the_papers_p_values_are_those_of_the_estimates():
    found = analyze(draw(), search="quasi-newton", start_lag=3, permute="estimates", permutations=9)
    tested = found.table.dropna(subset="p_value")
    assert list(tested.quantity) == ["log_acceleration", "lag"]
    assert tested.p_value[0] == 1 / 10
    assert any("says nothing of the lag" in message for message in found.notes)


def test_an_acceleration_without_bound_is_blank():
    data = draw()
    data.loc[(data.arm == "new") & (data.time > 3), ["time", "event"]] = 60, 0
    found = analyze(data)
    assert np.isnan(found.find(quantity="log_acceleration").estimate)
    assert any("acceleration has no estimate" in message for message in found.notes)


def test_a_third_arm_is_left_out_once_the_control_is_named():
    data = draw(60)
    more = pd.concat([data, draw(30, seed=1).assign(arm="other")])
    with pytest.raises(InputError, match="versus: name the arm"):
        analyze(more)
    assert analyze(more, versus="old", max_lag=2).table.equals(analyze(data, max_lag=2).table)
    assert analyze(data, max_lag=2).profile.lag.max() == 2


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"treated": "neww"}, "Did you mean 'new'"),
        ({}, {"versus": "new"}, "is the treated arm"),
        ({}, {"search": "nelder-mead"}, "start_lag: a nelder-mead search needs one"),
        ({}, {"start_lag": 2}, "needs no start"),
        ({}, {"bootstrap": 1}, "one resample has no spread"),
        ({}, {"permutations": -1}, "greater than or equal to 0"),
        ({}, {"max_lag": 1000}, "leaves events after it"),
        ({"arm": "new"}, {}, "needs a control arm"),
        ({"time": 5}, {}, "events at 6 or more different times"),
        ({"age": lambda data: 1 - data.event}, {"covariates": ["age"]}, "events at every level"),
        ({"age": 60.1}, {"covariates": ["age"]}, "a covariate is constant"),
    ],
)
def test_bad_input_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        analyze(draw(40).assign(**changes), **options)


def test_the_trees_names_say_who_is_in_each_group():
    rng = np.random.default_rng(0)
    dose, site = rng.random(300), rng.integers(2, size=300) * 1.0
    outcome = (abs(dose - 0.5) < 0.2) * 2.0 + 5 * site
    groups = grow_tree({"dose": dose, "site=north": site}, outcome)
    assert len(groups) == 6 and groups[-1].name.startswith("site = north and 0.")
    frame = pd.DataFrame({"dose": dose, "site": site, "north": 1})
    for name, members in groups:
        rule = name.replace(" = ", " == ").replace("≠", "!=").replace("≥", ">=").replace("≤", "<=")
        assert (frame.eval(rule) == members).all()
        assert outcome[members].std() == 0


def test_plots_draw_the_tables(found):
    lag = found.find(quantity="lag", method="unadjusted").estimate
    assert plot_lag_survival(found).lines[-1].get_xdata()[0] == lag
    assert plot_lag_profile(found).lines[-1].get_ydata()[0] == approx(-3.676, abs=1e-3)
    assert plot_lag_profile(found).get_xlabel() == "Lag, months"
    assert plot_lag_survival(found).get_xlabel() == "Time since entry, months"
    assert list(plot_lag_groups(found).lines[0].get_xdata()) == list(found.groups["median"])


def test_the_command_reaches_every_table(cli, tmp_path):
    draw(60).to_csv("trial.csv", index=False)
    command = ("analyze", "lag", "trial.csv", "--treated", "new", "--covariates", "state")
    expected = analyze(pd.read_csv("trial.csv"), covariates=["state"], permutations=5, seed=3)
    options = ("--bootstrap", 0, "--permutations", 5, "--seed", 3, "--plot", "lag.svg")
    rows = pd.DataFrame(cli(*command, *options, "--format", "json").rows())
    numbers = ["estimate", "lower", "p_value"]
    assert rows[numbers].values == approx(expected.table[numbers].values, nan_ok=True)
    assert "unlikely to benefit" in (tmp_path / "lag.svg").read_text(encoding="utf-8")
    for name in ("profile", "curves", "patients", "groups"):
        shown = pd.DataFrame(cli(*command, "--show", name, "--format", "json").rows())
        assert shown.shape == getattr(expected, name).shape
    assert "--start-lag: the global" in cli(*command, "--start-lag", 2, code=2).err


def test_the_local_fit_of_oak_is_the_papers(shared):
    oak = pd.read_csv(shared / "data" / "survival" / "oak.csv").query("paper_set == 1")
    found = analyze(oak, treated=1, search="quasi-newton", start_lag=2, smoothing=0.01)
    assert [row.estimate for row in found.rows[:2]] == approx([0.393, 2.05], abs=0.002)
    assert "A lag of 1.92 fits better" in found.notes[0]
