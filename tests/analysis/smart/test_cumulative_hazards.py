from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.smart.analyze import analyze_smart
from artrial.analysis.smart.final import Smart

TEST = ["cumulative_hazard_ratio"]


def test_four_patients_solved_by_hand():
    """Under B1 the weights are 1, 2, 0 and 1; under B2 they are 1, 0, 2 and 1."""
    data = pd.DataFrame(
        {
            "arm": "A",
            "time": [1, 2, 3, 4],
            "event": [1, 1, 1, 0],
            "second_arm": [None, "B1", "B2", None],
        }
    )
    found = analyze_smart(data, at=[0.5, 2, 3, 5], tests=TEST)
    ratios = found.table.query("quantity == 'log_cumulative_hazard_ratio'")
    assert set(ratios.group) == {"A/B2 vs A/B1"}
    assert np.exp(ratios.estimate.to_numpy()) == approx([np.nan, 3 / 11, 1, np.nan], nan_ok=True)
    assert "has died by then" in " ".join(found.notes)


@pytest.mark.parametrize("adjust_for", [[], ["marker"]])
def test_the_variance_is_the_sum_of_squared_derivatives_by_each_patients_weight(trial, adjust_for):
    patients = replace(trial(8, 30, arms=1, tied=True), probability=np.full(30, 0.5))
    plan = Smart(at=[1], tests=TEST, adjust_for=adjust_for, weighted=True)

    def fit(patient, change):
        probability = patients.probability / (1 + change * (np.arange(30) == patient))
        return plan.run(replace(patients, probability=probability), reference="A1", seed=0).rows[-1]

    if adjust_for:
        plan = plan.with_changes(ties="breslow")
    slopes = np.array(
        [(fit(at, 0.01).estimate - fit(at, -0.01).estimate) / 0.02 for at in range(30)]
    )
    assert fit(0, 0).se == approx(np.sqrt(slopes @ slopes), rel=1e-3)


def test_a_category_can_be_adjusted_for_and_one_without_deaths_is_explained(trial):
    data = trial(2, 100).to_frame()
    data["risk"], data["high"] = np.where(data.marker > 0, "high", "low"), 1.0 * (data.marker > 0)
    coded, plain, infinite = (
        analyze_smart(data.assign(fate=data.event), at=[1], tests=TEST, adjust_for=[name])
        for name in ("risk", "high", "fate")
    )
    assert coded.rows[-1].method == "stratified_cox" and coded.rows[-1][5:7] == approx(
        plain.rows[-1][5:7], nan_ok=True
    )
    assert np.isnan(infinite.rows[-1].estimate) and "'fate' tends to" in " ".join(infinite.notes)
