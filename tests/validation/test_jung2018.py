import numpy as np
import pytest
from pytest import approx

from artrial.validation import jung2018
from artrial.validation.agreement import to_frame


@pytest.mark.parametrize("design", ["one arm", "two arms", "model 1", "model 2"])
@pytest.mark.parametrize("percent", [15, 30])
def test_each_design_censors_the_stated_share(design, percent):
    setting = jung2018.Setting(design, 50_000, percent)
    patients = jung2018.draw_trial(setting, np.random.default_rng(0))
    assert 1 - patients.event.mean() == approx(percent / 100, abs=0.007)


def test_a_short_rerun_agrees_and_marks_the_doubtful_cells():
    table = to_frame(jung2018.reproduce(trials=100, workers=1))
    assert table.groupby("table").size().tolist() == [140, 30, 40]
    assert not table.duplicated(["table", "cell"]).any()
    assert (table.agrees.isna() == table.cell.str.contains("misprinted")).all()
    assert table.agrees.isna().sum() == 3 and table.agrees.all()
    assert table.cell[table.table == "Table 3"].str.contains("design not identified").all()
