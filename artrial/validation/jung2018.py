"""Tables 1 to 3 of Jung, Lee and Chow (2018): conditional survival, log-rank test and Cox model."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from artrial.analysis.conditional.landmark import LandmarkComparison
from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.data.patients import Patients
from artrial.validation.agreement import Figure, Table
from artrial.validation.reruns import published_rows, rerun

_PUBLISHED_TRIALS = 10_000
_LANDMARKS = (0, 1, 2, 3, 4)
_CELLS = [(landmark, time) for landmark in (1, 2, 3, 4) for time in range(1, 6 - landmark)]
_YEARS = np.arange(1, 17)  # Hazards are constant within a year, and nobody is followed so long.
_HIGH = 0.3466
_RISING = np.where(_YEARS <= 2, _HIGH / 2, _HIGH)

#: Censoring is U(0, a) for 30% and U(b, a + b) for 15%. These (a, b) give those shares.
_CENSORING = {
    "one arm": (12.239, 2.263),
    "two arms": (10.746, 2.152),
    "model 1": (10.548, 2.306),
    "model 2": (10.593, 2.338),
    "model 1, searched design": (8.812, 2.118),
    "model 2, searched design": (8.349, 2.038),
}


class Setting(NamedTuple):
    design: str
    patients: int
    censored_percent: int


def figures(*, trials: int = _PUBLISHED_TRIALS, seed: int = 2018, **pool: Any) -> list[Figure]:
    """Rerun every cell."""
    run = {"trials": trials, "seed": seed, **pool}
    found = [*_table_1(run), *_table_2(run), *_table_3(run)]
    note(
        "Table 1 is run with the hazards in the opposite order to the text's, which does not give"
        " its figures: 0.1733 before time 2 and 0.3466 after. Three of its cells look misprinted."
    )
    note(
        "Table 3 does not follow from its stated design of 500 patients and a covariate of mean 0."
        " A design of 300 patients and mean 1 comes nearer, but it was searched for, so its cells"
        " are shown and not judged."
    )
    return found


def draw_trial(setting: Setting, rng: np.random.Generator) -> Patients:
    """One trial of the paper's section 3.1."""
    size, design = setting.patients, setting.design
    arms = ("1", "2") if design == "two arms" else ("1",)
    arm, covariates = np.arange(size) % len(arms), {}
    if design.startswith("model"):
        covariates["z"] = rng.normal("searched" in design, 1, size)
        effects = 0.3 * (_YEARS <= 2) if design.startswith("model 1") else 0.4 / _YEARS
        hazards = 0.3 * np.exp(np.outer(covariates["z"], effects))
    else:
        hazards = np.where(arm[:, None] == len(arms) - 1, _RISING, _HIGH)
    left_at_start = rng.exponential(size=(size, 1)) - (hazards.cumsum(axis=1) - hazards)
    lifetime = np.clip(left_at_start / hazards, 0, 1).sum(axis=1)
    width, delay = _CENSORING[design]
    censoring = rng.uniform(0, width, size) + delay * (setting.censored_percent == 15)
    time, event = np.minimum(lifetime, censoring), lifetime <= censoring
    return Patients(arms=arms, arm=arm, time=time, event=event, covariates=covariates)


def _survival(setting: Setting, rng: np.random.Generator) -> Floats:
    """For each cell and both methods: the estimate, its standard error and its interval."""
    patients, rows = draw_trial(setting, rng), []
    for landmark in _LANDMARKS[1:]:
        left = LandmarkComparison(patients, "1", 0.95, landmark)
        left.add_survival(tuple(range(1, 6 - landmark)), "aalen")
        rows += [(row.estimate, row.se, row.lower, row.upper) for row in left.rows]
    return np.reshape(rows, (len(_CELLS), 2, 4))


def _tests(setting: Setting, rng: np.random.Generator) -> Floats:
    """For each landmark: the statistic or the coefficient, and its p-value."""
    patients, rows = draw_trial(setting, rng), []
    for landmark in _LANDMARKS:
        left = LandmarkComparison(patients, "1", 0.95, landmark)
        if patients.covariates:
            left.add_cox(["z"], "breslow")
        else:
            left.add_rank_test("logrank", tie_correction=False, pairs=False)
        rows.append((left.rows[0].estimate, left.rows[0].p_value))
    return np.array(rows)


def _table_1(run: dict[str, Any]) -> Iterator[Figure]:
    settings = {percent: Setting("one arm", 200, percent) for percent in (15, 30)}
    results = rerun(_survival, list(settings.values()), label="Table 1", **run)
    table = Table("Table 1", _PUBLISHED_TRIALS)
    for row in published_rows("jung_2018_table1.csv"):
        percent, landmark, time = (int(row[key]) for key in ("censoring_pct", "t0", "t"))
        estimate, se, lower, upper = results[settings[percent]][:, _CELLS.index((landmark, time))].T
        truth = math.exp(-_RISING[landmark : landmark + time].sum())
        cell = f"{percent}% censored, t0 {landmark}, t {time}"
        yield table.mean(f"{cell}: bias", row["bias"], estimate[0] - truth)
        yield table.sd(f"{cell}: SD", row["ssd"], estimate[0])
        yield table.mean(f"{cell}: mean SE", row["msd"], se[0])
        for name, low, high in zip(("delta", "Fieller"), lower, upper, strict=True):
            covered = (low <= truth) & (truth <= high)
            yield table.share(f"{cell}: {name} coverage", row[f"{name.lower()}_ecp"], covered)
            yield table.mean(f"{cell}: {name} length", row[f"{name.lower()}_length"], high - low)


def _table_2(run: dict[str, Any]) -> Iterator[Figure]:
    published = published_rows("jung_2018_table2.csv")
    settings = [Setting("two arms", int(row["n"]), int(row["censoring_pct"])) for row in published]
    results = rerun(_tests, list(dict.fromkeys(settings)), label="Table 2", **run)
    table = Table("Table 2", _PUBLISHED_TRIALS)
    for row, setting in zip(published, settings, strict=True):
        cell = f"n {row['n']}, {row['censoring_pct']}% censored, t0 {row['t0']}: power"
        yield table.share(cell, row["power"], results[setting][:, int(row["t0"]), 1] < 0.05)


def _table_3(run: dict[str, Any]) -> Iterator[Figure]:
    cases = [
        (row, Setting(f"model {row['model']}{suffix}", patients, int(row["censoring_pct"])))
        for suffix, patients in (("", 500), (", searched design", 300))
        for row in published_rows("jung_2018_table3.csv")
    ]
    settings = list(dict.fromkeys(setting for _, setting in cases))
    results = rerun(_tests, settings, label="Table 3", **run)
    table = Table("Table 3", _PUBLISHED_TRIALS)
    for row, setting in cases:
        estimates, p_values = results[setting][:, int(row["t0"])].T
        cell = f"{setting.design}, {row['censoring_pct']}% censored, t0 {row['t0']}"
        for figure in (
            table.mean(f"{cell}: mean", row["mean_estimate"], estimates),
            table.share(f"{cell}: power", row["power"], p_values < 0.05),
        ):
            yield figure._replace(counts="searched" not in setting.design)
