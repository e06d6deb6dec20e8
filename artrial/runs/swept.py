"""Results laid out along the keys that were swept, of designs and of scenarios alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from artrial.runs.results import Results
from artrial.study.sweeps import Setting, Sweep, sweeps_among

_TIMES = (
    "follow_up follow_up.min follow_up.max median scale lag time times breaks horizon window "
    "reporting_delay reporting_delay.mean assessed_at periods.every max_lag landmarks at"
)
_PATIENTS = "burn_in block_size update max_per_arm patients outcomes"


class Point(NamedTuple):
    """A cell, with the names of the sweeps that it belongs to, or else its own."""

    design: str
    scenario: str
    line: str
    scene: str
    settings: dict[str, Setting]


class Swept:
    def __init__(self, results: Results) -> None:
        self._study = study = results.run["study"]
        self.designs = sweeps_among({name: study["designs"][name] for name in results.designs})
        self.scenarios = sweeps_among({at: study["scenarios"][at] for at in results.scenarios})
        lines, scenes = _places(self.designs), _places(self.scenarios)
        swept, twins = set(lines), results.twins
        for sweep in self.designs:  # Twins that differ from point to point make a line too.
            own = {name: twins[name] for name in sweep.points if name in twins}
            if len(set(own.values())) > 1 and swept.isdisjoint(own.values()):
                for name, twin in own.items():
                    lines.setdefault(twin, []).append((f"{sweep.name}_equal", sweep.points[name]))
        self.points = [
            Point(design, scenario, line, scene, of_scenario | of_design)
            for design, scenario in ((at.facts.design, at.facts.scenario) for at in results.cells)
            for line, of_design in lines.get(design, [(design, {})])
            for scene, of_scenario in scenes.get(scenario, [(scenario, {})])
        ]

    def heading(self, key: str, setting: Setting) -> str:
        """Over a column of the key's labels."""
        return self._with_unit(setting.of(key), key)

    def axis(self, key: str, setting: Setting) -> str:
        """Along an axis of the key's numbers."""
        others = setting.entries[1:]
        moves = f" (moving with it: {', '.join(others)})" if others else ""
        return self.heading(key, setting._replace(entries=setting.entries[:1])) + moves

    def headings(self, point: Point) -> tuple[str, ...]:
        return tuple(self.heading(key, setting) for key, setting in point.settings.items())

    def _with_unit(self, label: str, key: str) -> str:
        """Other keys are ratios, probabilities or names."""
        unit, per = self._study["time_unit"], self._study["accrual"]["per"]
        units = dict.fromkeys(_TIMES.split(), unit) | dict.fromkeys(_PATIENTS.split(), "patients")
        units |= {
            "events": "events",
            "accrual_rate": f"patients a {per}",
            "hazards": f"events per {unit[:-1]}",
        }
        if self._study["endpoint"]["kind"] == "survival":
            units["log_rate"] = units["log_mean"] = f"with time in {unit}"
        parts = key.split(".")
        if len(parts) > 1 and parts[-1].split("/")[0] in (*self._study["arms"], "first", "every"):
            parts = parts if parts[-2] == "periods" else parts[:-1]
        found = units.get(".".join(parts[-2:])) or units.get(parts[-1])
        return f"{label}, {found}" if found else label


def _places(sweeps: Iterable[Sweep]) -> dict[str, list[tuple[str, dict[str, Setting]]]]:
    return {name: [(sweep.name, at)] for sweep in sweeps for name, at in sweep.points.items()}


def varying(points: Sequence[Point]) -> list[str]:
    """The keys that take more than one value among these points."""
    labels: dict[str, set[str]] = {}
    for point in points:
        for key, setting in point.settings.items():
            labels.setdefault(key, set()).add(setting.label)
    return [key for key, found in labels.items() if len(found) > 1]


def besides(point: Point, keys: Sequence[str]) -> list[str]:
    """A point's other settings, as "median = 9"."""
    return [f"{key} = {at.label}" for key, at in point.settings.items() if key not in keys]
