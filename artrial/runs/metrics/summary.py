"""All of a cell's metrics, in the order in which they are shown."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from artrial.data.structure import within
from artrial.runs.columns import Columns
from artrial.runs.facts import Facts, Truth
from artrial.runs.metrics import analyses, benefit, conduct, errors
from artrial.runs.metrics.metric import Metric


def metrics(rows: Columns, facts: Facts) -> Iterator[Metric]:
    views = [_within(rows, truth.level) for truth in facts.truths]
    pairs = list(zip(views, facts.truths, strict=True))
    has_subgroups = bool(facts.truths[0].level)
    whole = _over_subgroups(rows, views, facts) if has_subgroups else rows
    yield from errors.selection(pairs, by_arm=not has_subgroups)
    yield from conduct.sizes(whole, facts)
    yield from conduct.stopping(whole, facts)
    yield from errors.error_rates(pairs, facts, whole)
    yield from benefit.on_inferior_arms(pairs)
    yield from conduct.platform(whole, facts)
    yield from benefit.of_regimens(rows, facts)
    for view, truth in pairs:
        own = [
            *(_of_subgroup(view, truth, facts) if has_subgroups else ()),
            *errors.effects(view, truth, facts),
        ]
        yield from (metric._replace(name=within(metric.name, truth.level)) for metric in own)
    yield from analyses.analyses(rows, facts)


def _of_subgroup(view: Columns, truth: Truth, facts: Facts) -> Iterator[Metric]:
    alone = [(view, truth)]
    yield from errors.selection(alone, by_arm=True)
    yield from conduct.sizes(view, facts)
    yield from conduct.stopping(view, facts)
    yield from errors.error_rates(alone, facts, view)
    yield from benefit.on_inferior_arms(alone)


def _within(rows: Columns, level: str) -> Columns:
    """A subgroup's columns, under the names that they would have in a trial of it alone."""
    if not level:
        return rows
    found = {"trial": rows["trial"]}
    for column, values in rows.items():
        name, _, rest = column.partition("[")
        if name.isidentifier() and (rest == f"{level}]" or rest.startswith(f"{level}].")):
            found[name + rest[len(level) + 1 :]] = values
    return found


def _over_subgroups(rows: Columns, views: list[Columns], facts: Facts) -> Columns:
    """An arm is declared superior if it is in any subgroup, and dropped if it is in all."""
    combined = {
        f"{name}.{arm}": combine([view[f"{name}.{arm}"] for view in views], axis=0)
        for name, combine in (("superior", np.any), ("dropped", np.all))
        for arm in facts.arms
        if "outcome" in rows
    }
    return rows | combined
