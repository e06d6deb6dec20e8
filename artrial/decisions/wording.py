"""A design's rules in plain words, a sentence for each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from artrial.base.errors import listing
from artrial.decisions.looks import EventTarget, Looks, final_events
from artrial.decisions.stopping import Stopping
from artrial.decisions.thresholds import Spending, at_look, in_words


class Context(NamedTuple):
    unit: str
    control: str | None
    scale: str  #: what a margin is measured in
    more_is_better: bool
    follow_up: float | EventTarget
    patients: int
    has_subgroups: bool


def stopping_in_words(stopping: Stopping, context: Context) -> Iterator[str]:
    yield from _looks(stopping, context)
    control, limits = (
        context.control,
        {key: in_words(item) for key, item in stopping.thresholds().items()},
    )
    noun = "regimen" if stopping.compare == "regimens" else "arm"
    whole = "A subgroup" if context.has_subgroups else "The trial"
    measure = "evidence" if stopping.test else "probability"
    if stopping.test:
        yield f"The evidence is one minus the one-sided p-value of {stopping.test.describe()}."
    claim, success = (f"being better than {control}" if control else "being best"), "superiority"
    if stopping.margin < 0:
        claim, success = (
            f"being no worse than {control} by {_margin(stopping.margin, context)}",
            "non-inferiority",
        )
    elif stopping.margin:
        claim += f" by {_margin(stopping.margin, context)}"
    if stopping.on_success == "graduate":
        yield (
            f"An arm graduates, and the others go on, if its {measure} of {claim} exceeds "
            f"{limits['superiority']}."
        )
    elif stopping.superiority is not None:
        article = "a" if noun == "regimen" else "an"
        yield (
            f"{whole} ends in {success} if {article} {noun}'s {measure} of {claim} exceeds "
            f"{limits['superiority']}."
        )
    yield from _spent(stopping, context)
    if stopping.inferiority is not None:
        subject = "A regimen" if noun == "regimen" else "An arm"
        yield f"{subject} is dropped if its {measure} of {claim} is below {limits['inferiority']}."
    claims = {
        "equivalence": (f"it is within {{}} of {control}", f"all open {noun}s are within {{}}"),
        "futility": (f"it does not beat {control} by {{}}", f"no {noun} beats all others by {{}}"),
    }
    for key, texts in claims.items():
        if rule := getattr(stopping, key):
            action = "An arm is dropped for" if control else f"{whole} ends in"
            that = texts[control is None].replace("{}", _margin(rule.margin, context))
            yield (
                f"{action} {key} if the {measure} that {that} exceeds "
                f"{limits[f'{key}.probability']}."
            )
    if control and limits.keys() & {
        "inferiority",
        "futility.probability",
        "equivalence.probability",
    }:
        yield f"{whole} ends when only the control is left."
    yield from _predictive(stopping, limits)
    if not stopping.binding:
        yield (
            "The rules that give up on an arm are not binding: simulations obey them, and "
            "calibration ignores them."
        )


def end_in_words(follow_up: float | EventTarget, unit: str, is_platform: bool) -> str:
    whose, last = ("An arm's", "its last entry") if is_platform else ("The", "the last entry")
    if not isinstance(follow_up, EventTarget):
        return f"{whose} final analysis is {follow_up:g} {unit} after {last}."
    limits = [
        f"{word} {limit:g}"
        for word, limit in (("at least", follow_up.min), ("at most", follow_up.max))
        if limit is not None
    ]
    within = f", but {' and '.join(limits)} {unit} after {last}" if limits else ""
    return (
        f"{whose} final analysis is at {follow_up.events} "
        f"events{' of its own' * is_platform}{within}. "
        "If they cannot be reached, it is when the last event or loss has come."
    )


def _looks(stopping: Stopping, context: Context) -> Iterator[str]:
    looks = stopping.looks
    if not isinstance(looks, Looks):
        when = "before each arrival after the burn-in, and" if looks else "only"
        yield f"The data are examined {when} at the end."
        return
    subject = "Each arm is" if looks.per_arm else "The data are"
    yield f"{subject} examined {looks.describe(context.unit)}, and at the end."
    if looks.clock != "times" and max(looks.marks(context.patients), default=0) > context.patients:
        yield (
            f"Looks beyond {context.patients} {looks.clock} can never be reached, and are skipped."
        )


def _spent(stopping: Stopping, context: Context) -> Iterator[str]:
    looks, planned = stopping.looks, final_events(context.follow_up)
    if (
        isinstance(stopping.superiority, Spending)
        and isinstance(looks, Looks)
        and looks.events
        and planned
    ):
        counts = [*map(int, looks.marks(context.patients, planned)), planned][:12]
        values = [
            at_look(
                stopping.superiority,
                None if count == planned else look,
                counts[: look + 1],
                planned,
            )
            for look, count in enumerate(counts)
        ]
        shown = listing(f"{value:.6f}" for value in values)
        yield (
            "At the planned counts, those thresholds "
            f"{'are' if counts[-1] == planned else 'begin'} {shown}."
        )


def _predictive(stopping: Stopping, limits: dict[str, str]) -> Iterator[str]:
    if stopping.predictive is None:
        return
    if limit := limits.get("predictive.stop_accrual"):
        yield (
            "Accrual stops, and those enrolled are followed to the final analysis, if the "
            "predictive "
            f"probability of its success with them exceeds {limit}."
        )
    if limit := limits.get("predictive.futility"):
        yield (
            "The trial ends in futility if the predictive probability of success at the largest "
            f"size is below {limit}."
        )
    yield (
        f"A prediction takes {stopping.predictive.draws:,} draws. It assumes that accrual keeps "
        "its "
        "pace against the plan, that allocation stays as it is, and that nobody is lost."
    )


def _margin(margin: float, context: Context) -> str:
    if context.scale != "log hazard ratio":
        return f"{abs(margin):g} ({context.scale})"
    ratio = math.exp(max(min(margin if context.more_is_better else -margin, 700), -700))
    return f"{abs(margin):g} in log hazard (a hazard ratio of {ratio:.3g})"
