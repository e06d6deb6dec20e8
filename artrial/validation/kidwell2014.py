"""Tables I and II of Kidwell, Ko and Wahed (2014): median residual life under two regimens."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from artrial.analysis.smart.final import ResidualLife
from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.data.estimates import normal_quantile
from artrial.data.patients import Patients
from artrial.validation.agreement import Figure, Table
from artrial.validation.reruns import published_rows, rerun
from artrial.validation.two_stage import one_arm_trial

_PUBLISHED_TRIALS = 5000
_YEAR = 365.25
_LANDMARKS = (183.625, 365.25)
_CELLS = list(itertools.product(_LANDMARKS, ("B1", "B2")))

# In years.
_LONGEST_WITHOUT_RESPONSE = 3.0
_LATEST_RESPONSE = 3.5
_LIMIT = 3.5
_SPREAD = {"B1": 1.5, "B2": 1.0}  # γ


class Setting(NamedTuple):
    patients: int
    response: float
    first_chance: float


def draw_trial(setting: Setting, rng: np.random.Generator) -> Patients:
    """One trial of the paper's section 4, in days, before restriction."""
    size = setting.patients

    def exponential_below(most: float) -> Floats:
        return -np.log1p(rng.random(size) * math.expm1(-most))

    responds = rng.random(size) < setting.response
    gets_first = rng.random(size) < setting.first_chance
    response_time = exponential_below(_LATEST_RESPONSE)
    spread = np.where(gets_first, _SPREAD["B1"], _SPREAD["B2"])
    responder = response_time + (1 + response_time) * rng.uniform(0, spread)
    lifetime = np.where(responds, responder, exponential_below(_LONGEST_WITHOUT_RESPONSE))
    return one_arm_trial(
        lifetime=_YEAR * lifetime,
        censoring=_YEAR * rng.uniform(0, 7.4, size),
        responds=responds,
        response_time=_YEAR * response_time,
        gets_first=gets_first,
        first_chance=setting.first_chance,
    )


def true_median(landmark: float, response: float, second_arm: str) -> float:
    """Median residual life, in days, under A followed by this second arm."""
    spread = _SPREAD[second_arm]

    def dead_by(time: float, most: float) -> float:
        return math.expm1(-min(max(time, 0.0), most)) / math.expm1(-most)

    def survival(time: float) -> float:
        responder = quad(lambda u: dead_by((time - u) / (1 + u), _LATEST_RESPONSE), 0, spread)[0]
        others = dead_by(time, _LONGEST_WITHOUT_RESPONSE)
        return 1 - response * responder / spread - (1 - response) * others

    start = landmark / _YEAR
    half = survival(start) / 2
    return _YEAR * (brentq(lambda time: survival(time) - half, start, _LIMIT) - start)


def _estimates(setting: Setting, rng: np.random.Generator) -> Floats:
    """For each cell, the median and its two standard errors."""
    plan = ResidualLife(landmarks=_LANDMARKS, methods=("ldt", "sandwich"), restrict=_LIMIT * _YEAR)
    rows = plan.run(draw_trial(setting, rng), reference="A", seed=0).rows
    found = {(row.landmark, row.group, row.method): row for row in rows}
    pairs = [[found[t, f"A/{second}", name] for name in plan.methods] for t, second in _CELLS]
    return np.array([[ldt.estimate, ldt.se, sandwich.se] for ldt, sandwich in pairs])


def figures(*, trials: int = _PUBLISHED_TRIALS, seed: int = 2014, **pool: Any) -> list[Figure]:
    """Rerun every column of both tables."""
    published = published_rows("kidwell_2014.csv")
    settings = [Setting(int(row["n"]), float(row["pi_r"]), float(row["pi_1"])) for row in published]
    distinct = list(dict.fromkeys(settings))
    results = rerun(_estimates, distinct, trials=trials, seed=seed, label="Kidwell et al.", **pool)
    cells, missing = [], 0
    for row, setting in zip(published, settings, strict=True):
        found = results[setting][:, _CELLS.index((float(row["t0_days"]), row["policy"][2:]))]
        whole = ~np.isnan(found).any(axis=1)
        missing += int((~whole).sum())
        cells += _row_figures(row, setting, found[whole])
    note(
        "Intervals from each trial's own LDT standard error cover less than printed. The printed "
        "coverage is near that of intervals from the mean standard error of all trials, which no "
        "real trial knows. That reading was chosen for its match, so it is shown and not judged."
    )
    note(
        "The paper's design is read with γ 1.5 for B1 and 1 for B2, the response time added once, "
        "and survival restricted at 3.5 years. It names no kernel: ours is Gaussian, with the "
        "normal reference bandwidth."
    )
    if missing:
        note(f"{missing:,} estimates could not be made, and are left out.")
    return cells


def _row_figures(row: dict[str, str], setting: Setting, found: Floats) -> list[Figure]:
    landmark, second = float(row["t0_days"]), row["policy"][2:]
    cell = f"n {setting.patients}, response {setting.response}, t0 {landmark}, {row['policy']}"
    medians, ldt, sandwich = found.T
    error = np.abs(medians - true_median(landmark, setting.response, second))
    z, table = normal_quantile(0.95), Table(f"Table {row['table']}", _PUBLISHED_TRIALS)
    with_mean_se = table.share(
        f"{cell}: ldt coverage with the mean se", row["ldt_cp"], error <= z * ldt.mean()
    )
    return [
        table.mean(f"{cell}: mean", row["mean_merl"], medians),
        table.sd(f"{cell}: sd", row["mcse"], medians),
        table.mean(f"{cell}: ldt se", row["ldt_se"], ldt),
        table.share(f"{cell}: ldt coverage", row["ldt_cp"], error <= z * ldt),
        with_mean_se._replace(counts=False),
        table.mean(f"{cell}: sandwich se", row["sandwich_se"], sandwich),
        table.share(f"{cell}: sandwich coverage", row["sandwich_cp"], error <= z * sandwich),
    ]
