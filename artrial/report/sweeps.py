"""The report's section on sweeps: curves along one key, heat maps over two, and their figures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from artrial.base.errors import joined
from artrial.plots.sweeps import Chart
from artrial.report.blocks import Block, Gallery, Heading, Paragraph, Plot
from artrial.report.overview import Overview
from artrial.report.tables import Line, Tables
from artrial.runs.swept import Point, besides


def sweeps(tables: Tables, overview: Overview) -> Iterator[Block]:
    swept = tables.swept
    if not (swept.designs or swept.scenarios):
        return
    yield Heading("Sweeps")
    chart, groups = Chart(tables.readings, swept), defaultdict(list)
    for point in swept.points:
        if point.settings:
            groups[swept.headings(point), point.scene].append(point)
    galleries: dict[tuple[str, ...], Gallery] = {}
    for (headings, scene), points in groups.items():
        keys = tuple(points[0].settings)
        if len(keys) == 1:
            points += [at for at in swept.points if at.scene == scene and not at.settings]
        draw, how = (
            (_curves, "with two Monte Carlo errors")
            if len(keys) == 1
            else (_heat_maps, "as heat maps")
        )
        plots = dict(galleries[headings].plots) if headings in galleries else {}
        plots |= draw(chart, points, keys, _metrics(chart, overview, points))
        galleries[headings] = Gallery(f"The stored trials by {joined(keys)}, {how}.", plots, 2.6)
    for gallery, table in zip(galleries.values(), overview.sweeps(), strict=True):
        yield from (gallery, table)
    if swept.scenarios:
        yield Paragraph(
            f"The sections that follow show {joined(tables.featured, 8)} in full. The workbook, "
            "and the CSV that artrial simulate prints, have every metric at every point.",
            "note",
        )


def _metrics(chart: Chart, overview: Overview, points: list[Point]) -> list[str]:
    """The finding, and those other main metrics that the sweep moves by more than chance."""

    def moves(metric: str) -> bool:
        lines = defaultdict(list)
        for point in points:
            if figure := chart.readings.get(point.design, point.scenario, metric):
                lines[point.line].append(figure)
        ends = [(min(figures), max(figures)) for figures in lines.values()]
        return any(high.estimate - low.estimate > 3 * (high.mcse + low.mcse) for low, high in ends)

    finding = chart.finding(points)
    main = overview.main_metrics(Line([], point.design, point.scenario) for point in points)
    others = [at for at in main if at not in (finding, "family_wise_error") and moves(at)]
    return [finding, *others[:3]]


def _curves(
    chart: Chart, points: list[Point], keys: tuple[str, ...], metrics: list[str]
) -> dict[str, Plot]:
    return {
        f"{metric} by {keys[0]} in {points[0].scene}": partial(
            chart.curves, points, keys[0], metric, None
        )
        for metric in metrics
    }


def _heat_maps(
    chart: Chart, points: list[Point], keys: tuple[str, ...], metrics: list[str]
) -> dict[str, Plot]:
    """Over the first two keys, for each design and each value of any others."""
    panels = defaultdict(list)
    for point in points:
        panels[", ".join([point.line, point.scene, *besides(point, keys[:2])])].append(point)
    return {
        f"{metric} by {joined(keys[:2])}: {name}": partial(
            chart.heat_map, own, keys[:2], metric, None
        )
        for metric in metrics[:2]
        for name, own in panels.items()
        if chart.has(own, metric)
    }
