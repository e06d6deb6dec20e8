"""What the user believes of a swept key, as weights on the scenarios of its sweep."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from artrial.base.errors import SpecError, joined, suggest
from artrial.base.spec import AsList, AsTable, NonNegative, Table, one_of, under
from artrial.study.sweeps import Setting, Sweep, split_name, sweep_name
from artrial.truth.distributions import AnyDistribution, CategoricalCovariate, Distribution

#: The share of a distribution that may lie beyond the ends of its sweep.
MOST_BEYOND = 0.05
_QUANTILES = 2**16


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted dotted key as nested tables."""

    def leaves(inner: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        is_leaf = not isinstance(inner, Mapping) or "distribution" in inner
        # Several plain values are taken for a distribution that lacks its name.
        if path and (is_leaf or (len(inner) != 1 and all(map(np.isscalar, inner.values())))):
            yield ".".join(path), inner
        else:
            for key, item in inner.items():
                yield from leaves(item, (*path, str(key)))

    return dict(leaves(table, ())) if isinstance(table, Mapping) else table


_Weights = Annotated[
    AsList[tuple[NonNegative, ...]] | AsTable[AnyDistribution],
    one_of("a list of weights, or a table that gives a distribution"),
]
#: By swept key.
Beliefs = Annotated[Table[_Weights], BeforeValidator(_dotted)]


class Belief(NamedTuple):
    key: str
    weights: dict[str, float]  #: by the label of each value; they sum to 1
    distribution: Distribution | None = None
    beyond: float = 0.0

    def describe(self) -> str:
        shares = joined((f"{100 * share:.3g}% on {at}" for at, share in self.weights.items()), 40)
        if self.distribution is None:
            return f"The belief about {self.key} puts {shares}."
        ends = f" The {100 * self.beyond:.2g}% beyond the sweep goes to its ends."
        return (
            f"The belief about {self.key} is {self.distribution.describe()}. With straight lines "
            f"between the sweep's points, that puts {shares}.{ends * (self.beyond >= 0.0005)}"
        )


def beliefs_in(sweeps: list[Sweep], name: str, stated: Mapping[str, Any]) -> list[Belief]:
    """Raises SpecError unless `stated` suits the sweep of this name."""
    sweep = sweep_named(sweeps, name)
    if not stated:
        raise SpecError((), f"is empty. Give weights or a distribution for {joined(sweep.keys)}.")
    if len(sweep.points) != math.prod(len(sweep.settings(key)) for key in sweep.keys):
        raise SpecError((), "needs a scenario for every combination of the swept keys.")
    found = []
    for key, belief in stated.items():
        with under(key):
            if key not in sweep.keys:
                raise SpecError((), f"is not swept in {name}. {suggest(key, sweep.keys)}")
            weigh = _spread if isinstance(belief, Distribution) else _scaled
            found.append(weigh(key, belief, sweep.settings(key)))
    return found


def sweep_named(sweeps: list[Sweep], name: str) -> Sweep:
    found = [sweep for sweep in sweeps if sweep.name == name]
    if len(found) != 1:
        known = suggest(name, [sweep.name for sweep in sweeps if sweep.name != name])
        raise SpecError((), f"should name one scenario with a sweep of two values or more. {known}")
    return found[0]


def _scaled(key: str, weights: tuple[float, ...], settings: list[Setting]) -> Belief:
    if len(weights) != len(settings):
        raise SpecError(
            (), f"has {len(weights)} weights. Give {len(settings)}, one for each distinct value."
        )
    if not any(weights):
        raise SpecError((), "has no weight above 0. Give one at least.")
    pairs = zip(settings, weights, strict=True)
    return Belief(key, {setting.label: weight / sum(weights) for setting, weight in pairs})


def _spread(key: str, distribution: Distribution, settings: list[Setting]) -> Belief:
    """The weights that average a curve drawn straight between the points, and flat beyond them."""
    if isinstance(distribution, CategoricalCovariate) or any(
        math.isnan(setting.number) for setting in settings
    ):
        raise SpecError((), "needs numbers, and a distribution of them. Give a list of weights.")
    ordered = sorted(settings, key=lambda setting: setting.number)
    points = np.array([setting.number for setting in ordered])
    values = distribution.values((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    beyond = float(np.mean(~((points[0] <= values) & (values <= points[-1]))))
    if beyond > MOST_BEYOND:
        low, high = np.quantile(values, [0.01, 0.99])
        raise SpecError(
            (),
            f"has {beyond:.1%} of its weight beyond the sweep, which runs from {points[0]:g} to "
            f"{points[-1]:g}, and the limit is {MOST_BEYOND:.0%}. Sweep from about {low:.3g} to "
            f"{high:.3g}, or narrow the distribution.",
        )
    places = np.interp(values, points, np.arange(len(points)))
    weights = {
        setting.label: float(np.maximum(1 - np.abs(places - place), 0).mean())
        for place, setting in enumerate(ordered)
    }
    return Belief(key, weights, distribution, beyond)


def weights_of(sweep: Sweep, beliefs: list[Belief]) -> dict[str, dict[str, float]]:
    """Each scenario's weight, for each value of the keys that have no belief.

    The beliefs about several keys are independent.
    """
    free = [key for key in sweep.keys if all(belief.key != key for belief in beliefs)]
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for point, settings in sweep.points.items():
        name, labels = split_name(point)
        for key in free:
            name = sweep_name(name, key, labels[key])
        found[name][point] = math.prod(each.weights[settings[each.key].label] for each in beliefs)
    return dict(found)
