"""`analyze smart`, `analyze residual-life` and their plots."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure
from pytest import approx

from artrial.analysis.smart.analyze import analyze_residual_life, analyze_smart
from artrial.base.errors import InputError
from artrial.plots.regimens import plot_regimen_survival, plot_residual_life


@pytest.fixture
def data(trial, tmp_path):
    frame = trial(1).to_frame()
    frame.rename(columns={"second_arm": "Z"}).to_csv(tmp_path / "trial.csv", index=False)
    return frame


def test_smart_prints_what_the_function_returns(cli, data):
    options = "--second-arm Z --at 0.5,1 --restrict 2 --second-probability B1=0.5,B2=0.5 --weighted"
    options += " --time-unit years"
    run = cli(
        "analyze", "smart", "trial.csv", *options.split(), "--format", "json", "--plot", "a.svg"
    )
    expected = analyze_smart(
        data, at=[0.5, 1], restrict=2, second_probability={"B1": 0.5, "B2": 0.5}, weighted=True
    )
    assert [row["estimate"] for row in run.rows()] == approx(
        [row.estimate for row in expected.rows]
    )
    methods = {row["method"] for row in run.rows() if row["quantity"] == "survival"}
    assert methods == {"naive", "ipmw", "pa", "ldt", "ipcwle", "rale", "wrse"}
    assert "Time since entry, years" in Path("a.svg").read_text()


def test_residual_life_prints_what_the_function_returns(cli, data):
    options = "--second-arm Z --landmarks 0,0.3 --percentiles 25,50 --restrict none --plot a.svg"
    options += " --time-unit years"
    run = cli("analyze", "residual-life", "trial.csv", *options.split(), "--format", "json")
    expected = analyze_residual_life(
        data, landmarks=[0, 0.3], percentiles=[25, 50], restrict="none"
    )
    assert [row["se"] for row in run.rows() if row["se"]] == approx(
        expected.table.se.dropna().tolist()
    )
    assert {row["method"] for row in run.rows()} == {"inversion", "ldt", "sandwich"}
    assert run.rows()[0]["method"] == "inversion"
    assert all(f"{axis}, years" in Path("a.svg").read_text() for axis in ("Landmark", "life"))


def test_smart_passes_on_the_options_of_its_tests(cli, data):
    data = data.drop(columns="probability")
    data.to_csv("fixed.csv", index=False)
    options = (
        "--at 1 --tests cumulative_hazard_ratio --adjust-for marker --permutations 39 --seed 3"
    )
    rows = cli("analyze", "smart", "fixed.csv", *options.split(), "--format", "json").rows()
    expected = analyze_smart(
        data,
        at=[1],
        tests=["cumulative_hazard_ratio"],
        adjust_for=["marker"],
        permutations=39,
        seed=3,
    )
    assert [row["p_value"] for row in rows[-14:]] == approx(expected.table.p_value[-14:].tolist())
    assert {row["method"] for row in rows[-14:]} == {"stratified_cox", "permutation"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--at soon", "--at"),
        ("--restrict never", "--restrict"),
        ("--second-probability B1=half", "--second-probability"),
        ("--second-probability chance", "chance"),
        ("--ties exact", "ties"),
        ("--plot a.gif", ".png"),
    ],
)
def test_bad_options_exit_2(cli, data, options, words):
    assert (
        words
        in cli("analyze", "smart", "trial.csv", "--second-arm", "Z", *options.split(), code=2).err
    )


def test_curves_have_a_colour_for_each_first_arm_and_a_style_for_each_second(data):
    found = analyze_smart(data, at=[1])
    ax = plot_regimen_survival(found, Figure().add_subplot())
    assert [line.get_label() for line in ax.lines] == list(found.regimens)
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--", "-", "--"]
    assert ax.lines[0].get_color() == ax.lines[1].get_color() != ax.lines[2].get_color()
    times, survival = ax.lines[0].get_data()
    row = found.find(quantity="survival", method="wrse", group="A1/B1")
    assert survival[times <= 1][-1] == approx(row.estimate)
    assert str((data.arm == "A1").sum()) in [text.get_text() for text in ax.texts]


def test_the_residual_life_plot_marks_the_estimates(data):
    found = analyze_residual_life(data, landmarks=[0.3])
    ax = plot_residual_life(found, Figure().add_subplot())
    marked = [line.get_ydata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert marked == [found.find(method="ldt", group=name).estimate for name in found.regimens]
    with pytest.raises(InputError, match="residual_life_p10"):
        plot_residual_life(found, percentile=10)
