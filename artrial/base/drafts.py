"""Optimising a tight kernel and its steps once, together.

Numba optimises every function three times and makes machine code for it, and does all that again
for each caller. A step is only ever inlined, so that work is wasted but for the kernel's.
"""

from typing import Any

from llvmlite.binding import Linkage, create_pass_builder, create_pipeline_tuning_options
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class Draft(JITCodeLibrary):
    """A step's code, which is neither optimised nor emitted until a kernel links to it."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        self._for_kernels = self._final_module.clone()
        _set_linkage(self._for_kernels, Linkage.linkonce_odr)
        _set_linkage(self._final_module, Linkage.available_externally)

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_kernels


class FairCopy(JITCodeLibrary):
    """A kernel's code. Its loops are short or in lanes, so none is unrolled or vectorised."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
        passes = create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


class Drafting(Compiler):
    """Numba's usual pipeline, writing to a library of ours."""

    library: type[JITCodeLibrary] = Draft

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class Finishing(Drafting):
    library = FairCopy


def _set_linkage(module: Any, linkage: Linkage) -> None:
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = linkage
