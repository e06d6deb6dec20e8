"""How often the lag model's 95% intervals cover, and how often its 5% test rejects.

Run with `python benchmarks/lag_inference.py`; it takes some minutes. The trials resemble OAK at
half its size: 400 patients, Weibull survival (shape 1.15, scale 13), and a lag of 2.
"""

import numpy as np

from artrial.analysis.lag import resampling
from artrial.analysis.lag.fit import fit_models
from artrial.analysis.lag.sample import Sample, make_sample
from artrial.analysis.lag.settings import Settings
from artrial.analysis.lag.tables import profile_table
from artrial.analysis.resamples import percentile_interval

PATIENTS, LAG, ACCELERATION = 400, 2.0, 0.39


def draw_trial(acceleration: float, rng: np.random.Generator, *, drift: bool = False) -> Sample:
    """With `drift`, the treated share rises from 0.5 to 0.9 as under adaptive allocation."""
    entry = rng.random(PATIENTS)
    treated = rng.random(PATIENTS) < 0.5 + 0.4 * entry * drift
    untreated = 13 * rng.weibull(1.15, PATIENTS)
    lifetime = untreated + treated * np.expm1(acceleration) * np.maximum(untreated - LAG, 0)
    censoring = 27 - entry * (24 if drift else 8)
    time, event = np.minimum(lifetime, censoring), lifetime <= censoring
    return make_sample(time, event, treated, np.empty((PATIENTS, 0)))


def covers(trial: int) -> dict[str, bool]:
    sample, found = draw_trial(ACCELERATION, np.random.default_rng([1, trial])), {}
    searched = Settings(bootstrap=100, seed=trial)
    fit = fit_models(sample, searched)["unadjusted"]
    local = searched.with_changes(search="quasi-newton", start_lag=fit.parameters[1], stages=1)
    for name, settings in (("global", searched), ("local", local)):
        resamples = resampling.bootstrap(sample, settings, workers=1, progress=False)["unadjusted"]
        lower, upper = percentile_interval(resamples, 0.95)
        found[f"{name} bootstrap covers the acceleration"] = lower[0] <= ACCELERATION <= upper[0]
        found[f"{name} bootstrap covers the lag"] = lower[1] <= LAG <= upper[1]
    profile = profile_table("unadjusted", sample, fit, 0.95)
    nearest = (profile["lag"] - LAG).abs().idxmin()
    return found | {"profile set covers the lag": profile["in_confidence_set"][nearest]}


def rejects(acceleration: float, trial: int, *, drift: bool = False) -> bool:
    sample = draw_trial(acceleration, np.random.default_rng([2, trial]), drift=drift)
    return resampling.curtailed_p_value(sample, Settings(permutations=19, seed=trial)) <= 0.05


def report(name: str, outcomes: list[bool]) -> None:
    share, trials = np.mean(outcomes), len(outcomes)
    print(f"{name}: {share:.1%} ± {np.sqrt(share * (1 - share) / trials):.1%} of {trials} trials")


if __name__ == "__main__":
    report("rejects with no effect", [rejects(0, trial) for trial in range(2000)])
    report("the same, with drift", [rejects(0, trial, drift=True) for trial in range(2000)])
    report("rejects with the effect", [rejects(ACCELERATION, trial) for trial in range(300)])
    coverage = [covers(trial) for trial in range(150)]
    for name in coverage[0]:
        report(name, [trial[name] for trial in coverage])
