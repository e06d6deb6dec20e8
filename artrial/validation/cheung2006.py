"""Table IV, and Table II's prior column, of the paper behind the adaptive designs.

Cheung YK, Inoue LYT, Wathen JK, Thall PF (2006). Continuous Bayesian adaptive randomization based
on event times with covariates. Statistics in Medicine 25, 55-70.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from artrial.base.errors import note
from artrial.posterior.implied import log_cumulative_hazard, prior_draws, survival
from artrial.posterior.models import HazardModel
from artrial.runs.simulation import simulate
from artrial.runs.statistics import quantile
from artrial.study.examples import examples_folder
from artrial.study.loading import load_study
from artrial.validation.agreement import Comparison, compare
from artrial.validation.reruns import published_rows

TRIALS = 10_000
#: The gaps allowed at that many trials, in points and in patients. Fewer trials add their error.
TOLERANCES = {"percent_selected": 3.0, "patients": 1.5}
#: Table II: the median and 95% interval of 50-day survival at age 60, by (-5/-7, poor status).
PRIOR_SURVIVAL = {
    (0, 0): (0.88, 0.30, 0.99),
    (1, 0): (0.75, 0.06, 0.97),
    (0, 1): (0.67, 0.02, 0.96),
    (1, 1): (0.41, 0.00, 0.92),
}


def reproduce(*, trials: int = TRIALS, seed: int | None = None, **running: Any) -> list[Comparison]:
    study = load_study(examples_folder() / "aml.toml")
    published = published_rows("cheung_2006_table4.csv")
    designs, scenarios = ([row[key] for row in published] for key in ("design", "scenario"))
    results = simulate(
        study, trials=trials, seed=seed, designs=designs, scenarios=scenarios, **running
    )
    ours = {tuple(row[:4]): row[4:] for row in results.summary().itertuples(index=False)}
    found = []
    for row in published:
        for column, metric, scale in (
            ("percent_selected", "selected", 100),
            ("patients", "patients", 1),
        ):
            estimate, mcse = (
                scale * value for value in ours[row["design"], row["scenario"], metric, row["arm"]]
            )
            tolerance = TOLERANCES[column] + 2 * mcse * math.sqrt(max(1 - trials / TRIALS, 0))
            cell = f"{row['scenario']} {row['design']} {row['arm']} {column}"
            found.append(compare("IV", cell, float(row[column]), estimate, mcse, tolerance))
    note(
        "The paper resampled 1,146 unpublished patients, and the population here is inferred from "
        "its Table I. That, and the table's own noise, leave gaps for the unadjusted methods and "
        "the odds-rate scenarios. They are shown as they are."
    )
    model = study.models["weibull"]
    assert isinstance(model, HazardModel)
    return [*found, *_prior_survival(model, study.seed if seed is None else seed)]


def _prior_survival(model: HazardModel, seed: int) -> Iterator[Comparison]:
    theta = prior_draws(model, 400_000, seed)
    for (abnormal, poor), figures in PRIOR_SURVIVAL.items():
        draws = survival(log_cumulative_hazard(model, theta, np.array([60, abnormal, poor]), 50))
        for name, share, figure in zip(
            ("median", "lower", "upper"), (0.5, 0.025, 0.975), figures, strict=True
        ):
            value = quantile(draws, share)
            cell = f"prior poor_ps={poor} abnormal_5_7={abnormal} {name}"
            # The paper prints two decimals, from a prior that it also gives rounded.
            yield compare("II", cell, figure, value.estimate, value.mcse, 0.015)
