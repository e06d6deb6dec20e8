"""A metric against what was swept: curves for one key, and a heat map for two."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from artrial.base.errors import InputError, listing, suggest
from artrial.plots import style
from artrial.runs.figures import Figure
from artrial.runs.headings import Terms
from artrial.runs.readings import Readings
from artrial.runs.results import Results
from artrial.runs.store import as_results
from artrial.runs.swept import Point, Swept, besides, varying
from artrial.study.sweeps import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINDINGS = ("power", "best_regimen_selected", "correct_selection", "patients")
#: A heat map with more cells along a side has no room for their figures.
MOST_LABELLED = 10
_MISSING = Figure(math.nan, math.nan)


def plot_sweep(
    results: Results | str | os.PathLike[str],
    scenario: str | None = None,
    ax: Axes | None = None,
    *,
    metric: str | None = None,
    arm: str | None = None,
    design: str | None = None,
    key: str | None = None,
) -> Axes:
    """A metric against a swept key, with a line for each design and two Monte Carlo errors.

    Two keys make a heat map, of one design. A design without the key is a level line.

    Parameters
    ----------
    scenario, design
        Only this one. A sweep's name stands for all its points.
    metric, arm
        Any row of the summary. By default power, or correct selection if no design makes a claim.
        Where no claim would be true, power goes on as the type I error, and is marked so.
    key
        Draw curves along this key, with a line for each value of any other.

    Examples
    --------
    >>> study = artrial.load_study(artrial.write_example("group-sequential")[0])
    >>> grid = study.with_sweep("scenarios.benefit.hazard_ratio.new", [0.6, 0.8])
    >>> results = artrial.simulate(grid, scenarios="benefit", trials=10, workers=1)
    >>> artrial.plots.plot_sweep(results, metric="duration").get_ylabel()
    'Duration, months'
    """
    results = as_results(results)
    chart = Chart(Readings(results), Swept(results))
    points = _chosen(chart.swept.points, scenario, design)
    keys, lines = varying(points), list(dict.fromkeys(point.line for point in points))
    if not keys:
        raise InputError(
            "Nothing is swept here. Give a design or a scenario a `sweep`, and run it."
        )
    if key is not None and key not in keys:
        raise InputError(f"'{key}' is not swept here. {suggest(key, keys)}")
    metric = metric or chart.finding(points)
    if key or len(keys) == 1:
        return chart.curves(points, key or keys[0], metric, arm, ax)
    if len(keys) == 2 and len(lines) == 1:
        return chart.heat_map(points, keys, metric, arm, ax)
    for_map = f", or a design for a heat map ({listing(lines)})" if len(keys) == 2 else ""
    raise InputError(f"Choose a key for curves ({listing(keys)}){for_map}.")


def _chosen(points: list[Point], scenario: str | None, design: str | None) -> list[Point]:
    if scenario is None:
        scenes = list(dict.fromkeys(point.scene for point in points))
        swept = {point.scene for point in points if point.scene != point.scenario}
        if len(scenes) > 1 and len(swept) != 1:
            raise InputError(f"Choose a scenario: {listing(scenes)}.")
        scenario = swept.pop() if swept else scenes[0]
    for kind, name, group in (("scenario", scenario, "scene"), ("design", design, "line")):
        kept = [at for at in points if name in (None, getattr(at, kind), getattr(at, group))]
        if not kept:
            known = dict.fromkeys(getattr(point, group) for point in points)
            raise InputError(f"No {kind} '{name}' was run. {suggest(name, known)}")
        points = kept
    return points


class _Value(NamedTuple):
    point: Point
    estimate: float
    mcse: float
    is_error: bool  #: a type I error, where power was asked for


class Chart(NamedTuple):
    readings: Readings
    swept: Swept

    def finding(self, points: Sequence[Point]) -> str:
        """The metric that says whether a trial finds what there is to find."""
        return next(metric for metric in _FINDINGS if self.has(points, metric))

    def has(self, points: Sequence[Point], metric: str, arm: str | None = None) -> bool:
        return any(self._read(point, metric, arm)[0] is not _MISSING for point in points)

    def curves(
        self, points: Sequence[Point], key: str, metric: str, arm: str | None, ax: Axes | None
    ) -> Axes:
        points = [point for point in points if key in point.settings or not point.settings]
        values, heading = self._values(points, metric, arm)
        settings, ax = _along(points, key), style.axes(ax)
        is_numeric = not math.isnan(settings[0].number)
        place = {at.label: at.number if is_numeric else rank for rank, at in enumerate(settings)}
        lines, is_mixed = defaultdict(list), _is_mixed(values)
        for value in values:
            lines[", ".join([value.point.line, *besides(value.point, [key])])].append(value)
        for position, (name, own) in enumerate(lines.items()):
            if key not in own[0].point.settings:
                label = name + ": type I error" * (own[0].is_error and is_mixed)
                style.level_line(ax, own[0].estimate, own[0].mcse, position, label)
                continue
            own.sort(key=lambda value: place[value.point.settings[key].label])
            x = np.array([place[value.point.settings[key].label] for value in own], float)
            x += 0 if is_numeric else 0.4 * ((position + 0.5) / len(lines) - 0.5)
            y, mcse, is_error = np.array([value[1:] for value in own]).T
            hollow = (is_error > 0) & is_mixed
            style.estimates(ax, x, y, mcse, position, name, is_joined=is_numeric, hollow=hollow)
        if not is_numeric:
            ax.set_xticks(range(len(settings)), [style.title(at.label, 14) for at in settings])
        if is_mixed and any(at.is_error and key in at.point.settings for at in values):
            ax.plot([], [], "o", color=style.GREY, mfc="white", ms=4, label="type I error")
        ax.set(
            xlabel=style.title(self.swept.axis(key, settings[0]), 44),
            ylabel=style.title(heading, 32),
        )
        ax.set_title(style.title(points[0].scene))
        if heading.endswith("%"):
            style.as_percentages(ax)
        style.legend(ax)
        return ax

    def heat_map(
        self,
        points: Sequence[Point],
        keys: Sequence[str],
        metric: str,
        arm: str | None,
        ax: Axes | None,
    ) -> Axes:
        values, heading = self._values(points, metric, arm)
        across, up = ([at.label for at in _along(points, key)] for key in keys)
        grid, ax = np.full((len(up), len(across)), math.nan), style.axes(ax)
        is_labelled, is_mixed = max(grid.shape) <= MOST_LABELLED, _is_mixed(values)
        places = [
            (across.index(x.label), up.index(y.label))
            for x, y in ([value.point.settings[key] for key in keys] for value in values)
        ]
        for (x, y), value in zip(places, values, strict=True):
            grid[y, x] = value.estimate
        image = ax.imshow(grid, cmap="Blues", origin="lower", aspect="auto")
        dark = np.interp(0.6, [0, 1], image.get_clim())
        for (x, y), value in zip(places, values, strict=True):
            text = Figure(*value[1:3]).text().partition(" ")[0] * is_labelled
            if text := text + "*" * (value.is_error and is_mixed):
                colour = "white" if value.estimate > dark else "black"
                ax.text(x, y, text, ha="center", va="center", color=colour, fontsize="small")
        for axis, labels, key in ((ax.xaxis, across, keys[0]), (ax.yaxis, up, keys[1])):
            step = -(-len(labels) // MOST_LABELLED)
            shown = [style.title(label, 14) for label in labels[::step]]
            axis.set_ticks(range(0, len(labels), step), shown)
            axis.set_label_text(style.title(self.swept.heading(key, points[0].settings[key]), 32))
        mcse = max((value.mcse for value in values if not math.isnan(value.mcse)), default=math.nan)
        names = ", ".join([points[0].line, points[0].scene, *besides(points[0], keys)])
        marks = f"Monte Carlo error up to {mcse:.2g}" + "; * is a type I error" * is_mixed
        ax.set_title(f"{style.title(names, 44)}\n{marks}")
        ax.grid(False)
        ax.figure.colorbar(image, ax=ax, label=style.title(heading, 32))
        return ax

    def _read(self, point: Point, metric: str, arm: str | None) -> tuple[Figure, bool]:
        name, bracket, rest = metric.partition("[")
        figure = self.readings.get(point.design, point.scenario, metric, arm)
        if figure is None and name == "power":
            error = f"type_1_error{bracket}{rest}"
            figure = self.readings.get(point.design, point.scenario, error, arm)
            return figure or _MISSING, figure is not None
        return figure or _MISSING, False

    def _values(
        self, points: Sequence[Point], metric: str, arm: str | None
    ) -> tuple[list[_Value], str]:
        """On the scale of their heading, for the lines that have the metric anywhere."""
        lines = {point.line for point in points if self.has([point], metric, arm)}
        if not lines:
            raise self.readings.lacks([point[:2] for point in points], metric, arm)
        read = [(at, *self._read(at, metric, arm)) for at in points if at.line in lines]
        if all(is_error or figure is _MISSING for _, figure, is_error in read):
            metric = metric.replace("power", "type_1_error", 1)
        terms = Terms.of(self.readings.study, {point.design for point, *_ in read})
        heading = f"{arm}: " * bool(arm) + terms.heading(metric)
        scale = 100 if heading.endswith("%") else 1
        return [
            _Value(point, scale * figure.estimate, scale * figure.mcse, is_error)
            for point, figure, is_error in read
        ], heading


def _along(points: Sequence[Point], key: str) -> list[Setting]:
    """A key's values: in order if all are numbers, and otherwise as names."""
    found = list(
        {at.settings[key].label: at.settings[key] for at in points if key in at.settings}.values()
    )
    if any(math.isnan(setting.number) for setting in found):
        return [setting._replace(number=math.nan) for setting in found]
    return sorted(found, key=lambda setting: setting.number)


def _is_mixed(values: Sequence[_Value]) -> bool:
    return len({value.is_error for value in values if not math.isnan(value.estimate)}) > 1
