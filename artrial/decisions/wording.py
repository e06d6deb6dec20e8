"""A design's rules in plain words, each under a topic by which two designs can be compared."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from artrial.base.errors import joined
from artrial.decisions.looks import EventTarget, Looks, final_events, least_follow_up
from artrial.decisions.stopping import Stopping
from artrial.decisions.thresholds import ByStage, Spending, Threshold, at_look

MOST_LISTED = 12
_AUTHORS = {"obrien_fleming": "O'Brien-Fleming", "pocock": "Pocock"}

#: A topic, and what a design does about it.
Rule = tuple[str, str]


class Context(NamedTuple):
    unit: str
    control: str | None
    scale: str  #: what a margin is measured in
    more_is_better: bool
    follow_up: float | EventTarget
    patients: int
    has_subgroups: bool
    contenders: int  #: the arms that are judged


def in_unit(text: str, unit: str) -> str:
    """An analysis describes its times as "time 24", since it does not know their unit."""
    return re.sub(r"\btime ([\d.e+-]+(?:, [\d.e+-]+)*)", rf"\1 {unit}", text)


def claim_name(margin: float) -> str:
    return "non-inferiority" if margin < 0 else "superiority"


def stopping_in_words(stopping: Stopping, context: Context) -> Iterator[Rule]:
    yield "looks", " ".join(_looks(stopping, context))
    if stopping.test:
        yield (
            "test",
            f"Arms are judged by {in_unit(stopping.test.describe(), context.unit)}. Each threshold "
            "in the study is one minus a one-sided p-value.",
        )
    if stopping.superiority is not None:
        yield "success", _success(stopping, stopping.superiority, context)
    yield from _giving_up(stopping, context)
    yield from _predictive(stopping)
    if not stopping.binding:
        words = (
            "The rules that give up on an arm are not binding: simulations obey them, and "
            "calibration holds the type I error without them."
        )
        if not context.control and stopping.inferiority is not None:
            words += " Inferiority is the exception, since an arm can win by it."
        yield "binding", words


def end_in_words(follow_up: float | EventTarget, unit: str, is_platform: bool) -> str:
    whose, last = ("Each arm's", "its own last entry") if is_platform else ("The", "the last entry")
    if not isinstance(follow_up, EventTarget):
        when = f"{follow_up:g} {unit} after" if follow_up else "at"
        return f"{whose} final analysis is {when} {last}."
    limits = [
        f"{word} {limit:g}"
        for word, limit in (("at least", follow_up.min), ("at most", follow_up.max))
        if limit is not None
    ]
    within = f", but {' and '.join(limits)} {unit} after {last}" if limits else ""
    return (
        f"{whose} final analysis is at {follow_up.events} events{' of its own' * is_platform}"
        f"{within}. If that count is out of reach, it follows the last event or loss."
    )


def _looks(stopping: Stopping, context: Context) -> Iterator[str]:
    looks, patients = stopping.looks, context.patients
    if looks is None:
        yield "There is no interim look."
        return
    if isinstance(looks, Looks):
        yield f"{'Each arm has interim looks' if looks.per_arm else 'Interim looks fall'}"
        yield f"{looks.describe(context.unit)}."
        if looks.clock != "times" and max(looks.marks(patients), default=0) > patients:
            yield f"Those beyond {patients} can never be reached, and are skipped."
    else:
        yield "An interim look falls just before each arrival after the burn-in."
    if time := least_follow_up(context.follow_up):
        yield (
            f"If one ends the trial, follow-up still runs to {time:g} {context.unit} after the "
            "last entry."
        )


def _success(stopping: Stopping, threshold: Threshold, context: Context) -> str:
    noun = _noun(stopping)
    verdict = "non-inferior" if stopping.margin < 0 else "superior"
    if stopping.on_success == "graduate":
        then = " It then graduates, and the others go on." * (context.contenders > 1)
    else:
        whole = "That subgroup" if context.has_subgroups else "The trial"
        is_early = stopping.looks and getattr(threshold, "interim", True) is not None
        then = f" {whole} then ends." * bool(is_early)
    where = " in a subgroup" * context.has_subgroups
    condition = _crossing(stopping, _claim(stopping, context), threshold, is_high=True)
    return (
        f"{noun} is declared {verdict}{where} if {condition}."
        f"{_spent(stopping, threshold, context)}{then}"
    )


def _giving_up(stopping: Stopping, context: Context) -> Iterator[Rule]:
    control, noun, rules = context.control, _noun(stopping), {}
    whole, rivals = "A subgroup" if context.has_subgroups else "The trial", noun.split()[1]
    dropped = f"{noun} is dropped{' from a subgroup' * context.has_subgroups}"
    if stopping.inferiority is not None:
        claim = _claim(stopping, context)
        condition = _crossing(stopping, claim, stopping.inferiority, is_high=False)
        last = f" The last {rivals} left is declared superior." * (not control)
        rules["inferiority"] = f"{dropped} if {condition}.{last}"
    if near := stopping.equivalence:
        margin, limit = _margin(near.margin, context), near.probability
        if stopping.test:
            rules["equivalence"] = (
                f"{dropped} for equivalence if two one-sided tests of its lying within {margin} "
                f"of {control} both have p-values {_limits(limit, 'below', _as_p_value)}."
            )
        else:
            rules["equivalence"] = (
                f"{dropped} for equivalence if the posterior probability that it lies within "
                f"{margin} of {control}"
                if control
                else f"{whole} ends in equivalence if the posterior probability that all open "
                f"{rivals}s lie within {margin} of each other"
            ) + f" is {_limits(limit, 'above')}."
    if short := stopping.futility:
        margin, limit = _margin(short.margin, context), short.probability
        by = f" by {margin}" * bool(short.margin)
        if stopping.test:
            condition = f"the one-sided p-value for its beating {control}{by}"
        else:
            that = f"it does not beat {control}" if control else f"no {rivals} beats all others"
            condition = f"the posterior probability that {that}{by}"
        action = f"{dropped} for" if control else f"{whole} ends in"
        rules["futility"] = f"{action} futility if {condition} is {_limits(limit, 'above')}."
    yield from rules.items()
    if control and rules:
        yield "no arm left", f"{whole} ends when only the control is left."


def _predictive(stopping: Stopping) -> Iterator[Rule]:
    predictive = stopping.predictive
    if predictive is None:
        return
    if predictive.stop_accrual is not None:
        yield (
            "expected success",
            "At an interim look, accrual stops if the predictive probability of final success "
            f"with those enrolled is {_limits(predictive.stop_accrual, 'above', is_interim=True)}. "
            "They are then followed to the final analysis, which can still fail.",
        )
    if predictive.futility is not None:
        yield (
            "predicted futility",
            "At an interim look, the trial ends in futility if the predictive probability of "
            "success at the largest size is "
            f"{_limits(predictive.futility, 'below', is_interim=True)}.",
        )
    yield (
        "prediction",
        f"A prediction takes {predictive.draws:,} draws. It assumes that accrual keeps its pace "
        "against the plan, that allocation stays as it is, and that nobody is lost.",
    )


def _noun(stopping: Stopping) -> str:
    return "A regimen" if stopping.compare == "regimens" else "An arm"


def _claim(stopping: Stopping, context: Context) -> str:
    if not context.control:
        return "being best"
    margin = _margin(stopping.margin, context)
    if stopping.margin < 0:
        return f"being worse than {context.control} by less than {margin}, or better"
    return f"being better than {context.control}{f' by {margin}' * bool(stopping.margin)}"


def _crossing(stopping: Stopping, claim: str, threshold: Threshold, *, is_high: bool) -> str:
    """That the evidence for a claim is high, or low. A test's is given as its p-value."""
    claim += "," * claim.endswith("or better")
    side = "above" if is_high != bool(stopping.test) else "below"
    if stopping.test:
        return f"the one-sided p-value for its {claim} is {_limits(threshold, side, _as_p_value)}"
    return f"its posterior probability of {claim} is {_limits(threshold, side)}"


