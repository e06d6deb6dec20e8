"""A tight kernel's loops and elements mean what Python's do."""

import itertools

import numba
import numpy as np
import pytest

from artrial.base.binding import bind, packed
from artrial.base.kernels import step
from artrial.decisions.rank_score import Columns, score_bounds


@step
def _walk(start, stop, stride, seen):
    count = 0
    for steps in (range(start, stop, stride), range(start, stop), range(stop)):
        for value in steps:
            seen[count] = value
            count += 1
    return count


@step
def _swap(table, flags, a, b, c):
    table[a, b, c], flags[c] = flags[c] + 0.5, table[a, b, c] > 11
    return table[a][b, c] - table[-1, 0, -2] * table[a, -1, c] + flags[-1]


def call(function):
    return numba.njit(lambda *arguments: function(*arguments))


def test_a_range_is_pythons():
    walk, seen = call(_walk), np.zeros(30, np.int64)
    for start, stop, stride in itertools.product((-3, 0, 4), (-4, 0, 4, 5), (-3, -1, 1, 2, 8)):
        expected = [*range(start, stop, stride), *range(start, stop), *range(stop)]
        assert seen[: walk(start, stop, stride, seen)].tolist() == expected


@pytest.mark.parametrize("order", ["C", "F"])
def test_an_element_is_pythons(order):
    swap, plain = call(_swap), getattr(_swap, "py_func", _swap)
    ours = np.arange(24.0).reshape(2, 3, 4).copy(order), np.arange(4) > 1
    pythons = [each.copy() for each in ours]
    for index in itertools.product(range(2), range(3), range(4)):
        assert swap(*ours, *index) == plain(*pythons, *index)
        assert all(map(np.array_equal, ours, pythons))


def test_a_field_of_another_type_is_refused():
    whole, real = np.zeros(8, np.int64), np.ones(8)
    columns = Columns(whole, real, real, real > 0, whole, whole, np.zeros((5, 9)))
    bind(score_bounds, (packed(columns), 0), 0, 0, 0.0, 0.0)(1, 8, 2.0, 1.0)
    for wrong in (real.astype(np.float32), real.tolist()):
        bounds = bind(score_bounds, (packed(columns._replace(time=wrong)), 0), 0, 0, 0.0, 0.0)
        with pytest.raises(TypeError, match="type has changed"):
            bounds(1, 8, 2.0, 1.0)
