"""Rerunning a paper's simulation: its published rows, and seeded trials in batches."""

import csv
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from typing import Any, TypeVar

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.workers import map_tasks

Setting = TypeVar("Setting")

_BATCH = 50


def published_rows(name: str) -> list[dict[str, str]]:
    """The rows of a published table. Its first line is the citation."""
    text = files("artrial.validation").joinpath("published", name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()[1:]))


def rerun(
    trial: Callable[[Setting, np.random.Generator], Floats],
    settings: Sequence[Setting],
    *,
    trials: int,
    seed: int,
    **where: Any,
) -> dict[Setting, Floats]:
    """Each setting's results, with a row for each trial. `where` goes to `map_tasks`."""
    tasks = [
        (place, range(start, min(start + _BATCH, trials)))
        for place in range(len(settings))
        for start in range(0, trials, _BATCH)
    ]
    batches = map_tasks(partial(_batch, trial, settings, seed), tasks, **where)
    return dict(zip(settings, np.split(np.concatenate(batches), len(settings)), strict=True))


def _batch(
    trial: Callable[[Setting, np.random.Generator], Floats],
    settings: Sequence[Setting],
    seed: int,
    task: tuple[int, range],
) -> Floats:
    place, numbers = task
    streams = (np.random.default_rng([seed, place, number]) for number in numbers)
    return np.array([trial(settings[place], rng) for rng in streams])
