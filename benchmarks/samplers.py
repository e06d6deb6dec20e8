"""One Weibull posterior of the AML trial by five samplers: CPU, and the error in γ.

Run with `python benchmarks/samplers.py [DRAWS]`. JAGS is left out unless `jags` is on the path. The
error is the largest over the arms, averaged over three snapshots. It is against four PyMC chains of
DRAWS each, by default a million in all.
"""

import functools
import logging
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import nutpie
import pymc as pm
from timing import cpu_seconds

from artrial import Patients, load_study
from artrial.data.register import Register
from artrial.posterior.mcmc import ATTEMPTS
from artrial.posterior.pymc.compiled import sample
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from artrial.study.examples import examples_folder

STUDY = load_study(examples_folder() / "aml.toml")
MODEL = STUDY.models["weibull"]
PRIORS = [MODEL.log_rate] * 3 + [*MODEL.effects.values(), MODEL.log_shape]
MEANS, SDS = np.array([(prior.mean, prior.spread) for prior in PRIORS]).T
UPDATES_PER_TRIAL = 67

JAGS_MODEL = """model {
  for (j in 1:7) { theta[j] ~ dnorm(mean[j], precision[j]) }
  for (i in 1:n) {
    log(hazard[i]) <- theta[arm[i]] + theta[4] * z1[i] + theta[5] * z2[i] + theta[6] * z3[i]
      + exp(theta[7]) * log(time[i])
    event[i] ~ dpois(hazard[i])
  }
  # A death's hazard has the factor exp(theta[7]), which the Poisson terms lack.
  one ~ dbern(exp(deaths * (theta[7] - 1)))
}"""
JAGS_SCRIPT = """model in "model"
data in "data"
compile, nchains(3)
initialize
update 1000
monitor theta
update 5000
coda *
"""


def snapshot(number: int, patients: int) -> Patients:
    return Player(Cell(STUDY, "weibull", "one_better")).snapshot(number, patients)


def gamma(patients: Patients) -> np.ndarray:
    return np.array(MODEL.fast(STUDY.structure).prob_best(*Register.of(patients), 0b111))


def quadrature_seconds(patients: Patients, repeats: int = 10_000) -> float:
    update = functools.partial(MODEL.fast(STUDY.structure).prob_best, *Register.of(patients), 0b111)
    update()
    return cpu_seconds(lambda: [update() for _ in range(repeats)]) / repeats


def share_best(log_rates: np.ndarray) -> np.ndarray:
    return np.bincount(log_rates.argmin(axis=1), minlength=3) / len(log_rates)


def reference(patients: Patients, draws: int = 1000) -> np.ndarray:
    """As `sampler="pymc"` has it, with the checks of convergence."""
    return share_best(sample(MODEL, *Register.of(patients), draws=draws, seed=draws).pooled[:, :3])


def columns(patients: Patients) -> dict[str, np.ndarray]:
    design = np.hstack([np.eye(3)[patients.arm], patients.covariate_matrix(list(MODEL.effects))])
    return {"design": design, "log_time": np.log(patients.time), "event": 1.0 * patients.event}


def plain_model(design: Any, log_time: Any, event: Any, theta: Any) -> None:
    log_hazard = design @ theta[:6] + pm.math.exp(theta[6]) * log_time
    pm.Potential("likelihood", event * (log_hazard + theta[6]) - pm.math.exp(log_hazard))


@functools.cache
def native() -> Any:
    """nutpie's own compilation takes half a minute in every process, and then samples fastest."""
    with pm.Model() as model:
        free = pm.Flat("free", shape=7)
        theta = pm.Data("centre", MEANS) + pm.Data("scale", np.eye(7)) @ free
        pm.Potential("prior", pm.logp(pm.Normal.dist(MEANS, SDS), theta))
        data = {name: pm.Data(name, column) for name, column in columns(snapshot(0, 35)).items()}
        plain_model(**data, theta=pm.Deterministic("theta", theta))
    return nutpie.compile_pymc_model(model)


def compiled_once(patients: Patients) -> np.ndarray:
    centre, scale = MODEL.fast(STUDY.structure).approximation(*Register.of(patients))
    model = native().with_data(centre=centre, scale=scale, **columns(patients))
    trace = nutpie.sample(model, tune=ATTEMPTS[0][0], chains=4, seed=0, progress_bar=False)
    return share_best(trace.posterior["theta"].values.reshape(-1, 7)[:, :3])


def pm_sample(patients: Patients) -> np.ndarray:
    with pm.Model():
        plain_model(**columns(patients), theta=pm.Normal("theta", MEANS, SDS))
        trace = pm.sample(
            1000, chains=4, cores=1, random_seed=0, progressbar=False, nuts_sampler="pymc"
        )
    return share_best(trace.posterior["theta"].values.reshape(-1, 7)[:, :3])


def jags(patients: Patients) -> np.ndarray:
    """Three chains of 1,000 and then 5,000 iterations, as in the paper."""
    data = {f"z{at}": column for at, column in enumerate(patients.covariates.values(), 1)}
    data |= {"arm": patients.arm + 1, "time": patients.time, "event": patients.event * 1}
    data |= {
        "n": [len(patients)],
        "deaths": [patients.event.sum()],
        "one": [1],
        "mean": MEANS,
        "precision": SDS**-2,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model").write_text(JAGS_MODEL, encoding="utf-8")
        (folder / "data").write_text(
            "".join(f"{key} <- c({', '.join(map(str, values))})\n" for key, values in data.items())
        )
        (folder / "script").write_text(JAGS_SCRIPT)
        subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        chains = [np.loadtxt(path)[:, 1].reshape(7, -1).T for path in folder.glob("CODAchain*.txt")]
    return share_best(np.vstack(chains)[:, :3])


def report(name: str, seconds: float, error: float) -> None:
    print(
        f"{name:20}{seconds:10.2g} s each {UPDATES_PER_TRIAL * seconds:10.2g} s a trial   "
        f"error {error:.4f}"
    )


def main(truth_draws: int = 250_000) -> None:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    snapshots = [snapshot(number, size) for number, size in enumerate((35, 63, 90))]
    truths = [reference(patients, truth_draws) for patients in snapshots]

    def error(sampler: Callable[[Patients], np.ndarray]) -> float:
        return float(
            np.mean(
                [
                    np.abs(sampler(each) - truth).max()
                    for each, truth in zip(snapshots, truths, strict=True)
                ]
            )
        )

    seconds = fmean(map(quadrature_seconds, snapshots))
    report("quadrature", seconds, error(gamma))
    samplers = {
        "PyMC, compiled once": compiled_once,
        'sampler="pymc"': reference,
        "pm.sample": pm_sample,
    }
    for name, sampler in (samplers | ({"JAGS": jags} if shutil.which("jags") else {})).items():
        sampler(snapshots[0])  # Fills the compilers' caches on disk.
        start = sum(os.times()[:4])
        found = error(sampler)
        report(name, (sum(os.times()[:4]) - start) / len(snapshots), found)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
