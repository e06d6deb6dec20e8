"""What borrowing gains and risks: the picture, or the scenarios that would give it."""

import math

import matplotlib.pyplot as plt
import pytest
import tomlkit

import artrial
from artrial.report.blocks import Gallery, Paragraph
from artrial.report.borrowing import borrowing
from artrial.report.tables import Tables
from artrial.study.borrowing import Yardstick, borrows
from tests.studies import NULL, WEIBULL, example, metric, run, small

RATE = math.log(math.log(2) / 8)
HISTORY = {"A": {"mean": RATE, "sd": 0.1}, "others": {"mean": RATE, "sd": 1.0}}


def section(study, trials):
    results = run(study, trials=trials)
    blocks = list(borrowing(Tables(results), study))
    (gallery,) = (block for block in blocks if isinstance(block, Gallery))
    code = [block.text for block in blocks if isinstance(block, Paragraph) and block.kind == "code"]
    return results, gallery.plots, "".join(code)


def survival_study(**scenario):
    return small(
        {"stopping": {"superiority": 0.9}, "allocation": {"rule": "equal"}},
        scenario,
        arms=["A", "new drug"],
        control="A",
        models={"m": WEIBULL | {"log_rate": HISTORY, "log_shape": {"mean": 0, "sd": 0.01}}},
    )


def test_the_example_draws_its_stored_trials_against_the_true_control():
    results, plots, advice = section(example("borrowing"), 20)
    assert list(plots) == ["Type I error", "Power at a difference of 0.368"] and not advice
    (curve,) = (at for at in plots["Type I error"]().lines if at.get_label() == "robust")
    plt.close("all")
    assert list(curve.get_xdata()) == [0.05, 0.15, 0.25, 0.35, 0.425, 0.5, 0.6, 0.7, 0.8]
    misled = metric(results.summary(), "type_1_error", design="robust", scenario="history_misleads")
    assert curve.get_ydata()[5] == 100 * misled.estimate > 0


@pytest.mark.parametrize("kind", ["binary", "hazard_ratio", "median_ratio"])
def test_what_a_user_is_told_to_add_gives_both_curves(kind, tmp_path):
    """Each study has one scenario, with a benefit."""
    study = example("borrowing")
    study = study.with_changes(scenarios={"benefit": study.scenarios["benefit"]})
    if kind != "binary":
        study = survival_study(**{kind: {"new drug": 0.6 if kind == "hazard_ratio" else 1.5}})
    _, plots, advice = section(study, 1)
    assert not plots
    (tmp_path / "study.toml").write_text(f"{tomlkit.dumps(study.to_dict())}\n{advice}")
    _, plots, advice = section(artrial.load_study(tmp_path / "study.toml"), 1)
    assert [title.split()[0] for title in plots] == ["Type", "Power"] and not advice


def test_history_and_the_truth_are_on_one_scale():
    study = survival_study()
    yardstick = Yardstick.of(study, "d")
    quartiles = [0.5 ** math.exp(0.1 * z) for z in (0.6745, 0, -0.6745)]
    assert yardstick.time == NULL["median"]
    assert yardstick.prior("d") == pytest.approx(quartiles, abs=0.003)
    assert yardstick.truth("s")[0] == pytest.approx(0.5, abs=0.001)


def test_a_design_borrows_only_if_its_verdict_rests_on_an_informative_control():
    assert borrows(survival_study(), "d") and borrows(example("borrowing"), "robust")
    assert not borrows(example("borrowing"), "no_borrowing")
    assert not borrows(example("heart-failure"), "predictive")
    assert not borrows(small(control="A", models={"m": WEIBULL | {"log_rate": HISTORY["A"]}}), "d")
