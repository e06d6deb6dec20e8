"""One Weibull posterior of the AML trial by four samplers: CPU, and the error in γ.

Run with `python benchmarks/samplers.py`. JAGS is left out unless `jags` is on the path. The error
is the largest over the arms, against a million PyMC draws, and averaged over three snapshots.
"""

import logging
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import numpy as np
import pymc as pm
from accuracy import STUDY, gamma, quadrature_seconds, snapshot

from artrial import Patients
from artrial.posterior import reference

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


def share_best(log_rates: np.ndarray) -> np.ndarray:
    return np.bincount(log_rates.argmin(axis=1), minlength=3) / len(log_rates)


def compiled_once(patients: Patients, draws: int = 1000) -> np.ndarray:
    return share_best(
        reference.sample(MODEL, patients, STUDY.endpoint, draws=draws, seed=draws).pooled[:, :3]
    )


def pm_sample(patients: Patients) -> np.ndarray:
    with pm.Model():
        theta = pm.Normal("theta", MEANS, SDS)
        score = theta[patients.arm] + patients.covariate_matrix(list(MODEL.effects)) @ theta[3:6]
        log_hazard = score + pm.math.exp(theta[6]) * np.log(patients.time)
        pm.Potential(
            "likelihood", patients.event * (log_hazard + theta[6]) - pm.math.exp(log_hazard)
        )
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


def main() -> None:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    snapshots = [snapshot(number, size) for number, size in enumerate((35, 63, 90))]
    truths = [compiled_once(patients, 250_000) for patients in snapshots]

    def error(sampler: Callable[[Patients], np.ndarray]) -> float:
        return float(
            np.mean(
                [
                    np.abs(sampler(each) - truth).max()
                    for each, truth in zip(snapshots, truths, strict=True)
                ]
            )
        )

    seconds = fmean(quadrature_seconds(MODEL, each, repeats=10_000) for each in snapshots)
    report("quadrature", seconds, error(lambda each: gamma(MODEL, each)))
    samplers = {"PyMC, compiled once": compiled_once, "pm.sample": pm_sample}
    for name, sampler in (samplers | ({"JAGS": jags} if shutil.which("jags") else {})).items():
        sampler(snapshots[0])  # Fills the compilers' caches on disk.
        start = sum(os.times()[:4])
        found = error(sampler)
        report(name, (sum(os.times()[:4]) - start) / len(snapshots), found)


if __name__ == "__main__":
    main()
