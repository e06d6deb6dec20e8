"""Sunami and Hattori (2024): the bias of the lag model, and its fit to the OAK trial."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from artrial.analysis.lag import resampling
from artrial.analysis.lag.benefit import no_benefit_probabilities, summarise_groups
from artrial.analysis.lag.climb import Point
from artrial.analysis.lag.fit import Fit, fit_in_stages
from artrial.analysis.lag.likelihood import FINE_GRID, Likelihood
from artrial.analysis.lag.local import nelder_mead, quasi_newton
from artrial.analysis.lag.sample import Sample, make_sample
from artrial.analysis.lag.search import global_maximum
from artrial.analysis.lag.settings import Settings
from artrial.analysis.lag.tree import grow_tree
from artrial.analysis.lag.trial import LagTrial
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, note
from artrial.reader.reading import read_patients
from artrial.validation.agreement import Comparison, compare
from artrial.validation.reruns import published_rows, rerun

TRUTH = np.array([1.5, 2.5, 2.0, 1.8])  #: (α, τ, β₁, β₂)

_PUBLISHED_TRIALS = 500  # and as many bootstrap resamples
_PERMUTATIONS_PER_TRIAL = 20
_SMOOTHING = 0.01
_LARGEST_BIAS = 0.05
_QUANTILE_ERROR = 2.67  # √n times the standard error of a standard normal sample's 2.5% point
_PARAMETERS = ("alpha", "tau", "beta1", "beta2")
_OAK_COVARIATES = ("age", "male", "smoker", "ecog", "pdl1")
_OAK_PATIENTS = 839


def reproduce(
    *,
    trials: int | None = None,
    seed: int = 2024,
    data: Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> list[Comparison]:
    """Rerun the bias study, by default in 500 trials, and given the OAK file, Tables 1 and 2.

    The file has the columns time (months), event, arm (1 for atezolizumab, 0 for docetaxel), age,
    male, smoker, ecog, pdl1, and paper_set (1 for the paper's 839 patients). `trials` is also the
    number of bootstrap resamples, and a twentieth of the number of permutations.
    """
    trials = _PUBLISHED_TRIALS if trials is None else trials
    pool = {"workers": workers, "scheduler": scheduler, "progress": progress}
    oak = None if data is None else read_oak(data)
    comparisons = _bias_study(trials, seed, pool)
    if oak is None:
        note("Tables 1 and 2 need the OAK patients, who cannot be shipped. Give them with --data.")
        return comparisons
    return comparisons + oak_estimates(oak) + _oak_resampling(oak, trials, seed, pool)


def draw_trial(size: int, rng: np.random.Generator) -> Sample:
    """One trial of the paper's section 3.1, a quarter of it censored."""
    acceleration, lag = TRUTH[:2]
    treated = rng.random(size) < 0.5
    covariates = np.column_stack([rng.normal(0.6, 0.4, size), rng.lognormal(-0.8, 0.6, size)])
    untreated = np.exp(covariates @ TRUTH[2:] + rng.standard_normal(size))
    lifetime = untreated + treated * np.expm1(acceleration) * np.maximum(untreated - lag, 0)
    censoring = rng.uniform(0, 144, size)
    time, event = np.minimum(lifetime, censoring), lifetime <= censoring
    return make_sample(time, event, treated, covariates, smoothing=_SMOOTHING)


def _errors(runs: tuple[tuple[float, int], ...], rng: np.random.Generator) -> Floats:
    """The errors of Nelder-Mead for each start value and stage, and then of the global search."""
    sample = draw_trial(800, rng)
    reached = {(start, 0): np.full(len(TRUTH), start) for start, _ in runs}
    for start, stages in runs:
        for stage in range(stages):
            if (start, stage + 1) not in reached:
                fit = fit_in_stages(sample, nelder_mead, reached[start, stage], stages=1)
                reached[start, stage + 1] = fit.parameters
    searched = fit_in_stages(sample, global_maximum, sample.no_effects()).parameters
    return np.array([*(reached[run] for run in runs), searched]) - TRUTH


def _bias_study(trials: int, seed: int, pool: dict[str, Any]) -> list[Comparison]:
    published = published_rows("sunami_2024_simulation_bias.csv")
    runs = tuple((float(row["start_value"]), int(row["stage"])) for row in published)
    errors = rerun(_errors, [runs], trials=trials, seed=seed, label="Bias study", **pool)[runs]
    labels = [f"Nelder-Mead from {start:g}, stage {stage}" for start, stage in runs]
    converged = [stage >= 3 and start < 5 for start, stage in runs]
    cells = [*zip(labels, published, converged, strict=True)]
    cells.append(("global search", published[runs.index((0, 3))], True))

    largest, comparisons = _LARGEST_BIAS * math.sqrt(max(1, _PUBLISHED_TRIALS / trials)), []
    biases, mcses = errors.mean(axis=0), errors.std(axis=0, ddof=1) / math.sqrt(trials)
    for at, (label, row, judged) in enumerate(cells):
        for name, bias, mcse in zip(
            _PARAMETERS, biases[at].tolist(), mcses[at].tolist(), strict=True
        ):
            agrees = abs(bias) < largest if judged else None
            printed = float(row[f"bias_{name}"])
            comparisons.append(Comparison("Bias", f"{label}: {name}", printed, bias, mcse, agrees))
    note(
        f"{trials:,} trials, against the paper's {_PUBLISHED_TRIALS}. A fit that the paper found"
        f" converged agrees if its bias is below {largest:.2g}. The other biases depend on the"
        " optimiser's details, and are not judged. The global search is set beside the paper's"
        " third stage from 0. The covariates' 0.4 and 0.6 are read as standard deviations."
    )
    note(
        "From a start of 4 or 5, Nelder-Mead stays at a distant lag in a few trials, which adds to"
        " the lag's bias and to its Monte Carlo error."
    )
    return comparisons


def read_oak(path: Path) -> LagTrial:
    """The paper's 839 patients."""
    patients = read_patients(path, covariates=[*_OAK_COVARIATES, "paper_set"], arms=["0", "1"])
    patients = patients.take(patients.covariates["paper_set"] == 1)
    if len(patients) != _OAK_PATIENTS:
        raise InputError(
            f"{path}: has {len(patients)} complete patients with paper_set 1, and the paper has"
            f" {_OAK_PATIENTS}. Give the OAK file that docs/delayed-effect.md describes."
        )
    return LagTrial(patients, "1", "0", _OAK_COVARIATES, Settings(smoothing=_SMOOTHING))


def oak_estimates(oak: LagTrial) -> list[Comparison]:
    """The cells of Tables 1 and 2 that need no resampling, from the paper's own starts."""
    stages = {row["analysis"]: row for row in published_rows("sunami_2024_oak_stages.csv")}
    first = [float(stages["unadjusted"][name]) for name in ("alpha", "tau")]
    fits = {
        "unadjusted": fit_in_stages(oak.sample.unadjusted(), quasi_newton, np.array([0.0, 2.0]), 1),
        "adjusted": fit_in_stages(oak.sample, _exact_nelder_mead, np.pad(first, (0, 5)), 3),
    }
    comparisons = []
    for name, fit in fits.items():
        for row, estimate in zip(_table_1(name), fit.parameters, strict=True):
            tolerance = 0.005 if row["parameter"] == "tau" else 0.002
            cell = f"{name}, {row['label']}: estimate"
            comparisons.append(
                compare("Table 1", cell, float(row["estimate"]), estimate, 0, tolerance)
            )
        for column, label, value in (
            ("loglik", "mean log-likelihood", fit.value / len(oak.sample)),
            ("bandwidth", "bandwidth", fit.bandwidth),
        ):
            printed = float(stages[name][column])
            comparisons.append(compare("Table 1", f"{name}: {label}", printed, value, 0, 0.001))
    note(
        "The paper's lags are local maxima, so its optimisers and starts are used. The adjusted fit"
        " starts from the printed (0.393, 2.050), and is fragile: about half of the starts that"
        " round to these figures end at a lag of 1.92 instead of 1.76."
    )
    return comparisons + _table_2(oak, fits["adjusted"])


def _exact_nelder_mead(likelihood: Likelihood, start: Floats) -> Point:
    """On the fine grid: even the search grid's error can turn the simplex onto another tooth."""
    return nelder_mead(Likelihood(likelihood.sample, likelihood.bandwidth, FINE_GRID), start)


def _table_1(analysis: str) -> list[dict[str, str]]:
    return [row for row in published_rows("sunami_2024_table1.csv") if row["analysis"] == analysis]


def _table_2(oak: LagTrial, fit: Fit) -> list[Comparison]:
    probability = no_benefit_probabilities(oak, fit.parameters)
    leaves = grow_tree(
        {name: oak.patients.covariates[name] for name in oak.covariates}, probability
    )
    groups = summarise_groups(leaves, probability, oak.patients.event)
    published = published_rows("sunami_2024_table2.csv")
    comparisons = [compare("Table 2", "number of groups", len(published), len(groups), 0, 0)]
    ours = groups.rename(columns={"patients": "subjects"}).to_dict("records")
    for row, group in zip(published, ours, strict=False):
        for column in list(row)[1:]:
            cell = f"{row['node']} ({group['group']}): {column}"
            tolerance = 0 if column in ("subjects", "events") else 0.002
            comparisons.append(
                compare("Table 2", cell, float(row[column]), group[column], 0, tolerance)
            )
    return comparisons


def _oak_resampling(
    oak: LagTrial, trials: int, seed: int, pool: dict[str, Any]
) -> list[Comparison]:
    """The standard errors, intervals and p-values of Table 1."""
    local = oak.settings.with_changes(
        search="quasi-newton",
        start_lag=2.0,
        stages=1,
        permute="estimates",
        bootstrap=trials,
        permutations=_PERMUTATIONS_PER_TRIAL * trials,
        seed=seed,
    )
    simplex = local.with_changes(search="nelder-mead", stages=3)
    comparisons = []
    for name, settings in (("unadjusted", local), ("adjusted", simplex)):
        resamples = resampling.bootstrap(oak.sample.models()[name], settings, **pool)[name]
        for row, values in zip(_table_1(name), resamples.T, strict=True):
            cells = _bootstrap_cells(row, values)
            comparisons += (
                cells if name == "unadjusted" else [c._replace(agrees=None) for c in cells]
            )

    p_values = resampling.permutation_p_values(oak.sample, local, **pool).tolist()
    mcses = [math.sqrt(p * (1 - p) / local.permutations) for p in p_values]
    small = p_values[0] < 0.001 + 3.5 * mcses[0]
    printed = float(_table_1("unadjusted")[1]["p_value"])
    note(
        "Not judged, because they depend on details of the optimiser that the paper does not give:"
        " the adjusted fit's bootstrap, and the lag's p-value."
    )
    return [
        *comparisons,
        Comparison(
            "Table 1", "unadjusted, treatment: p below", 0.001, p_values[0], mcses[0], small
        ),
        Comparison("Table 1", "unadjusted, lag time: p", printed, p_values[1], mcses[1], None),
    ]


def _bootstrap_cells(row: dict[str, str], values: Floats) -> list[Comparison]:
    """Each agrees within 3.5 Monte Carlo errors of the difference, taking resamples as normal."""
    to_log = math.log if row["ci_scale"] == "exp" else float
    sd, (lower, upper) = float(values.std(ddof=1)), np.quantile(values, [0.025, 0.975])
    error = float(row["se"]) * math.sqrt(1 / len(values) + 1 / _PUBLISHED_TRIALS)
    cells = []
    for name, printed, ours, per_sd in (
        ("SE", float(row["se"]), sd, math.sqrt(0.5)),
        ("lower", to_log(float(row["ci_lower"])), lower, _QUANTILE_ERROR),
        ("upper", to_log(float(row["ci_upper"])), upper, _QUANTILE_ERROR),
    ):
        cell = f"{row['analysis']}, {row['label']}: {name}"
        mcse = per_sd * sd / math.sqrt(len(values))
        cells.append(compare("Table 1", cell, printed, ours, mcse, 3.5 * per_sd * error))
    return cells
