"""A study in plain words, for `artrial check`, notebooks and the report."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from artrial.base.errors import joined
from artrial.base.spec import Spec
from artrial.study.design_words import changes, rules_by_topic
from artrial.study.horizon import horizon_of
from artrial.study.keys import StudyKeys
from artrial.study.ranking import best_of, crossings
from artrial.study.sweeps import Sweep, sweeps_among
from artrial.truth.families import Bernoulli
from artrial.truth.true_values import TrueValues


class Part(NamedTuple):
    section: str
    name: str
    text: str


class Entry(NamedTuple):
    """A model, a design, a scenario or a sweep: a few sentences, and then any list of rules."""

    name: str
    lead: str
    rules: Sequence[str] = ()


def describe_study(study: StudyKeys) -> list[Part]:
    """Every part in full, so that each can be read by itself."""
    return [
        Part("study", "", f"{study.title.rstrip('.')}. {describe_trial(study)}"),
        *(Part("model", name, describe_model(study, name)) for name in study.models),
        *(Part("design", name, " ".join(design_rules(study, name))) for name in study.designs),
        *(Part("scenario", name, describe_scenario(study, name)) for name in study.scenarios),
        *(Part("assurance", name, describe_belief(study, name)) for name in study.assurance or ()),
    ]


def outline(study: StudyKeys) -> dict[str, list[Entry]]:
    """By section, the same for one who reads it through: what has been said is not repeated."""
    return {
        "model": [Entry(name, describe_model(study, name)) for name in study.models],
        "design": list(outline_designs(study, list(study.designs))),
        "scenario": list(outline_scenarios(study, list(study.scenarios))),
        "assurance": [Entry(name, describe_belief(study, name)) for name in study.assurance or ()],
    }


def describe_trial(study: StudyKeys) -> str:
    unit = study.time_unit
    arms = [
        f"{arm} (the control)" if arm == study.control and arm.lower() != "control" else arm
        for arm in study.arms
    ]
    words = [f"The {'arms are' if len(arms) > 1 else 'only arm is'} {joined(arms)}."]
    words += ["None is a control."] * (len(arms) > 1 and not study.control)
    for who, options in (
        ("Responders", study.second_arms),
        ("Non-responders", study.nonresponder_arms),
    ):
        if isinstance(options, dict):
            each = "; ".join(f"after {first}, to {joined(to)}" for first, to in options.items())
            words.append(f"{who} are randomized again: {each}.")
        elif options:
            words.append(f"{who} are randomized again, to {joined(options)}.")
    if study.subgroup:
        words.append(f"Arms are allocated and judged within each subgroup of {study.subgroup}.")
    words += [
        study.endpoint.describe(unit),
        study.accrual.describe(unit),
        study.patients.describe(),
    ]
    return _singular(" ".join(words), unit)


def describe_model(study: StudyKeys, name: str) -> str:
    return _singular(study.models[name].describe(study.time_unit), study.time_unit)


def design_rules(study: StudyKeys, name: str) -> list[str]:
    """A design as a list of its rules."""
    return [_singular(rule, study.time_unit) for rule in rules_by_topic(study, name).values()]


def outline_designs(study: StudyKeys, names: Sequence[str]) -> Iterator[Entry]:
    """A design that shares half its rules with an earlier one is given by what differs."""
    in_full: dict[str, dict[str, str]] = {}
    for name, sweep in _leaders(study.designs, names):
        rules = rules_by_topic(study, name)
        differences = {other: changes(rules, theirs) for other, theirs in in_full.items()}
        like = min(differences, key=lambda other: len(differences[other]), default=None)
        if like is None or 2 * len(rules.items() & in_full[like].items()) < len(rules):
            in_full[name], lead, listed = rules, "", list(rules.values())
        else:
            listed = differences[like] or _unworded(study, name, like)
            lead = f'Like "{like}", except:' if listed else f'The same as "{like}".'
        yield Entry(name, lead, [_singular(rule, study.time_unit) for rule in listed])
        if sweep:
            yield _rest_of(sweep, "designs")


def _unworded(study: StudyKeys, name: str, like: str) -> list[str]:
    """Two designs can differ in a setting too fine for their rules to mention."""
    ours, theirs = (study.designs[each] for each in (name, like))
    keys = [key for key, value in ours if value != getattr(theirs, key)]
    return [f"It differs in the settings of {joined(keys)}."] if keys else []


def outline_scenarios(study: StudyKeys, names: Sequence[str]) -> Iterator[Entry]:
    for name, sweep in _leaders(study.scenarios, names):
        yield Entry(name, describe_scenario(study, name))
        if sweep:
            yield _rest_of(sweep, "scenarios")


def _leaders(items: Mapping[str, Spec], names: Sequence[str]) -> Iterator[tuple[str, Sweep | None]]:
    """The names, with each sweep's first point standing for the whole of it."""
    sweeps = sweeps_among({name: items[name].to_dict() for name in names})
    sweep_of = {point: sweep for sweep in sweeps for point in sweep.points}
    for name in names:
        if name not in sweep_of or name == next(iter(sweep_of[name].points)):
            yield name, sweep_of.get(name)


