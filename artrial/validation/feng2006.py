"""Tables 1 and 2 of Feng and Wahed (2006): six estimators of survival under two regimens."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad

from artrial.analysis.smart.final import Smart
from artrial.analysis.smart.methods import SurvivalMethod
from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.data.patients import Patients
from artrial.validation.agreement import Figure, Table
from artrial.validation.reruns import published_rows, rerun
from artrial.validation.two_stage import one_arm_trial

_TIMES = (0.5, 1.0)
_METHODS: tuple[SurvivalMethod, ...] = ("ipmw", "pa", "ldt", "ipcwle", "wrse", "rale")
_CELLS: list[tuple[float, str, str]] = list(itertools.product(_TIMES, _METHODS, ("B1", "B2")))

_NON_RESPONDER_RATE = 2.22  # λ
_RESPONSE_RATE = 6.67  # α
_B1_RATE = math.exp(0.29)  # exp(β₁)
_B2_SLOPE = -0.67  # β₂


class Setting(NamedTuple):
    patients: int
    response: float


def draw_trial(setting: Setting, rng: np.random.Generator) -> Patients:
    """One trial of the paper's section 5, in years, before restriction."""
    size = setting.patients
    responds, gets_first = rng.random(size) < setting.response, rng.random(size) < 0.5
    response_time = rng.exponential(1 / _RESPONSE_RATE, size)
    after_b1 = rng.exponential(1 / _B1_RATE, size)
    after_b2 = rng.exponential(np.exp(-_B2_SLOPE * after_b1) / _B1_RATE)
    responder = response_time + np.where(gets_first, after_b1, after_b2)
    return one_arm_trial(
        lifetime=np.where(responds, responder, rng.exponential(1 / _NON_RESPONDER_RATE, size)),
        censoring=rng.uniform(0, 2.5, size),
        responds=responds,
        response_time=response_time,
        gets_first=gets_first,
        first_chance=0.5,
    )


def true_survival(time: float, response: float, second_arm: str) -> float:
    """Survival under A followed by this second arm."""

    def responder(rate: float) -> float:
        waiting = math.exp(-_RESPONSE_RATE * time)
        return (_RESPONSE_RATE * math.exp(-rate * time) - rate * waiting) / (_RESPONSE_RATE - rate)

    def given_b1_life(life: float) -> float:
        density = _B1_RATE * math.exp(-_B1_RATE * life)
        return density * responder(_B1_RATE * math.exp(_B2_SLOPE * life))

    later = responder(_B1_RATE) if second_arm == "B1" else quad(given_b1_life, 0, math.inf)[0]
    return (1 - response) * math.exp(-_NON_RESPONDER_RATE * time) + response * later


def _estimates(setting: Setting, rng: np.random.Generator) -> Floats:
    plan = Smart(at=_TIMES, methods=_METHODS, restrict=1.5)
    rows = plan.run(draw_trial(setting, rng), reference="A", seed=0).rows
    found = {(row.time, row.method, row.group): row.estimate for row in rows}
    return np.array([found[time, method, f"A/{second}"] for time, method, second in _CELLS])


def figures(*, trials: int = 3000, seed: int = 2006, **pool: Any) -> list[Figure]:
    """Rerun the mean and the mean squared error of every cell."""
    published = published_rows("feng_wahed_2006.csv")
    settings = [Setting(int(row["n"]), float(row["pi_r"])) for row in published]
    distinct = list(dict.fromkeys(settings))
    results = rerun(_estimates, distinct, trials=trials, seed=seed, label="Feng and Wahed", **pool)
    found, missing = [], 0
    for row, setting in zip(published, settings, strict=True):
        time, method, second = float(row["t"]), row["estimator"].lower(), row["policy"][1:]
        estimates = results[setting][:, _CELLS.index((time, method, second))]
        missing += int(np.isnan(estimates).sum())
        estimates = estimates[~np.isnan(estimates)]
        errors = 1000 * (estimates - true_survival(time, setting.response, second)) ** 2
        table = Table(f"Table {row['table']}", published_trials=1000)
        cell = f"response {setting.response}, t {time}, {row['policy']}, {method}"
        found.append(table.mean(f"{cell}: mean", row["mean_surv"], estimates))
        found.append(table.mean(f"{cell}: 1000 MSE", row["mse_x1000"], errors))
    note(
        "The paper's equation 3 counts deaths, but its IPMW rows match the form that counts "
        "survivors, which is used here. The rate after B2 is read as exp(0.29 - 0.67 T1). Errors "
        "are measured from the exact true values, which differ from those printed by under 0.002."
    )
    note(
        "With 200 patients, the printed LDT means lie about 0.003 below the truth and ours about "
        "0.002 above, so such a cell may disagree. Both are small-sample biases that turn on how "
        "the coefficient α is estimated, which the paper misprints. They fade with 500 patients."
    )
    if missing:
        note(f"{missing:,} estimates could not be made, and are left out.")
    return found
