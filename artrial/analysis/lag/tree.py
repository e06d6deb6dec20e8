"""A regression tree that names groups of patients with like probabilities."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from artrial.base.arrays import Bools, Floats

# The defaults of R's rpart, which the paper used.
_SMALLEST_SPLIT, _SMALLEST_LEAF, _COMPLEXITY = 20, 7, 0.01


class Group(NamedTuple):
    """A leaf of the tree."""

    name: str  #: such as "ecog = 1 and age ≥ 74"
    members: Bools


def grow_tree(covariates: dict[str, Floats], outcome: Floats) -> list[Group]:
    """The leaves, from the lowest mean outcome to the highest."""
    from sklearn.tree import DecisionTreeRegressor

    if outcome.min() == outcome.max():
        return [Group("everyone", np.ones(len(outcome), bool))]
    # The tree sees ranks: it works in single precision, and a cut between ranks is easy to name.
    ranked = [np.unique(values, return_inverse=True) for values in covariates.values()]
    levels, ranks = [each[0] for each in ranked], np.column_stack([each[1] for each in ranked])
    tree = DecisionTreeRegressor(
        min_samples_split=_SMALLEST_SPLIT,
        min_samples_leaf=_SMALLEST_LEAF,
        ccp_alpha=_COMPLEXITY,
        random_state=0,
    ).fit(ranks, outcome / outcome.std())

    names, leaf_of, groups = list(covariates), tree.apply(ranks), []
    for leaf, ranges in _leaves(tree.tree_, 0, {}):
        rules = [_rule(names[at], levels[at], *limits) for at, limits in ranges.items()]
        groups.append(Group(" and ".join(rules) or "everyone", leaf_of == leaf))
    return sorted(groups, key=lambda group: outcome[group.members].mean())


#: For each covariate cut so far: the first rank inside and the first beyond, or None if open.
_Ranges = dict[int, tuple[int | None, int | None]]


def _leaves(tree: Any, node: int, ranges: _Ranges) -> Iterator[tuple[int, _Ranges]]:
    if tree.children_left[node] < 0:
        yield node, ranges
        return
    covariate, cut = int(tree.feature[node]), int(tree.threshold[node]) + 1
    first, beyond = ranges.get(covariate, (None, None))
    yield from _leaves(tree, tree.children_left[node], ranges | {covariate: (first, cut)})
    yield from _leaves(tree, tree.children_right[node], ranges | {covariate: (cut, beyond)})


def _rule(name: str, levels: Floats, first: int | None, beyond: int | None) -> str:
    inside = levels[first:beyond]
    category, _, level = name.partition("=")
    if level and levels.tolist() == [0, 1]:
        return f"{category} {'=' if inside[0] else '≠'} {level}"
    if len(inside) == 1:
        return f"{name} = {_number(levels, first or 0)}"
    if beyond is None:
        return f"{name} ≥ {_number(levels, first or 0)}"
    lower = "" if first is None else f"{_number(levels, first)} ≤ "
    return f"{lower}{name} < {_number(levels, beyond)}"


def _number(levels: Floats, rank: int) -> str:
    """The level at this rank, or if that is long, a shorter number that makes the same cut."""
    level, below = levels[rank], levels[rank - 1] if rank else -np.inf
    if float(f"{level:.6g}") == level:
        return f"{level:g}"
    for digits in range(3, 17):
        text = f"{(level + below) / 2 if rank else level:.{digits}g}"
        if below < float(text) <= level:
            return text
    return repr(float(level))
