import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import artrial
from artrial import plots
from tests.studies import example, metric, run, small

pytestmark = pytest.mark.xdist_group("plots")
RATIO, RATIOS = "hazard_ratio.new", [0.8, 0.5, 1.0]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def swept():
    """`benefit` is swept, and so is the design `fixed`."""
    study = example("group-sequential").with_sweep(f"scenarios.benefit.{RATIO}", RATIOS)
    return run(study.with_sweep("designs.fixed.follow_up.events", [60, 120]), trials=40)


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found


def test_a_curve_has_the_summarys_figures_in_order_within_two_errors(swept):
    ax = plots.plot_sweep(swept, design="spending")
    rows = [
        metric(swept.summary(), name, design="spending", scenario=f"benefit[{RATIO}={ratio}]")
        for name, ratio in (("power", 0.5), ("power", 0.8), ("type_1_error", 1))
    ]
    x, y = line(ax, "spending").get_data()
    assert list(x) == [0.5, 0.8, 1] and list(y) == [100 * row.estimate for row in rows]
    band = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 0.8, 1]) == pytest.approx(400 * rows[1].mcse)
    (hollow,) = (at for at in ax.lines if at.get_mfc() == "white" and len(at.get_xdata()))
    assert list(hollow.get_xdata()) == [1] and line(ax, "type I error")


def test_a_design_without_the_key_is_level_and_a_null_is_not_called_power(swept):
    ax = plots.plot_sweep(swept, "no_effect")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("follow_up.events, events", "Type I error, %")
    assert len(set(line(ax, "spending").get_ydata())) == 1


def test_a_level_line_of_type_1_error_is_not_taken_for_power():
    study = example("group-sequential").with_sweep("designs.fixed.stopping.margin", [-0.3, -0.2])
    ax = plots.plot_sweep(run(study, scenarios="no_effect", trials=2))
    assert ax.get_ylabel() == "Power, %" and line(ax, "spending: type I error")


def test_two_keys_make_a_heat_map_or_curves_along_one(swept):
    ax = plots.plot_sweep(swept, design="fixed", metric="duration")
    cell = {"design": "fixed[follow_up.events=120]", "scenario": f"benefit[{RATIO}=0.5]"}
    assert ax.images[0].get_array()[1, 0] == metric(swept.summary(), "duration", **cell).estimate
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0.5", "0.8", "1"]
    assert ax.images[0].colorbar.ax.get_ylabel() == "Duration, months"
    marked = [
        at.get_position()[0]
        for at in plots.plot_sweep(swept, design="fixed").texts
        if "*" in at.get_text()
    ]
    assert marked == [2, 2]
    curves = plots.plot_sweep(swept, key=RATIO, metric="patients", arm="new")
    assert line(curves, "fixed, follow_up.events = 60") and curves.get_ylabel() == "new: Patients"


def test_values_that_are_no_numbers_are_named_and_each_point_has_its_own_twin():
    rules = [{"rule": "adaptive", "burn_in": size} for size in (6, 30)]
    results = run(small().with_sweep("designs.d.allocation", rules), twins=True, trials=3)
    assert list(line(plots.plot_sweep(results), "d_equal").get_xdata()) == [6, 30]
    names = small().with_sweep("designs.d.allocation.power", [1, "n/2N"])
    ax = plots.plot_sweep(run(names, trials=3))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1", "n/2N"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Choose a key for curves .*, or a design for a heat map"),
        ({"key": "hazard_ratio"}, f"Did you mean '{RATIO}'"),
        ({"design": "spending", "metric": "powr"}, "Did you mean 'power'"),
        ({"design": "spending", "metric": "selected"}, "has that for: control, new"),
        ({"design": "spending", "scenario": "no_effect"}, "Nothing is swept"),
        ({"scenario": "benfit"}, "Did you mean 'benefit'"),
    ],
)
def test_a_sweep_that_cannot_be_drawn_says_what_to_choose(swept, options, words):
    with pytest.raises(artrial.InputError, match=words):
        plots.plot_sweep(swept, **options)


def test_the_tradeoff_fills_the_designs_on_the_frontier(swept):
    scenario = f"benefit[{RATIO}=0.5]"
    ax = plots.plot_tradeoff(swept, scenario, x="duration", y="power")
    table = swept.frontier().query("scenario == @scenario")
    filled = [line(ax, design).get_mfc() != "white" for design in table.design]
    assert filled == list(table.beaten_by.isna()) and len(set(filled)) == 2
    assert ax.get_xlabel() == "Duration, months"


def test_a_platforms_arms_are_drawn_from_their_opening(swept):
    results = run(example("platform"), designs="concurrent", scenarios="no_effect", trials=4)
    starts = []
    for position, band in enumerate(plots.plot_open_arms(results).collections):
        x, y = band.get_paths()[0].vertices.T
        starts.append(x[y != position].min())
    assert starts == pytest.approx([0, 0, 12, 24], abs=0.3)
    with pytest.raises(artrial.InputError, match="all stay open"):
        plots.plot_open_arms(swept, "no_effect")


def test_allocation_in_a_subgroup_is_whole_at_every_patient_and_follows_its_own_best_arm():
    study = example("subgroups").with_changes({"accrual.patients": 200})
    for level, best in (("positive", 1), ("negative", 2)):
        ax = plots.plot_allocation(study, "separate", "crossed", trials=4, subgroup=level)
        shares = np.array([each.get_ydata() for each in ax.lines])
        assert shares.sum(axis=0) == pytest.approx(1) and shares[:, -1].argmax() == best


def test_an_arm_has_one_colour_and_every_time_its_unit(tmp_path):
    study = small({"stopping": {"looks": {"events": [15]}, "superiority": 0.7}})
    run(study, trials=5, out=tmp_path)
    by_arm = [
        plots.plot_scenario(study),
        plots.plot_allocation(study, trials=3),
        plots.plot_arm_sizes(tmp_path),
        plots.plot_trial(artrial.replay(study)),
    ]
    colours = {
        tuple(to_hex(each.get_color()) for each in ax.get_legend().legend_handles) for ax in by_arm
    }
    assert len(colours) == 1 and len(set(*colours)) == 3
    for ax in [*by_arm, plots.plot_stopping(tmp_path), plots.plot_prior(study)]:
        assert re.search("^Patients|, months$", ax.get_xlabel())
        assert re.search("^$|[Pp]robability|, %$", ax.get_ylabel())


def test_lines_that_coincide_can_all_be_seen():
    study = small({"allocation": {"rule": "equal"}}, arms=list("ABCDE"))
    for ax in (plots.plot_allocation(study, trials=1), plots.plot_scenario(study)):
        assert len(ax.lines) == 5 and all(np.diff([each.get_lw() for each in ax.lines]) < 0)
    regimens = plots.plot_scenario(example("two-stage"), "no_effect").lines
    assert len({(each.get_lw(), each.get_ls()) for each in regimens}) == 4


def test_allocation_needs_a_trial():
    with pytest.raises(artrial.InputError, match="trials"):
        plots.plot_allocation(small(), trials=0)


def test_a_trial_with_no_model_and_no_test_has_no_axis_of_evidence():
    study = small({"allocation": {"rule": "equal"}, "model": None})
    ax = plots.plot_trial(artrial.replay(study))
    assert not ax.get_ylabel() and [at.get_text() for at in ax.get_yticklabels()] == list("ABC")
