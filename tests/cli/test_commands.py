import io
import re
import subprocess
import sys

import pandas as pd
import pytest

import artrial
from artrial.cli.app import ANALYSES, COMMANDS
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
    assert cli("init", name).out.startswith(f"The study is in {name}.toml.\n")
    checked, study = cli("check", f"{name}.toml"), artrial.load_study(f"{name}.toml")
    cell = ["--design", next(iter(study.designs)), "--scenario", list(study.scenarios)[-1]]
    options = ["--trials", 2, "--workers", 1, "--no-store", "--show", "detail"]
    printed = checked.out + cli("simulate", f"{name}.toml", *cell, *options).out
    assert "By arm, in" in printed and max(map(len, printed.splitlines())) <= 80
    assert "looks wrong" not in checked.err and not (tmp_path / "artrial-results").exists()


def test_the_aml_study_is_answered_in_60_lines_with_its_notes(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = cli("simulate", AML, "--trials", 6, "--workers", 1)
    assert len((done.out + done.err).splitlines()) <= 60
    said = " ".join(done.out.split())
    assert all(text in said for text in artrial.load_results("artrial-results/aml").remarks())
    assert len(re.findall(r"^isotonic_unadjusted .* 96 ", done.out, re.M)) == 5


@pytest.mark.parametrize("form", ["csv", "json"])
def test_notes_go_beside_csv_and_json_and_not_into_them(cli, form):
    study = ROOT / "scenarios" / "group-sequential.toml"
    done = cli("simulate", study, "--trials", 2, "--scenario", "benefit", "--format", form)
    for text in ("Arms are ranked by mean survival within 37.9", "Selection is not success"):
        assert f"Note: {text}" in done.err and text not in done.out


def test_a_sweep_is_one_table_and_assurance_has_its_own(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        (ROOT / "scenarios" / "group-sequential.toml").read_text()
        + '[scenarios.effect]\nlike = "no_effect"\nsweep.hazard_ratio.new = [0.5, 0.7, 1.0]\n'
        + "[assurance.effect]\nhazard_ratio.new = [1, 2, 1]"
    )
    command = ["simulate", "s.toml", "--trials", 20, "--design", "fixed", "--scenario", "effect"]
    printed = cli(*command).out
    assert re.search(r"^\[fixed in effect\]\n *0\.5 .*\n *0\.7 .*\n *1 ", printed, re.M)
    row = cli(*command, "--show", "assurance", "--format", "json").rows()[0]
    assert (row["scenario"], row["metric"]) == ("effect", "assurance")
    assert re.search(rf"\[effect\]\nfixed +{100 * row['estimate']:.1f} \(", printed)


def test_help_cuts_no_description_short(cli):
    for words, commands in (([], COMMANDS), (["analyze"], ANALYSES)):
        listed = "".join(cli(*words, "--help").out.split())
        for command in commands.values():
            assert "".join(command.__doc__.split("\n\n")[0].split()) in listed


def test_a_command_that_writes_a_file_says_so(cli):
    study = ROOT / "scenarios" / "group-sequential.toml"
    cell = ["--design", "fixed", "--scenario", "benefit"]
    assert (
        "The trials are stored in kept."
        in cli("simulate", study, *cell, "--trials", 2, "--out", "kept").err
    )
    assert cli("report", "kept", "--out", "r.docx", "--excel", "t.xlsx").out == (
        "The report is in r.docx.\nThe workbook is in t.xlsx.\n"
    )
    as_rows = cli("report", "kept", "--out", "t.xlsx", "--format", "json")
    assert as_rows.rows() == [{"file": "t.xlsx"}] and as_rows.err == "The workbook is in t.xlsx.\n"
    assert "The plot is in p.svg." in cli("replay", study, *cell, "--plot", "p.svg").err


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
        (["simulate", AML, "--show", "assurance"], "needs a belief"),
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
