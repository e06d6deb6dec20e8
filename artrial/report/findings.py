"""The answer in words: what adapting gains and costs, and whether the samplers agree."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from artrial.report.blocks import Row, Table
from artrial.report.tables import Tables
from artrial.runs.figures import Figure, by_cell
from artrial.runs.frontier import ERRORS
from artrial.runs.glossary import cautions

NO_BREAK, MINUS = "\N{NO-BREAK SPACE}", "\N{MINUS SIGN}"
#: Whether more of each metric is better.
_TRADED = {
    "patients_on_inferior": False,
    "events_on_inferior": False,
    "patients_on_best_regimen": True,
    "survival_lost": False,
    "power": True,
    "correct_selection": True,
    "best_regimen_selected": True,
    "family_wise_error": False,
    "wrong_imbalance": False,
    "patients": False,
    "duration": False,
    "smallest_arm": True,
}


def tradeoffs(tables: Tables) -> Iterator[Table]:
    """For each adaptive design against its twin, by scenario: the changes beyond two errors."""
    results, readings = tables.results, tables.readings
    differences = by_cell(results.differences()) if results.twins else {}
    for design, twin in results.twins.items():
        terms, rows, shown = readings.terms([design]), list[Row](), []
        for scenario in (name for name in tables.featured if (design, name) in differences):
            gains, costs = list[str](), list[str]()
            for metric, more_is_better in _TRADED.items():
                change = differences[design, scenario].get((metric, None))
                before, after = (readings.get(each, scenario, metric) for each in (twin, design))
                # Where the event is wanted, fewer of them is no gain.
                is_moot = terms.event_is_wanted and metric == "events_on_inferior"
                if change and before and after and not is_moot and _is_real(change):
                    side = gains if (change.estimate > 0) == more_is_better else costs
                    side.append(_sentence(terms.heading(metric), before, after, change))
                    shown.append(metric)
            rows.append([scenario, *("\n".join(side) or "None found" for side in (gains, costs))])
        notes = [
            "Changes within two Monte Carlo errors are not listed.",
            *["A gain in power counts only if the type I error is no higher."] * ("power" in shown),
            *cautions(shown, terms),
        ]
        title = f"From {twin}, which allocates equally, to {design}, on the same simulated patients"
        yield Table(title, ["Scenario", "Gains", "Costs"], rows, 3, shown, notes)


def _is_real(change: Figure) -> bool:
    return abs(change.estimate) > ERRORS * change.mcse


def _sentence(heading: str, before: Figure, after: Figure, change: Figure) -> str:
    is_share = heading.endswith("%")
    old, new = (at.text(is_share).partition(" ")[0] + "%" * is_share for at in (before, after))
    by = change.text(is_share, "+").replace(" ", NO_BREAK).replace("-", MINUS)
    return f"• {heading.removesuffix(', %')}: {old} → {new}, by {by}"


def verdict(rows: list[dict[str, Any]]) -> str:
    """What `verify` found."""
    worst = max(rows, key=lambda row: row["gap"])
    failures = sum(not row["agrees"] for row in rows)
    ending = (
        f"{failures} of them differ by more than that error explains" if failures else "All agree"
    )
    return (
        f"Over {len(rows)} snapshots the largest gap in γ between the fast posterior and PyMC is "
        f"{worst['gap']:.4f}, where PyMC's Monte Carlo error is {worst['mcse']:.4f}. {ending}."
    )
