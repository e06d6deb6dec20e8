"""Weighted intervals keep their coverage when allocation follows a drift in prognosis."""

import numpy as np
from scipy.optimize import brentq

from artrial.analysis.smart.final import ResidualLife, Smart
from artrial.data.patients import Patients

TRIALS = 400
MEAN_LIVES = np.array([0.4, 1.2])  # of early and of late patients
CHANCES = np.array([0.25, 0.75])  # of this arm, for early and for late patients


def draw_arm(rng):
    """Half of the patients switch at 0.2, if alive then. B2 doubles their remaining life."""
    period = rng.integers(2, size=800)
    period = period[rng.random(800) < CHANCES[period]]
    size = len(period)
    life, second_arm = rng.exponential(MEAN_LIVES[period]), rng.integers(2, size=size)
    switches = (rng.random(size) < 0.5) & (life > 0.2)
    life = np.where(switches, 0.2 + (life - 0.2) * (1 + second_arm), life)
    censoring = rng.uniform(0, 5, size)
    seen = switches & (censoring > 0.2)
    return Patients(
        arms=("A",),
        arm=np.zeros(size, dtype=int),
        time=np.minimum(life, censoring),
        event=life <= censoring,
        probability=CHANCES[period],
        second_arms=("B1", "B2"),
        second_arm=np.where(seen, second_arm, -1),
        second_time=np.where(seen, 0.2, np.nan),
        second_probability=np.where(seen, 0.5, np.nan),
    )


def survival(time, second_arm):
    switched = 0.2 + (time - 0.2) / (1 + second_arm)
    return (np.exp(-time / MEAN_LIVES) + np.exp(-switched / MEAN_LIVES)).mean() / 2


def test_weighted_intervals_cover_and_unweighted_ones_do_not():
    median = [
        brentq(lambda t, b=b: survival(t, b) - survival(0.2, b) / 2, 0.2, 9) - 0.2 for b in (0, 1)
    ]
    truth = {
        ("survival", "A/B2"): survival(0.8, 1),
        ("survival_difference", "A/B2 vs A/B1"): survival(0.8, 1) - survival(0.8, 0),
        ("median_residual_life", "A/B2"): median[1],
    }
    plans = [
        Smart(at=[0.8], methods=["ipmw", "pa", "ldt", "ipcwle", "rale", "wrse"], weighted=True),
        ResidualLife(landmarks=[0.2], methods=["inversion"], weighted=True),
        Smart(at=[0.8]),
    ]
    rng, covered = np.random.default_rng(1), {}
    for _ in range(TRIALS):
        patients = draw_arm(rng)
        for plan in plans:
            for row in plan.run(patients, reference="A", seed=0).rows:
                if value := truth.get((row.quantity, row.group)):
                    key = plan.weighted, row.quantity, row.method
                    covered[key] = covered.get(key, 0) + (row.lower <= value <= row.upper) / TRIALS

    weighted = {key: share for key, share in covered.items() if key[0]}
    margin = 3.5 * np.sqrt(0.95 * 0.05 / TRIALS)
    assert len(weighted) == 13
    assert all(abs(share - 0.95) < margin for share in weighted.values()), weighted
    assert covered[False, "survival", "wrse"] < 0.5