def _rest_of(sweep: Sweep, kind: str) -> Entry:
    axes = []
    for key in sweep.keys:
        settings = sweep.settings(key)
        axes.append(f"{settings[0].of(key)} = {joined((each.label for each in settings), 40)}")
    size = f"{len(sweep.points):,} {kind}"
    return Entry(sweep.name, f"A sweep of {size} like the one above, at {'; and '.join(axes)}.")


def describe_belief(study: StudyKeys, name: str) -> str:
    """What assurance is averaged over, in the sweep of this name."""
    return " ".join(belief.describe() for belief in study.beliefs(name))


def describe_scenario(study: StudyKeys, name: str) -> str:
    """The scenario's keys, and what they come to over the whole population."""
    unit, structure, world = study.time_unit, study.structure, study.world(name)
    words = [study.scenarios[name].describe(unit, study.accrual.per)]
    horizon = horizon_of(study, world) if study.endpoint.kind == "survival" else math.inf
    found = {
        level: _consequences(study, name, TrueValues(world, 2**15, subgroup=subgroup), horizon)
        for subgroup, level in enumerate(structure.levels)
    }
    if len(set(found.values())) == 1:
        where = "In each subgroup" if study.subgroup else "Over all patients"
        words.append(f"{where}, {found[structure.levels[0]]}")
    else:
        words += [f"In the subgroup {level}, {text}" for level, text in found.items()]
    return _singular(" ".join(words), unit)


def _consequences(study: StudyKeys, name: str, truth: TrueValues, horizon: float) -> str:
    """How each arm or regimen fares, where the keys do not say it outright, and which is best."""
    unit, regimens, scenario = study.time_unit, study.structure.regimens, study.scenarios[name]
    groups = [each.name for each in regimens] or list(study.arms)
    noun = "regimen" if regimens else "arm"

    def each(values: Sequence[float], after: str) -> str:
        texts = [f"{float(f'{value:.3g}'):g}{after}" for value in values]
        if len(set(texts)) == 1:
            return f"{texts[0]} for every {noun}"
        return joined((f"{text} for {at}" for text, at in zip(texts, groups, strict=True)), 40)

    merits = [truth.merit(group, horizon) for group in groups]
    best = best_of(groups, merits)
    verdict = f"the best {noun}{'s are' if len(best) > 1 else ' is'} {joined(best)}"
    verdict = f"no {noun} is better than another" if best == groups else verdict
    if study.endpoint.kind == "binary":
        is_moved = scenario.family.effects or scenario.drift
        if isinstance(scenario.family, Bernoulli) and not is_moved:
            return f"{verdict}."
        return f"the rate is {each([100 * abs(merit) for merit in merits], '%')}, so {verdict}."
    medians = [truth.outcomes[group].quantile(0.5) for group in groups]
    if max(medians) <= horizon:
        words = [f"the median time to the event is {each(medians, f' {unit}')}."]
    else:
        shares = [100 * truth.survival(group, np.array([horizon])).item() for group in groups]
        words = [f"the share with no event by {horizon:g} {unit} is {each(shares, '%')}."]
    stated = getattr(scenario.family, "hazard_ratio", None)
    words += _hazard_ratios(study, truth, stated if isinstance(stated, dict) else {})
    words.append(f"By {ranked_by(study.endpoint.better)} within {horizon:g} {unit}, {verdict}.")
    return " ".join(filter(None, [*words, crossings(truth, groups, horizon)]))


def ranked_by(better: str | None) -> str:
    """What ranks the arms of a survival trial."""
    return "the shortest mean time to the event" if better == "higher" else "mean survival"


def _hazard_ratios(study: StudyKeys, truth: TrueValues, stated: Mapping[str, Any]) -> Iterator[str]:
    if study.structure.regimens:
        return
    reference = study.arms[study.structure.reference]
    effects = {arm: truth.effect(arm, reference) for arm in study.arms}
    varying = [arm for arm, effect in effects.items() if math.isnan(effect)]
    ratios = [
        f"{math.exp(effect):.3g} for {arm}"
        for arm, effect in effects.items()
        if effect and arm not in varying and not _is_stated(stated.get(arm), math.exp(effect))
    ]
    if ratios:
        yield f"Between like patients, the hazard ratio to {reference} is {joined(ratios)}."
    if varying:
        yield f"Against {reference}, hazards are not proportional for {joined(varying)}."


def _is_stated(given: float | Mapping[str, float] | None, ratio: float) -> bool:
    values = given.values() if isinstance(given, Mapping) else [given or math.nan]
    return any(math.isclose(value, ratio, rel_tol=1e-6) for value in values)


def _singular(text: str, unit: str) -> str:
    """Writes "1 month" for "1 months"."""
    return re.sub(rf"(?<![\d.,])(?<!, )1 {unit}\b", f"1 {unit[:-1]}", text)
