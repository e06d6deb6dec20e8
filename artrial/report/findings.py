"""The answer in words: what adapting gains and costs, and whether the samplers agree."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from artrial.runs.figures import Figure, Figures, figures
from artrial.runs.results import Results

NO_BREAK = "\N{NO-BREAK SPACE}"
#: For each metric: its name in a sentence, whether more is better, and whether it is a share.
_TRADED = {
    "patients_on_inferior": ("patients on inferior arms", False, False),
    "events_on_inferior": ("events on inferior arms", False, False),
    "power": ("power", True, True),
    "correct_selection": ("correct selection", True, True),
    "type_1_error": ("type I error", False, True),
    "wrong_imbalance": ("the chance that a worse arm leads by a tenth of the trial", False, True),
    "patients": ("the trial's size", False, False),
    "smallest_arm": ("the smallest arm", True, False),
}


class Tradeoff(NamedTuple):
    """One adaptive design against its twin in one scenario: the changes beyond two errors."""

    design: str
    twin: str
    scenario: str
    gains: list[str]
    costs: list[str]


def tradeoffs(results: Results, summary: Figures) -> Iterator[Tradeoff]:
    differences = figures(results.differences()) if results.twins else {}
    events_are_good = results.run["study"]["endpoint"].get("better") == "higher"
    for design, scenario in dict.fromkeys(key[:2] for key in differences):
        found = Tradeoff(design, results.twins[design], scenario, [], [])
        for metric, (name, more_is_better, is_share) in _TRADED.items():
            change = differences.get((design, scenario, metric, None))
            if (
                change is None
                or not abs(change.estimate) > 2 * change.mcse
                or (events_are_good and metric == "events_on_inferior")
            ):
                continue
            before, after = (summary[each, scenario, metric, None] for each in (found.twin, design))
            side = found.gains if (change.estimate > 0) == more_is_better else found.costs
            side.append(_sentence(name, before, after, change, is_share))
        yield found


def _sentence(name: str, before: Figure, after: Figure, change: Figure, is_share: bool) -> str:
    scale, mark = (100, "%") if is_share else (1, "")
    return (
        f"{name[0].upper()}{name[1:]}: {scale * before.estimate:.1f}{mark} → "
        f"{scale * after.estimate:.1f}{mark}, "
        f"by {change.text(is_share, '+').replace(' ', NO_BREAK)}"
    )


def verdict(rows: list[dict[str, Any]]) -> str:
    """What `verify` found."""
    worst = max(rows, key=lambda row: row["gap"])
    failures = sum(not row["agrees"] for row in rows)
    ending = (
        f"{failures} of them differ by more than that error explains" if failures else "All agree"
    )
    return (
        f"Over {len(rows)} snapshots the largest gap in γ between the quadrature and PyMC is "
        f"{worst['gap']:.4f}, where PyMC's Monte Carlo error is {worst['mcse']:.4f}. {ending}."
    )