def _as_probability(value: float) -> str:
    return f"{value:.7g}"


def _as_p_value(value: float) -> str:
    return f"{round(1 - value, 12):.7g}"


def _limits(
    threshold: Threshold,
    side: str,
    show: Callable[[float], str] = _as_probability,
    *,
    is_interim: bool = False,
) -> str:
    """As "above 0.99 at looks 1 to 3, or 0.975 at the final analysis"."""
    if isinstance(threshold, float):
        return f"{side} {show(threshold)}"
    if isinstance(threshold, Spending):
        return (
            f"{side} the boundary that spends a one-sided error of {threshold.alpha:g} by Lan and "
            f"DeMets's {_AUTHORS[threshold.spending]} function"
        )
    final: float | str | None
    if isinstance(threshold, ByStage):
        places, final = [(threshold.interim, "an interim look")], threshold.final
    else:
        *interim, final = (*threshold, None) if is_interim else threshold
        places = []
        for value, run in itertools.groupby(enumerate(interim, 1), key=lambda look: look[1]):
            first, *rest = (number for number, _ in run)
            looks = f"looks {first} to {rest[-1]}" if rest else f"look {first}"
            places += [(value, looks)] if isinstance(value, float) else []
    places += [(final, "the final analysis")] if isinstance(final, float) else []
    stated = [f"{show(value)} at {place}" for value, place in places if value is not None]
    return f"{side} {', or '.join(stated) or 'a threshold that no look has'}"


def _spent(stopping: Stopping, threshold: Threshold, context: Context) -> str:
    looks, planned = stopping.looks, final_events(context.follow_up)
    if not (isinstance(threshold, Spending) and isinstance(looks, Looks) and looks.events):
        return ""
    if not planned:
        return ""
    interim = [int(mark) for mark in looks.marks(context.patients, planned) if mark < planned]
    counts, shown = [*interim, planned], []
    for look, count in enumerate(counts[:MOST_LISTED]):
        value = at_look(threshold, None if count == planned else look, counts[: look + 1], planned)
        assert value is not None
        shown.append(f"{1 - value:.3g}" if stopping.test else f"{value:.6f}")
    if len(counts) > MOST_LISTED:
        return f" At the planned counts it begins {', '.join(shown)}."
    return f" At the planned counts it is {joined(shown)}."


def _margin(margin: float, context: Context) -> str:
    if context.scale != "log hazard ratio":
        return f"{abs(margin):g} ({context.scale})"
    ratio = math.exp(max(min(margin if context.more_is_better else -margin, 700), -700))
    return f"{abs(margin):g} in log hazard (a hazard ratio of {ratio:.3g})"
