"""Tables 1 to 3 of Jung, Lee and Chow (2018): conditional survival, log-rank test and Cox model."""

import math
from typing import Any, NamedTuple

import numpy as np

from artrial.analysis.conditional.landmark import LandmarkComparison
from artrial.base.arrays import Floats
from artrial.base.errors import note
from artrial.data.patients import Patients
from artrial.validation.agreement import Comparison, compare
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
    "model 1": (8.812, 2.118),
    "model 2": (8.349, 2.038),
}
_MISPRINTED = {(15, 1, 1, "ssd"), (15, 1, 1, "msd"), (30, 2, 1, "fieller_length")}
_TABLE_1 = {  # each column's name and tolerance
    "bias": ("bias", 0.003),
    "ssd": ("SD", 0.002),
    "msd": ("mean SE", 0.0005),
    "delta_ecp": ("delta coverage", 0.013),
    "delta_length": ("delta length", 0.0015),
    "fieller_ecp": ("Fieller coverage", 0.013),
    "fieller_length": ("Fieller length", 0.0015),
}


class Setting(NamedTuple):
    design: str
    patients: int
    censored_percent: int


def reproduce(
    *,
    trials: int | None = None,
    seed: int = 2018,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> list[Comparison]:
    """Rerun every cell, by default in the paper's 10,000 trials."""
    trials = _PUBLISHED_TRIALS if trials is None else trials
    run = {"trials": trials, "seed": seed, "workers": workers, "scheduler": scheduler}
    comparisons = []
    for table in (_table_1, _table_2, _table_3):
        comparisons += table({**run, "progress": progress})
    note(
        f"{trials:,} trials for each setting, against the paper's {_PUBLISHED_TRIALS:,}. With fewer"
        " than the paper's, tolerances grow with the Monte Carlo error of the difference."
    )
    note(
        "Table 1 was made with the hazards in the opposite order to the text's: 0.1733 before time"
        " 2 and 0.3466 after. Three of its cells are misprinted, and are not judged."
    )
    note(
        "Table 3's design is not identified. The stated one (500 patients, covariate mean 0) misses"
        " by up to 0.04 in the mean and 0.18 in power. The closest found (300 patients, covariate"
        " mean 1) is run, with tolerances of 0.012 and 0.05."
    )
    return comparisons


def draw_trial(setting: Setting, rng: np.random.Generator) -> Patients:
    """One trial of the paper's section 3.1."""
    size, design = setting.patients, setting.design
    arms = ("1", "2") if design == "two arms" else ("1",)
    arm, covariates = np.arange(size) % len(arms), {}
    if design.startswith("model"):
        covariates["z"] = rng.normal(1, 1, size)
        effects = 0.3 * (_YEARS <= 2) if design == "model 1" else 0.4 / _YEARS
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


def _table_1(run: dict[str, Any]) -> list[Comparison]:
    settings = {percent: Setting("one arm", 200, percent) for percent in (15, 30)}
    results = rerun(_survival, list(settings.values()), label="Table 1", **run)
    comparisons = []
    for row in published_rows("jung_2018_table1.csv"):
        percent, landmark, time = (int(row[key]) for key in ("censoring_pct", "t0", "t"))
        cell = results[settings[percent]][:, _CELLS.index((landmark, time))]
        figures = _accuracy(cell, truth=math.exp(-_RISING[landmark : landmark + time].sum()))
        for column, (name, tolerance) in _TABLE_1.items():
            label = f"{percent}% censored, t0 {landmark}, t {time}: {name}"
            found = _judge("Table 1", label, row[column], figures[column], tolerance, run)
            if (percent, landmark, time, column) in _MISPRINTED:
                found = found._replace(cell=f"{label} (misprinted)", agrees=None)
            comparisons.append(found)
    return comparisons


def _accuracy(cell: Floats, truth: float) -> dict[str, tuple[float, float]]:
    """Each column of Table 1, with its Monte Carlo error."""
    estimate, se, lower, upper = cell.T
    sd = float(estimate[0].std(ddof=1))
    figures = {
        "bias": _mean(estimate[0] - truth),
        "ssd": (sd, sd / math.sqrt(2 * (len(cell) - 1))),
        "msd": _mean(se[0]),
    }
    for at, method in enumerate(("delta", "fieller")):
        figures[f"{method}_ecp"] = _mean((lower[at] <= truth) & (truth <= upper[at]))
        figures[f"{method}_length"] = _mean(upper[at] - lower[at])
    return figures


def _table_2(run: dict[str, Any]) -> list[Comparison]:
    published = published_rows("jung_2018_table2.csv")
    settings = [Setting("two arms", int(row["n"]), int(row["censoring_pct"])) for row in published]
    results = rerun(_tests, list(dict.fromkeys(settings)), label="Table 2", **run)
    comparisons = []
    for row, setting in zip(published, settings, strict=True):
        power, p_values = float(row["power"]), results[setting][:, int(row["t0"]), 1]
        tolerance = 3.5 * math.sqrt(2 * power * (1 - power) / _PUBLISHED_TRIALS)
        label = f"n {row['n']}, {row['censoring_pct']}% censored, t0 {row['t0']}: power"
        rejected = _mean(p_values < 0.05)
        comparisons.append(_judge("Table 2", label, row["power"], rejected, tolerance, run))
    return comparisons


def _table_3(run: dict[str, Any]) -> list[Comparison]:
    published = published_rows("jung_2018_table3.csv")
    settings = [
        Setting(f"model {row['model']}", 300, int(row["censoring_pct"])) for row in published
    ]
    results = rerun(_tests, list(dict.fromkeys(settings)), label="Table 3", **run)
    comparisons = []
    for row, setting in zip(published, settings, strict=True):
        estimates, p_values = results[setting][:, int(row["t0"])].T
        label = f"{setting.design}, {row['censoring_pct']}% censored, t0 {row['t0']}"
        for name, column, figure, tolerance in (
            ("mean", "mean_estimate", _mean(estimates), 0.012),
            ("power", "power", _mean(p_values < 0.05), 0.05),
        ):
            cell = f"{label}: {name} (design not identified)"
            comparisons.append(_judge("Table 3", cell, row[column], figure, tolerance, run))
    return comparisons


def _mean(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _judge(
    table: str,
    cell: str,
    printed: str,
    figure: tuple[float, float],
    tolerance: float,
    run: dict[str, Any],
) -> Comparison:
    """`tolerance` is for as many trials as the paper ran, and widens for fewer."""
    widening = math.sqrt(max(1, (1 + _PUBLISHED_TRIALS / run["trials"]) / 2))
    return compare(table, cell, float(printed), *figure, tolerance * widening)
