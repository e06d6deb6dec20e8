"""The figures of a summary that are fit to be shown, for tables and plots alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from artrial.base.errors import InputError, listing, suggest
from artrial.runs.figures import Figure, by_cell
from artrial.runs.headings import Terms, can_claim, split_metric
from artrial.runs.results import Results

_OF_CLAIMS = ("power", "type_1_error", "family_wise_error", "superiority", "declared_superior")


class Readings:
    """A design whose rules can only give up has no power to show, though the summary has a 0."""

    def __init__(self, results: Results) -> None:
        self.study = results.run["study"]
        self.facts = {(at.facts.design, at.facts.scenario): at.facts for at in results.cells}
        self.cells = by_cell(results.summary())
        for cell, own in self.cells.items():
            if not can_claim(self.study, cell[0]):
                self.cells[cell] = {
                    key: figure
                    for key, figure in own.items()
                    if split_metric(key[0])[0] not in _OF_CLAIMS
                }

    def get(self, design: str, scenario: str, metric: str, arm: str | None = None) -> Figure | None:
        return self.cells.get((design, scenario), {}).get((metric, arm))

    def terms(self, designs: Iterable[str]) -> Terms:
        return Terms.of(self.study, designs)

    def lacks(self, cells: Sequence[tuple[str, str]], metric: str, arm: str | None) -> InputError:
        """The error for a figure that none of these cells has."""
        known = dict.fromkeys(key for cell in cells for key in self.cells[cell])
        where = f"{cells[0][0]} in {cells[0][1]}" if len(cells) == 1 else "This sweep"
        arms = [each for name, each in known if name == metric]
        if not arms:
            hint = suggest(metric, dict.fromkeys(name for name, _ in known))
            return InputError(f"{where} has no metric '{metric}'. {hint}")
        whose = f"the arm '{arm}'" if arm else "the whole trial"
        choices = listing(each or "the whole trial" for each in arms)
        return InputError(f"{where} has no {metric} for {whose}. It has that for: {choices}.")
