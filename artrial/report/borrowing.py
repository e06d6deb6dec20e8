"""What borrowing gains and risks: power and type I error as the true control leaves history."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from artrial.base.errors import InputError, joined
from artrial.plots import style
from artrial.report.blocks import Block, Gallery, Heading, Paragraph, Row
from artrial.report.tables import Tables, table, text
from artrial.runs.calibration.boundary import with_boundary
from artrial.runs.cell import Cell
from artrial.runs.figures import Figure
from artrial.runs.headings import can_claim
from artrial.study.borrowing import Yardstick, borrows
from artrial.study.study import Study
from artrial.study.sweeps import split_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A curve needs this many controls, with some on each side of history.
FEWEST_POINTS = 4
_METRICS = {"type_1_error": "Type I error", "power": "Power"}


class Series(NamedTuple):
    """Scenarios that differ in their control, and agree in their effects and their conduct."""

    metric: str
    effects: tuple[float, ...]
    controls: dict[str, float]  #: by scenario, in increasing order


def borrowing(tables: Tables, study: Study) -> Iterator[Block]:
    claimants = [name for name in tables.results.designs if can_claim(tables.readings.study, name)]
    if borrowers := [name for name in claimants if borrows(study, name)]:
        yield from _Section(tables, study, claimants, borrowers).blocks()


class _Section:
    def __init__(
        self, tables: Tables, study: Study, designs: list[str], borrowers: list[str]
    ) -> None:
        self._readings, self._study = tables.readings, study
        self._designs, self._borrowers = designs, borrowers
        self._yardstick = Yardstick.of(study, borrowers[0])
        self._prior = self._yardstick.prior(borrowers[0])
        self._series = list(self._group(tables.results.scenarios))

    def blocks(self) -> Iterator[Block]:
        control, (low, middle, high) = self._study.control, self._prior
        yield Heading("What borrowing gains and risks")
        first, *others = self._borrowers
        yield Paragraph(
            f'The design "{first}" borrows: its prior says more of {control} than of the other '
            f"arms. Under it, the control's {self._yardstick.name} has a median of {middle:.2f}, "
            f"and quartiles of {low:.2f} and {high:.2f}. Where the true control is far from that, "
            "the prior can make a new arm look better than it is, or worse."
            + f" These borrow too: {joined(others, 6)}."
            * bool(others)
        )
        yield from map(Paragraph, self._findings())
        curves = [series for series in self._series if len(set(series.controls.values())) > 1]
        shown = [
            series
            for metric in _METRICS
            for series in [at for at in curves if at.metric == metric]
            or [at for at in self._series if at.metric == metric][:1]
        ]
        yield Gallery(
            "Type I error and power as the true control moves away from history, from the stored "
            "trials, with two Monte Carlo errors. The grey band is the central half of the prior "
            f'of "{first}", and the grey line its median.',
            {self._title(series): partial(self._plot, series) for series in shown if curves},
            height=2.6,
        )
        yield self._table(shown)
        yield from self._advice()

    def _group(self, scenarios: Sequence[str]) -> Iterator[Series]:
        for metric in _METRICS:
            found: dict[Any, dict[str, float]] = defaultdict(dict)
            effects_of = {}
            for name in scenarios:
                if any(self._readings.get(design, name, metric) for design in self._borrowers):
                    control, effects = self._yardstick.truth(name)
                    scenario = self._study.scenarios[name]
                    conduct = [repr(value) for key, value in scenario if key != "family"]
                    # Effects that are no single number are alike only within a sweep.
                    alike = [
                        split_name(name)[0] if math.isnan(each) else round(each, 3)
                        for each in effects
                    ]
                    key = (*alike, *conduct)
                    found[key][name], effects_of[key] = control, effects
            for key, controls in found.items():
                ordered = dict(sorted(controls.items(), key=lambda item: item[1]))
                yield Series(metric, effects_of[key], ordered)

    def _title(self, series: Series) -> str:
        is_binary, name = self._study.endpoint.kind == "binary", _METRICS[series.metric]
        if any(map(math.isnan, series.effects)):
            name += f" in {split_name(next(iter(series.controls)))[0]}"
        elif any(series.effects):
            arms = [arm for arm in self._study.arms if arm != self._study.control]
            sizes = (
                f"{effect if is_binary else math.exp(effect):.3g}" + f" for {arm}" * (len(arms) > 1)
                for arm, effect in zip(arms, series.effects, strict=True)
                if effect
            )
            name += f" at a {'difference' if is_binary else 'hazard ratio'} of {joined(sizes)}"
        twins = [at for at in self._series if at is not series and repr(at[:2]) == repr(series[:2])]
        return f"{name}, as in {next(iter(series.controls))}" if twins else name

    def _plot(self, series: Series, ax: Axes | None = None) -> Axes:
        ax, (low, middle, high) = style.axes(ax), self._prior
        ax.axvspan(low, high, color="#dddddd", lw=0)
        ax.axvline(middle, color=style.GREY, lw=0.8)
        for position, design in enumerate(self._designs):
            points = [
                (control, 100 * figure.estimate, 100 * figure.mcse)
                for scenario, control in series.controls.items()
                if (figure := self._readings.get(design, scenario, series.metric))
            ]
            if points:
                x, y, mcse = np.array(points).T
                style.estimates(ax, x, y, mcse, position, design, is_joined=len(set(x)) > 2)
        ax.set_xlabel(style.title(f"The control's true {self._yardstick.name}", 60))
        ax.set(ylabel=f"{_METRICS[series.metric]}, %", title=style.title(self._title(series), 48))
        style.as_percentages(ax)
        style.legend(ax)
        return ax

    def _findings(self) -> Iterator[str]:
        """The power where the control is nearest history, and the worst error anywhere."""
        powers, errors = self._controls("power"), self._controls("type_1_error")
        if powers:
            nearest = min(powers, key=lambda name: abs(powers[name] - self._prior[1]))
            each = [
                f"{_percent(figure)} for {design}"
                for design in self._designs
                if (figure := self._readings.get(design, nearest, "power"))
            ]
            yield (
                f"Of the controls at which power was simulated, {powers[nearest]:.2f} is nearest "
                f"to history. The power there, in {nearest}, is {joined(each)}."
            )
        worst = []
        for design in self._designs:
            own = [(self._readings.get(design, name, "type_1_error"), name) for name in errors]
            if found := [(figure, name) for figure, name in own if figure]:
                figure, name = max(found)
                worst.append(f"{_percent(figure)} for {design}, at {errors[name]:.2f}")
        if worst:
            yield (
                f"Over the controls simulated, the largest type I error is {'; and '.join(worst)}. "
                "It may be larger elsewhere."
            )

    def _controls(self, metric: str) -> dict[str, float]:
        """Of every scenario that has the metric."""
        own = (series.controls for series in self._series if series.metric == metric)
        return {name: control for controls in own for name, control in controls.items()}

    def _table(self, shown: list[Series]) -> Block:
        rows: list[Row] = []
        for series in shown:
            rows.append([f"{self._title(series)}, %"])
            for name, control in series.controls.items():
                figures = (self._readings.get(at, name, series.metric) for at in self._designs)
                rows.append([f"{control:.3f}", *(text(figure, "%") for figure in figures)])
        columns = [f"The control's true {self._yardstick.name}", *self._designs]
        terms = self._readings.terms(self._designs)
        return table("Borrowing, by the true control", columns, rows, 1, list(_METRICS), terms)

    def _advice(self) -> Iterator[Paragraph]:
        if self._designs == self._borrowers:
            yield Paragraph(
                "No design that does not borrow was run, so the gain cannot be seen. Add one like "
                f"{self._borrowers[0]}, whose model gives the control the other arms' prior."
            )
        wanting = [metric for metric in _METRICS if not self._is_covered(metric)]
        additions = {metric: self._addition(metric) for metric in wanting}
        if any(additions.values()):
            yield Paragraph(
                "Too few controls were simulated for whole curves. To draw them, add this to the "
                "study file, simulate again, and write this report again:"
            )
            yield Paragraph("\n\n".join(filter(None, additions.values())), "code")
        for metric in (metric for metric, addition in additions.items() if not addition):
            what, which = ("power", "a") if metric == "power" else ("type I error", "no")
            yield Paragraph(
                f"For a curve of {what}, add {FEWEST_POINTS} or more scenarios in which {which} "
                "claim would be true, with the same effects, and with controls on both sides of "
                f"{self._prior[1]:.2f}."
            )

    def _is_covered(self, metric: str) -> bool:
        low, _, high = self._prior
        spans = [set(at.controls.values()) for at in self._series if at.metric == metric]
        return any(len(at) >= FEWEST_POINTS and min(at) < low and max(at) > high for at in spans)

    def _addition(self, metric: str) -> str:
        """A scenario with a sweep, as a study file has it."""
        study = self._study
        names = list(self._controls(metric))
        if not names and metric == "type_1_error" and self._series:
            source = Cell(study, self._borrowers[0], next(iter(self._series[0].controls)))
            stopping = study.designs[source.design].stopping
            try:
                study, boundary = with_boundary(source, stopping.margin if stopping else 0.0)
            except InputError:
                return ""
            names = [boundary]
        if not names:
            return ""
        base = min(names, key=lambda name: bool(split_name(name)[1]))
        keys, yardstick = study.scenarios[base].to_dict(), self._yardstick._replace(study=study)
        sweep = yardstick.moved(keys, yardstick.truth(base)[0], self._prior[1])
        if not any(sweep.values()):
            return ""
        is_written = base in self._study.scenarios and not split_name(base)[1]
        keys = {"like": base} if is_written else {at: keys[at] for at in keys if keys[at] != {}}
        name = "power_by_control" if metric == "power" else "error_by_control"
        while any(split_name(taken)[0] == name for taken in study.scenarios):
            name += "_"
        ((key, values),) = sweep.items()
        texts = list(map(_as_toml, values))
        is_long = isinstance(values[0], dict)
        listed = "".join(f"\n    {at}," for at in texts) + "\n" if is_long else ", ".join(texts)
        lines = [f"{at} = {_as_toml(value)}" for at, value in keys.items()]
        return "\n".join([f"[scenarios.{name}]", *lines, f"sweep.{key} = [{listed}]"])


def _as_toml(value: Any) -> str:
    import tomlkit

    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {_as_toml(at)}" for key, at in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return tomlkit.item(value).as_string()


def _percent(figure: Figure) -> str:
    estimate, space, error = figure.text(percent=True).partition(" ")
    return f"{estimate}%{space}{error}"
