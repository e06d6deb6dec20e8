"""The unit of speed, and what is measured in it."""

import itertools
from typing import Any

import numpy as np
import simpy

import artrial
from artrial.study.examples import examples_folder

GAPS, LIFETIMES = np.random.default_rng(0).exponential([[3.8], [300]], (2, 96)).tolist()
SEEDS = itertools.count()


def floors(count: int) -> None:
    """A floor is SimPy passing 96 arrivals and 96 deaths, and doing nothing else."""

    def arrivals(env: simpy.Environment):
        for gap, lifetime in zip(GAPS, LIFETIMES, strict=True):
            yield env.timeout(gap)
            env.timeout(lifetime)

    for _ in range(count):
        env = simpy.Environment()
        env.process(arrivals(env))
        env.run()


def example(name: str) -> artrial.Study:
    return artrial.load_study(examples_folder() / f"{name}.toml")


def run(study: artrial.Study, design: str, scenario: str, trials: int, **options: Any) -> None:
    """From the study to its summary, as a user would call it."""
    options |= {"designs": design, "scenarios": scenario, "workers": 1, "progress": False}
    artrial.simulate(study, trials=trials, seed=next(SEEDS), **options).summary()


def vague(model: Any) -> Any:
    """With mean 0 and variance 10 throughout."""
    prior = {"mean": 0, "variance": 10}
    keys = [key for key in ("log_rate", "log_shape", "intercept") if hasattr(model, key)]
    effects = dict.fromkeys(model.effects, prior)
    return model.with_changes(dict.fromkeys(keys, prior), effects=effects)
