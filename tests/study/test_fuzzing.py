"""Studies with one thing wrong. `--fuzz-cases` sets how many are tried."""

import copy
import functools
import re
import shutil
import tomllib
from collections import defaultdict

import numpy as np
import pytest
import tomlkit

import artrial
from artrial.data.endpoint import Endpoint
from artrial.decisions import allocation, looks, platform, stopping, thresholds
from artrial.posterior import forms, regression
from artrial.study.keys import StudyKeys
from artrial.truth.scenario import Response
from tests.random_studies import random_study
from tests.studies import ROOT, run

ODD_VALUES = [0, -1, 1, 2, 0.5, 1e-300, 1e11, 1e300, 10**30, float("inf"), float("nan"), True]
ODD_VALUES += ["", "A", "{}", "\0", "none", "others", tomlkit.date("2024-01-01")]
ODD_VALUES += [[], [1], [[]], ["A"], [{}], {}, {"A": 1}, {"": {}}, {"mean": 1}]
EXAMPLES = sorted((ROOT / "scenarios").glob("*.toml"))
ASSURANCE = """
[scenarios.effect]
like = "no_effect"
sweep.hazard_ratio.new = [0.6, 0.8, 1.0]
[assurance.effect]
hazard_ratio.new = { distribution = "lognormal", median = 0.7, sigma = 0.2 }
"""


def paths(value, above=()):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield (*above, key)
        if isinstance(item, dict | list):
            yield from paths(item, (*above, key))


@functools.cache
def spots():
    """By a key's name: each study that has it, and where. A rare key is tried as often as any."""
    texts = {path.stem: path.read_text("utf-8") for path in EXAMPLES}
    texts["group-sequential"] += ASSURANCE
    starts = list(map(tomllib.loads, texts.values()))
    starts += [
        study.to_dict() | ({"horizon": 9} if study.endpoint.kind == "survival" else {})
        for study in filter(None, map(random_study, range(60)))
    ]
    found = defaultdict(list)
    for keys in starts:
        for path in paths(keys):
            found[next(key for key in reversed(path) if isinstance(key, str))].append((keys, path))
    return found


@pytest.mark.parametrize(
    "table",
    [
        StudyKeys,
        Endpoint,
        artrial.Design,
        allocation.Adaptive,
        allocation.FixedRatio,
        looks.Looks,
        looks.EventTarget,
        platform.Opens,
        stopping.Stopping,
        stopping.Predictive,
        thresholds.ByStage,
        thresholds.Spending,
        *forms.MODELS,
        regression.Periods,
        regression.Interactions,
        Response,
    ],
)
def test_the_mutations_can_reach_every_key(table):
    assert set(table.model_fields) <= set(spots())


def mutated(seed):
    """A study file, and the path of the key that was changed."""
    random = np.random.default_rng(seed)

    def pick(choices):
        return choices[random.integers(len(choices))]

    if seed % 10 == 9:
        raw = bytearray(pick(EXAMPLES).read_bytes())
        raw[random.integers(len(raw))] = random.integers(256)
        return bytes(raw[: random.integers(len(raw) * 3)]), ()
    names = sorted(spots())
    start, path = pick(spots()[names[(seed - seed // 10) % len(names)]])
    holder = keys = copy.deepcopy(start)
    for key in path[:-1]:
        holder = holder[key]
    action = random.integers(6)
    if action == 0:
        del holder[path[-1]]
    elif action == 1 and isinstance(holder, dict):
        words = re.findall(r"`(\w+)`", (ROOT / "docs" / "study-files.md").read_text("utf-8"))
        holder[pick(words + names)] = pick(ODD_VALUES)
    else:
        holder[path[-1]] = pick(ODD_VALUES)
    return tomlkit.dumps(keys).encode(), path


def play_what_was_changed(study, path):
    def touched(items):
        named = (name for name in items if name in path[1:2])
        using = (name for name, item in items.items() if getattr(item, "model", 0) in path[1:2])
        return [*named, *using, *items][:1]

    study.describe()
    quick = study.with_changes({f"designs.{name}.analyses": None for name in study.designs})
    designs, scenarios = touched(study.designs), touched(study.scenarios)
    run(quick, trials=1, designs=designs, scenarios=scenarios).summary()


def test_a_mutated_study_gives_results_or_a_clear_error(tmp_path, fuzz_cases):
    shutil.copy(ROOT / "scenarios" / "synthetic-history.csv", tmp_path)
    file, loaded = tmp_path / "study.toml", 0
    for seed in range(fuzz_cases):
        content, path = mutated(seed)
        file.write_bytes(content)
        try:
            study = artrial.load_study(file)
            loaded += 1
            play_what_was_changed(study, path)
        except artrial.ArtrialError as error:
            assert len(str(error)) > 20, seed
        except Exception as error:
            raise AssertionError(f"seed {seed}, at {path}") from error
    assert 0.05 * fuzz_cases < loaded < 0.8 * fuzz_cases
