import io
import subprocess
import sys

import pandas as pd
import pytest

import artrial
from tests.studies import ROOT, run, small

AML = ROOT / "scenarios" / "aml.toml"


def test_help_imports_nothing_heavy():
    script = (
        "import sys\nfrom artrial.cli.app import main\ntry: main(['--help'])\n"
        "except SystemExit: print({'pymc', 'numba', 'pandas', 'scipy', "
        "'matplotlib'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "simulate" in printed and printed.endswith("set()\n")


def test_a_second_run_does_not_recompile():
    options = "trials=1, designs='isotonic', scenarios='graded'"
    script = (
        f"import sys, artrial\nartrial.simulate({str(AML)!r}, {options})\n"
        "from artrial.posterior.quadrature.update import update\n"
        "print(len(update.stats.cache_hits), len(update.stats.cache_misses), 'pymc' in sys.modules)"
    )
    run(AML, trials=1, designs="isotonic", scenarios="graded")
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
        == "1 0 False\n"
    )


def test_every_format_gives_the_librarys_numbers(cli, tmp_path):
    options = [
        "--trials",
        4,
        "--seed",
        3,
        "--design",
        "weibull",
        "--design",
        "equal",
        "--scenario",
        "graded",
    ]
    expected = run(
        AML, trials=4, seed=3, designs=["weibull", "equal"], scenarios="graded"
    ).summary()
    done = cli("simulate", AML, *options, "--format", "json")
    assert list(done.rows()[0]) == ["design", "scenario", "metric", "arm", "estimate", "mcse"]
    assert {row["arm"] for row in done.rows()} == {"IA", "IAC", "IAT", None}
    for found in (
        pd.DataFrame(done.rows()),
        pd.read_csv(io.StringIO(cli("simulate", AML, *options, "--format", "csv").out)),
    ):
        pd.testing.assert_frame_equal(found[["estimate", "mcse"]], expected[["estimate", "mcse"]])
    assert (
        "artrial-results" in done.err
        and len(artrial.load_results(tmp_path / "artrial-results" / "aml").trials) == 8
    )
    differences = cli("simulate", AML, *options, "--show", "differences", "--format", "json").rows()
    assert {row["versus"] for row in differences} == {"equal"}


@pytest.mark.parametrize("name", artrial.list_examples())
def test_each_example_is_written_checked_and_simulated_within_80_columns(
    cli, name, tmp_path, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "80")
    assert name in cli("init").out
    cli("init", name)
    checked = cli("check", f"{name}.toml")
    printed = (
        checked.out
        + cli("simulate", f"{name}.toml", "--trials", 3, "--workers", 1, "--no-store").out
    )
    assert "Selected, %" in printed and max(map(len, printed.splitlines())) <= 80
    assert "looks wrong" not in checked.err and not (tmp_path / "artrial-results").exists()


def test_init_overwrites_nothing(cli, tmp_path):
    (tmp_path / "aml.toml").write_text("mine")
    assert "exists" in cli("init", "aml", code=2).err
    assert (tmp_path / "aml.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["simulate", "absent.toml"], "absent.toml"),
        (["simulate", AML, "--trials", 0], "--trials"),
        (["simulate", AML, "--seed", -1], "--seed"),
        (["simulate", AML, "--workers", 0], "--workers"),
        (["simulate", AML, "--mcse", 0], "--mcse"),
        (["simulate", AML, "--design", "weibul"], "Did you mean 'weibull'"),
        (["simulate", AML, "--out", AML], "aml.toml"),
        (["replay", AML], "--design"),
        (["replay", AML, "--design", "equal", "--scenario", "graded", "--before", 97], "--before"),
        (["report", "."], "holds no results"),
        (["reproduce", "cheung2007"], "cheung2006"),
        (["calibrate", AML, "--design", "equal", "--type-1-error", 0.05], "no threshold"),
        (["allocate", AML, AML, "--design", "equal", "--draw", 1], "--log"),
        (["init", "amll"], "'aml'"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_no_result(cli, arguments, words):
    done = cli(*arguments, code=2)
    assert words in done.err and "Traceback" not in done.err and not done.out


def test_names_that_look_like_formulas_or_numbers_stay_text(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        AML.read_text().replace("IAC", '"=1+1"').replace('""', '"').replace("IAT", "3")
    )
    options = ["s.toml", "--design", "weibull", "--scenario", "graded"]
    assert cli("simulate", *options, "--trials", 2, "--format", "json").rows()[2]["arm"] == "3"
    (tmp_path / "trial.csv").write_text(cli("replay", *options, "--format", "csv").out)
    assert ",=" not in (tmp_path / "trial.csv").read_text()
    assert (
        cli("allocate", "s.toml", "trial.csv", "--design", "weibull", "--format", "json").rows()[1][
            "arm"
        ]
        == "=1+1"
    )


def test_a_list_is_the_same_with_commas_or_repeated(cli):
    artrial.replay(small()).patients.to_csv("trial.csv")
    command = ["analyze", "conditional", "trial.csv"]
    repeated = cli(*command, "--at=1", "--at=2", "--landmarks=0", "--landmarks=1")
    assert repeated.out == cli(*command, "--at=1,2", "--landmarks=0,1").out
    assert "set against 'A'" in repeated.err
