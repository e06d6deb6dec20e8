"""A `pm.Model` as machine code, for data and parameters of any length.

nutpie can compile a model too, but for one size, and anew in every process. PyTensor's own function
knows no size, and is kept on disk.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.library_caches import despite_caches
from artrial.base.progress import compiling
from artrial.posterior.mcmc import LogDensity, quietly

Shape = tuple[int, ...]
#: Values to use in place of the `pm.Data` of these names.
Data = Mapping[str, Any]
Evaluator = Callable[[Sequence[Shape], Floats, Data], list[Floats]]


class Program:
    """The model that `build` makes. A point is its free variables, unconstrained and end to end.

    Formulas that `are_stable` as written are spared the rewrites that would make them so, and take
    a third less time to compile.
    """

    def __init__(self, build: Callable[[], Any], *, are_stable: bool = False) -> None:
        with quietly(), despite_caches():
            import pytensor
            from pymc.pytensorf import compile as compile_graph

            self.model = build()
            values, density = self.model.value_vars, self.model.logp()
            mode = pytensor.compile.get_mode("NUMBA")
            if are_stable:
                mode = mode.excluding("stabilize", "specialize", "inplace")
            else:
                density = pytensor.graph.rewrite_graph(density, ("canonicalize", "stabilize"))
            slopes: Any = pytensor.grad(density, values)
            outputs = [density, pytensor.tensor.concatenate([slope.ravel() for slope in slopes])]
            self._function = compile_graph(values, outputs, mode=mode)

    def log_density(self, shapes: Sequence[Shape], data: Data) -> LogDensity:
        """For free variables of these shapes."""
        machine_code, pieces = self._function.vm.jit_fn, _pieces(shapes)
        known = _values(self._function.get_shared(), data)

        def of_vector(point: Floats) -> tuple[float, Floats]:
            value, slope = machine_code(point, *known)
            return float(value), slope

        def of_pieces(point: Floats) -> tuple[float, Floats]:
            value, slope = machine_code(*[point[at].reshape(to) for at, to in pieces], *known)
            return float(value), slope

        found = of_vector if list(map(len, shapes)) == [1] else of_pieces
        with quietly(), despite_caches(), compiling.timing():
            found(np.zeros(pieces[-1][0].stop))
        return found

    def evaluator(self, variables: Sequence[Any]) -> Evaluator:
        """A function that gives these expressions at rows of points. It needs no compiler."""
        import pytensor

        values = self.model.value_vars
        rows = [pytensor.tensor.tensor(shape=(None, *each.type.shape)) for each in values]
        outputs = self.model.replace_rvs_by_values(variables)
        batched = pytensor.graph.vectorize_graph(outputs, dict(zip(values, rows, strict=True)))
        inputs = {each: each.type() for each in self.model.data_vars}
        with quietly():
            function = pytensor.function(
                [*rows, *inputs.values()],
                batched,
                givens=inputs,
                mode=plain_mode(),
                on_unused_input="ignore",
            )

        def evaluate(shapes: Sequence[Shape], points: Floats, data: Data) -> list[Floats]:
            pieces = [points[:, at].reshape(len(points), *to) for at, to in _pieces(shapes)]
            with quietly(), np.errstate(all="ignore"):
                found = function(*pieces, *_values(inputs, data))
            return [
                np.broadcast_to(each, (len(points), *each.shape[each.ndim - output.ndim :]))
                for each, output in zip(found, outputs, strict=True)
            ]

        return evaluate


def _values(variables: Iterable[Any], data: Data) -> list[Any]:
    """Copies all have one layout in memory, where another would be compiled for anew."""
    return [
        np.array(data.get(each.name, each.get_value(borrow=True)), each.dtype, order="C")
        for each in variables
    ]


def plain_mode() -> Any:
    """PyTensor's way of running a graph in NumPy, which is quickest for what is run seldom."""
    from pytensor.compile import Mode

    return Mode("py", "fast_compile")


def _pieces(shapes: Sequence[Shape]) -> list[tuple[slice, Shape]]:
    ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes)]).tolist()
    return [(slice(*ends[at : at + 2]), shape) for at, shape in enumerate(shapes)]
