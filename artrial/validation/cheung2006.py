"""Table IV, and Table II's prior column, of the paper behind the adaptive designs.

Cheung YK, Inoue LYT, Wathen JK, Thall PF (2006). Continuous Bayesian adaptive randomization based
on event times with covariates. Statistics in Medicine 25, 55-70.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from artrial.base.errors import note
from artrial.posterior.implied import log_cumulative_hazard, prior_draws, survival
from artrial.posterior.models.built_in import SurvivalModel
from artrial.runs.simulation import simulate
from artrial.runs.statistics import quantile
from artrial.study.examples import examples_folder
from artrial.study.loading import load_study
from artrial.validation.agreement import Figure, Table
from artrial.validation.reruns import published_rows

#: The paper gives no count of trials. Its standard errors, such as 0.50 for 15%, imply 5,000.
_TABLE_4 = Table("IV", published_trials=5000)
_PRIOR_DRAWS = 400_000


def figures(*, trials: int = 10_000, seed: int | None = None, **pool: Any) -> list[Figure]:
    """Rerun each design in each scenario of the AML example, and draw from its prior."""
    study = load_study(examples_folder() / "aml.toml")
    published = published_rows("cheung_2006_table4.csv")
    designs, scenarios = ([row[key] for row in published] for key in ("design", "scenario"))
    results = simulate(
        study, trials=trials, seed=seed, designs=designs, scenarios=scenarios, **pool
    )
    ours = {tuple(row[:4]): row[4:] for row in results.summary().itertuples(index=False)}
    found = []
    for row in published:
        names = row["design"], row["scenario"]
        cell = f"{row['scenario']} {row['design']} {row['arm']}"
        share, error = ours[*names, "selected", row["arm"]]
        patients, patients_error = ours[*names, "patients", row["arm"]]
        found += [
            _TABLE_4.figure(
                f"{cell} percent_selected",
                row["percent_selected"],
                100 * share,
                100 * error,
                trials,
                out_of=100,
            ),
            _TABLE_4.figure(f"{cell} patients", row["patients"], patients, patients_error, trials),
        ]
    note(
        "The paper resampled 1,146 unpublished patients, and the population here is inferred from "
        "its Table I. That, and the table's own noise, leave gaps for the unadjusted methods and "
        "the odds-rate scenarios. They are shown as they are."
    )
    model = study.models["weibull"]
    assert isinstance(model, SurvivalModel)
    return [*found, *_prior_survival(model, study.seed if seed is None else seed)]


def _prior_survival(model: SurvivalModel, seed: int) -> Iterator[Figure]:
    """Survival to 50 days at age 60. The paper states no Monte Carlo error, so none is allowed."""
    theta = prior_draws(model, _PRIOR_DRAWS, seed)
    for row in published_rows("cheung_2006_table2.csv"):
        abnormal, poor = int(row["abnormal_5_7"]), int(row["poor_ps"])
        draws = survival(log_cumulative_hazard(model, theta, np.array([60, abnormal, poor]), 50))
        for name, share in (("median", 0.5), ("lower", 0.025), ("upper", 0.975)):
            value = quantile(draws, share)
            cell = f"prior poor_ps={poor} abnormal_5_7={abnormal} {name}"
            yield Figure("II", cell, row[name], value.estimate, value.mcse, _PRIOR_DRAWS)
