import numpy as np
import pytest
from pytest import approx

from artrial.base.errors import Note
from artrial.validation import sunami2024
from artrial.validation.agreement import to_frame


def test_the_design_censors_a_quarter():
    sample = sunami2024.draw_trial(50_000, np.random.default_rng(0))
    assert 1 - sample.event.mean() == approx(0.25, abs=0.007)


def test_a_short_bias_study_agrees_and_asks_for_oak():
    with pytest.warns(Note) as notes:
        table = to_frame(sunami2024.reproduce(trials=2, workers=1))
    assert len(table) == 36 and table.agrees.count() == 16 and table.agrees.all()
    assert "need the OAK patients" in str(notes[-1].message)


def test_oak_gives_the_papers_estimates_and_seven_groups(shared):
    oak = sunami2024.read_oak(shared / "data" / "survival" / "oak.csv")
    table = to_frame(sunami2024.oak_estimates(oak))
    assert table.groupby("table").size().tolist() == [13, 50]
    assert table.agrees.all()
