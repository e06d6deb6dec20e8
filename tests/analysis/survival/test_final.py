import subprocess
import sys
import warnings

import numpy as np
import pytest
from pytest import approx

from artrial.analysis.conditional.final import Conditional
from artrial.analysis.lag.final import Lag
from artrial.analysis.survival.final import Cox, LogRank, RestrictedMean
from artrial.base.errors import SpecError
from artrial.data.patients import Patients

ANALYSES = [
    LogRank(weights="prentice"),
    Cox(covariates=["age"]),
    RestrictedMean(horizon=2),
    Conditional(landmarks=[0, 1], at=[1], covariates=["age"]),
]


def draw(size, seed=0):
    rng = np.random.default_rng(seed)
    arm = rng.integers(3, size=size)
    lifetime, censoring = rng.exponential(1 + 2 * (arm == 2)), rng.uniform(0, 8, size)
    return Patients(
        arms=("a", "b", "c"),
        arm=arm,
        time=np.minimum(lifetime, censoring),
        event=lifetime <= censoring,
        covariates={"age": rng.normal(size=size)},
    )


def keys(found):
    return [str(row[:5]) for row in found.rows]


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.kind)
def test_every_trial_gives_the_same_rows_without_a_warning(analysis):
    expected = keys(analysis.run(draw(100), reference="b", seed=0))
    assert len(set(expected)) == len(expected)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(60):
            found = analysis.run(draw(seed % 15, seed), reference="b", seed=0)
            assert keys(found) == expected
            assert found.notes or not np.isnan([row.estimate for row in found.rows]).any()


def test_each_analysis_sees_which_arm_is_better():
    def run(analysis):
        return analysis.run(draw(900), reference="b", seed=0)

    assert [row.group for row in run(LogRank()).rows] == [None, "a vs b", "c vs b"]
    assert run(LogRank()).rows[2].p_value < 1e-6 < run(LogRank()).rows[1].p_value
    cox = run(Cox()).find(group="c vs b")
    assert cox.estimate == approx(-np.log(3), abs=3 * cox.se)
    gain = run(RestrictedMean(horizon=2)).find(group="c vs b")
    assert gain.estimate == approx(3 * (1 - np.exp(-2 / 3)) - (1 - np.exp(-2)), abs=3 * gain.se)
    lag = run(Lag(treated="c", covariates=["age"], permutations=19, max_lag=0.2))
    assert (lag.rows[0].estimate, lag.rows[0].p_value) == approx((np.log(3), 0.05), rel=0.3)
    assert [row.method for row in lag.rows] == 2 * ["unadjusted"] + 3 * ["adjusted"]


def test_an_excellent_arm_costs_the_other_contrast_no_power():
    """300 patients enter in 6 months, and the control's median is 30. The power is about 0.94."""
    rng, arm, p_values = np.random.default_rng(0), np.arange(300) % 3, []
    for _ in range(100):
        life = rng.exponential(30 / np.log(2) / np.array([1, 0.3, 0.02])[arm])
        end = rng.uniform(12, 18, 300)
        patients = Patients(
            arms=("a", "b", "c"), arm=arm, time=np.minimum(life, end), event=life < end
        )
        p_values.append([row.p_value for row in Cox().run(patients, reference="a", seed=0).rows])
    low, high = np.array(p_values).T
    assert np.mean(low < 0.05) > 0.86 and not np.isnan(low).any() and np.isnan(high).mean() > 0.3


def test_the_lag_analysis_is_seeded():
    analysis = Lag(treated="a", permutations=39, bootstrap=3)
    first, again, other = (analysis.run(draw(60), reference="b", seed=seed) for seed in (1, 1, 2))
    assert first.table.equals(again.table) and first.rows[0].se != other.rows[0].se


def test_an_analysis_that_does_not_suit_the_study_is_refused():
    for analysis, arms, message in (
        (LogRank(), ("a",), "compares arms"),
        (Cox(), ("a",), "needs some"),
        (Lag(), ("a", "b", "c"), "Name the treated arm"),
        (Lag(treated="d"), ("a", "b"), "is not an arm"),
    ):
        with pytest.raises(SpecError, match=message):
            analysis.check(arms, (), arms[0])
    with pytest.raises(SpecError, match="too few for the test ever to reject"):
        Lag(permutations=10)


def test_importing_is_light_and_running_needs_no_pandas():
    script = """
import sys
import numpy as np
from artrial.analysis.conditional.final import *
from artrial.analysis.lag.final import *
assert not {"scipy", "numba", "pandas"} & set(sys.modules)
time = np.arange(1.0, 21)
patients = Patients(arms=("a", "b"), arm=np.arange(20) % 2, time=time, event=time > 0)
for analysis in Conditional(landmarks=[1], at=[2]), Lag(permutations=19, bootstrap=2):
    analysis.run(patients, reference="a", seed=0)
assert "pandas" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
