"""Sunami and Hattori (2024): the bias of the lag model, and its fit to the OAK trial."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from artrial.analysis.lag import resampling
from artrial.analysis.lag.benefit import no_benefit_probabilities, summarise_groups
from artrial.analysis.lag.fit import Fit, fit_in_stages
from artrial.analysis.lag.local import nelder_mead, quasi_newton
from artrial.analysis.lag.sample import LAG, Sample, make_sample
from artrial.analysis.lag.search import global_maximum
from artrial.analysis.lag.settings import Settings
from artrial.analysis.lag.tree import grow_tree
from artrial.analysis.lag.trial import LagTrial
from artrial.analysis.resamples import fewest_resamples, percentile_interval
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, note
from artrial.reader.reading import read_patients
from artrial.validation.agreement import Figure, Table
from artrial.validation.reruns import published_rows, rerun

TRUTH = np.array([1.5, 2.5, 2.0, 1.8])  #: (α, τ, β₁, β₂)

_PUBLISHED_TRIALS = 500  # and as many bootstrap resamples
_PERMUTATIONS_PER_TRIAL = 20
_SMOOTHING = 0.01
_PARAMETERS = ("alpha", "tau", "beta1", "beta2")
_OAK_COVARIATES = ("age", "male", "smoker", "ecog", "pdl1")
_OAK_PATIENTS = 839


def figures(
    *, trials: int = _PUBLISHED_TRIALS, seed: int = 2024, data: Path | None = None, **pool: Any
) -> list[Figure]:
    """Rerun the bias study, by default in 500 trials, and given the OAK file, Tables 1 and 2.

    The file has the columns time (months), event, arm (1 for atezolizumab, 0 for docetaxel), age,
    male, smoker, ecog, pdl1, and paper_set (1 for the paper's 839 patients). `trials` is also the
    number of bootstrap resamples, and a twentieth of the number of permutations.
    """
    oak = None if data is None else read_oak(data)
    found = list(_bias_study(trials, seed, pool))
    if oak is None:
        note("Tables 1 and 2 need the OAK patients, who cannot be shipped. Give them with --data.")
        return found
    return [*found, *oak_estimates(oak), *_oak_resampling(oak, trials, seed, pool)]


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


def _bias_study(trials: int, seed: int, pool: dict[str, Any]) -> Iterator[Figure]:
    published = published_rows("sunami_2024_simulation_bias.csv")
    runs = tuple((float(row["start_value"]), int(row["stage"])) for row in published)
    errors = rerun(_errors, [runs], trials=trials, seed=seed, label="Bias study", **pool)[runs]
    labels = [f"Nelder-Mead from {start:g}, stage {stage}" for start, stage in runs]
    cases = [*zip(labels, published, strict=True), ("global search", published[runs.index((0, 3))])]
    table = Table("Bias", _PUBLISHED_TRIALS)
    for at, (label, row) in enumerate(cases):
        for name, values in zip(_PARAMETERS, errors[:, at].T, strict=True):
            figure = table.mean(f"{label}: {name}", row[f"bias_{name}"], values)
            yield figure._replace(counts=at < len(runs))
    note(
        "The paper has no global search, so that is shown beside its third stage from 0, and is not"
        " judged. The covariates' 0.4 and 0.6 are read as standard deviations. A bias after few"
        " stages, or from a far start, depends on details of the optimiser that are not published."
    )


def read_oak(path: Path) -> LagTrial:
    """The paper's 839 patients."""
    patients = read_patients(path, covariates=[*_OAK_COVARIATES, "paper_set"], arms=["0", "1"])
    patients = patients.take(patients.covariates["paper_set"] == 1)
    if len(patients) != _OAK_PATIENTS:
        raise InputError(
            f"{path}: has {len(patients)} complete patients with paper_set 1, and the paper has"
            f" {_OAK_PATIENTS}. Give the OAK file that docs/validation.md describes."
        )
    return LagTrial(patients, "1", "0", _OAK_COVARIATES, Settings(smoothing=_SMOOTHING))


def oak_estimates(oak: LagTrial) -> Iterator[Figure]:
    """The cells of Tables 1 and 2 that need no resampling, by the paper's stated searches."""
    first = fit_in_stages(oak.sample.unadjusted(), quasi_newton, np.array([0.0, 2.0]), stages=1)
    adjusted = fit_in_stages(oak.sample, nelder_mead, np.pad(first.parameters, (0, 5)), stages=3)
    stages = {row["analysis"]: row for row in published_rows("sunami_2024_oak_stages.csv")}
    for name, fit in (("unadjusted", first), ("adjusted", adjusted)):
        for row, estimate in zip(_table_1(name), fit.parameters.tolist(), strict=True):
            yield Figure("Table 1", f"{name}, {row['label']}: estimate", row["estimate"], estimate)
        mean = fit.value / len(oak.sample)
        yield Figure("Table 1", f"{name}: mean log-likelihood", stages[name]["loglik"], mean)
        yield Figure("Table 1", f"{name}: bandwidth", stages[name]["bandwidth"], fit.bandwidth)
    note(
        f"The adjusted search ends at a lag of {adjusted.parameters[LAG]:.2f}. The paper's"
        f" {stages['adjusted']['tau']} is another local maximum of the same likelihood. The other"
        " adjusted estimates, and all of Table 2, follow from the lag, and differ with it."
    )
    yield from _table_2(oak, adjusted)


def _table_1(analysis: str) -> list[dict[str, str]]:
    return [row for row in published_rows("sunami_2024_table1.csv") if row["analysis"] == analysis]


def _table_2(oak: LagTrial, fit: Fit) -> Iterator[Figure]:
    probability = no_benefit_probabilities(oak, fit.parameters)
    leaves = grow_tree(
        {name: oak.patients.covariates[name] for name in oak.covariates}, probability
    )
    groups = summarise_groups(leaves, probability, oak.patients.event)
    published = published_rows("sunami_2024_table2.csv")
    yield Figure("Table 2", "number of groups", str(len(published)), len(groups))
    ours = groups.rename(columns={"patients": "subjects"}).to_dict("records")
    for row, group in zip(published, ours, strict=False):
        for column in list(row)[1:]:
            cell = f"{row['node']} ({group['group']}): {column}"
            yield Figure("Table 2", cell, row[column], float(group[column]))


def _oak_resampling(
    oak: LagTrial, trials: int, seed: int, pool: dict[str, Any]
) -> Iterator[Figure]:
    """The standard errors, intervals and p-values of Table 1."""
    local = oak.settings.with_changes(
        search="quasi-newton",
        start_lag=2.0,
        stages=1,
        permute="estimates",
        bootstrap=max(trials, fewest_resamples(0.95)),
        permutations=_PERMUTATIONS_PER_TRIAL * trials,
        seed=seed,
    )
    simplex = local.with_changes(search="nelder-mead", stages=3)
    for name, settings in (("unadjusted", local), ("adjusted", simplex)):
        resamples = resampling.bootstrap(oak.sample.models()[name], settings, **pool)[name]
        for row, values in zip(_table_1(name), resamples.T, strict=True):
            yield from _bootstrap_cells(row, values)

    table = Table("Table 1", _PERMUTATIONS_PER_TRIAL * _PUBLISHED_TRIALS)
    p_values = resampling.permutation_p_values(oak.sample, local, **pool).tolist()
    for row, p in zip(_table_1("unadjusted"), p_values, strict=True):
        cell = f"unadjusted, {row['label']}: p{' below' * row['p_value'].startswith('<')}"
        mcse = math.sqrt(p * (1 - p) / local.permutations)
        yield table.figure(cell, row["p_value"], p, mcse, local.permutations, out_of=1)


def _bootstrap_cells(row: dict[str, str], values: Floats) -> Iterator[Figure]:
    """A limit's Monte Carlo error is a quarter of the usual interval between order statistics."""
    table, cell = Table("Table 1", _PUBLISHED_TRIALS), f"{row['analysis']}, {row['label']}"
    yield table.sd(f"{cell}: SE", row["se"], values)
    values = np.exp(values) if row["ci_scale"] == "exp" else values
    reach = 2 * math.sqrt(0.025 * 0.975 / len(values))
    limits = percentile_interval(values, 0.95)
    for name, share, limit in zip(("lower", "upper"), (0.025, 0.975), limits, strict=True):
        mcse = np.ptp(np.quantile(values, np.clip([share - reach, share + reach], 0, 1))) / 4
        yield table.figure(f"{cell}: {name}", row[f"ci_{name}"], limit, mcse, len(values))
