"""What a design does for the patients within it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from artrial.runs.columns import Columns, over
from artrial.runs.facts import Facts
from artrial.runs.metrics.errors import Subgroups, is_among
from artrial.runs.metrics.metric import Metric, judged, share
from artrial.runs.statistics import mean

#: The lead, as a share of the trial, at which a worse arm's size counts as a wrong imbalance.
WRONG_LEAD = 0.1


def on_inferior_arms(subgroups: Subgroups) -> Iterator[Metric]:
    if not any(truth.inferior for _, truth in subgroups):
        return
    for name in ("patients", "events"):
        count = np.sum(
            [over(rows, name, truth.inferior).sum(axis=0) for rows, truth in subgroups], axis=0
        )
        whole = np.sum([rows[name] for rows, _ in subgroups], axis=0)
        yield judged(Metric(f"{name}_on_inferior", None, mean(count)))
        part = mean(count / np.maximum(whole, 1), whole > 0)
        yield judged(Metric(f"share_of_{name}_on_inferior", None, part))
    imbalances = []
    for rows, truth in subgroups:
        if truth.inferior:
            worse, best = (
                over(rows, "patients", arms).max(axis=0) for arms in (truth.inferior, truth.best)
            )
            imbalances.append(
                (worse > best) & (worse - best >= WRONG_LEAD * rows["patients"] - 1e-9)
            )
    yield judged(share("wrong_imbalance", None, np.any(imbalances, axis=0)))


def of_regimens(rows: Columns, facts: Facts) -> Iterator[Metric]:
    """These mean the same in every design, as the regimens' truth does not depend on it."""
    truth = facts.regimens
    if truth is None:
        return
    if (selected := rows.get("selected_regimen")) is not None:
        yield from (share("selected_regimen", name, selected == name) for name in truth.groups)
        if truth.inferior:
            yield share("best_regimen_selected", None, is_among(selected, truth.best))
    for name in truth.groups if facts.claims_regimens else ():
        yield share("declared_superior", name, rows[f"superior.{name}"])
        yield share("dropped", name, rows[f"dropped.{name}"])
    if not truth.inferior:
        return
    consistent = lost = np.zeros(len(rows["trial"]))
    for column, loss in facts.losses.items():
        kind, _, path = column.partition(".")
        lost = lost + loss * rows[column]
        first_arm = path.partition("/")[0]
        if not facts.losses[f"patients.{first_arm}"]:  # It starts a best regimen.
            consistent = consistent + rows[column] * (1 if kind == "patients" else -bool(loss))
    yield Metric("patients_on_best_regimen", None, mean(consistent))
    yield Metric("survival_lost", None, mean(lost / np.maximum(rows["patients"], 1)))
