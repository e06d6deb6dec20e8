import numpy as np
import pytest
from pytest import approx

from artrial.base.errors import InputError, Note
from artrial.validation import feng2006, kidwell2014
from artrial.validation.papers import reproduce
from artrial.validation.reruns import published_rows
from artrial.validation.two_stage import Judge


def test_true_values_match_those_printed():
    for row in published_rows("feng_wahed_2006.csv")[::7]:
        ours = feng2006.true_survival(float(row["t"]), float(row["pi_r"]), row["policy"][1:])
        assert ours == approx(float(row["true_surv"]), abs=0.0015)
    for row in published_rows("kidwell_2014.csv")[:8]:
        ours = kidwell2014.true_median(float(row["t0_days"]), float(row["pi_r"]), row["policy"][2:])
        assert ours == approx(float(row["true_merl"]), abs=0.7)


@pytest.mark.parametrize(("response", "printed"), [(0.4, 0.17), (0.7, 0.21)])
def test_kidwell_trials_have_the_printed_share_of_censoring(response, printed):
    setting = kidwell2014.Setting(200_000, response, 0.5)
    patients = kidwell2014.draw_trial(setting, np.random.default_rng(1))
    assert np.mean(~patients.event & (patients.time < 3.5 * 365.25)) == approx(printed, abs=0.005)


def test_a_short_rerun_of_feng_and_wahed_agrees():
    cells = feng2006.reproduce(trials=60, workers=1)
    assert len({cell[:2] for cell in cells}) == 192
    assert np.mean([cell.agrees for cell in cells]) > 0.98


def test_a_short_rerun_of_kidwell_agrees_and_explains_the_coverage():
    with pytest.warns(Note) as notes:
        cells = kidwell2014.reproduce(trials=60, workers=1)
    assert any("mean standard error" in str(note.message) for note in notes)
    assert len({cell[:2] for cell in cells}) == 224
    assert all((cell.agrees is None) == cell.cell.endswith("ldt coverage") for cell in cells)
    assert np.mean([cell.agrees for cell in cells if cell.agrees is not None]) > 0.98


def test_the_number_of_workers_changes_nothing():
    assert feng2006.reproduce(trials=3, workers=1) == feng2006.reproduce(trials=3, workers=2)


def test_agreement_allows_for_both_errors_and_for_rounding():
    judge, values = Judge(published_trials=100, cells=1), np.tile([-1.0, 1.0], 50)
    assert judge.mean("I", "cell", "0.27", values).agrees  # 1.96 × 0.142 + 0.005
    assert not judge.mean("I", "cell", "0.29", values).agrees
    assert judge.mean("I", "cell", "0.3", values).agrees


def test_one_trial_is_refused():
    with pytest.raises(InputError, match="from 2 to"):
        reproduce("feng2006", trials=1)
