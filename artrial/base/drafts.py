"""Compiling a step only as far as its kernel needs.

Numba optimises every function and makes machine code for it, and does both again for each caller.
A step is only ever inlined, so all of that is wasted but for the kernel's. It was half of the wait.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class Draft(JITCodeLibrary):
    """Code that is neither optimised nor emitted until a kernel links to it."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        self._for_kernels = self._final_module.clone()
        _set_linkage(self._for_kernels, Linkage.linkonce_odr)
        _set_linkage(self._final_module, Linkage.available_externally)

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_kernels


class Drafting(Compiler):
    """Numba's usual pipeline, writing to a Draft."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = Draft(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _set_linkage(module: Any, linkage: Linkage) -> None:
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = linkage
