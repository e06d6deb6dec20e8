"""Compiling a tight kernel with no more work than it needs.

Numba optimises every function three times and makes machine code for it, and does all that again
for each caller. A step is only ever inlined, so here the kernel and its steps are optimised once,
together. They hold no references and define no functions, which spares most of numba's passes too.
"""

from typing import Any, ClassVar

from llvmlite.binding import Linkage, create_pass_builder, create_pipeline_tuning_options
from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager

from artrial.base.lowering import BriefLowering
from artrial.base.spec import FrozenDict

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    BriefLowering,
    typed_passes.NoPythonBackend,
)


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
    """The pipeline of a step."""

    library: type[JITCodeLibrary] = Draft

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.typingctx = _Recalling(self.state.typingctx)
        return super().compile_extra(function)

    def define_pipelines(self) -> list[PassManager]:
        pipeline = PassManager("tight")
        for each in _PASSES:
            pipeline.add_pass(each)
        pipeline.finalize()
        return [pipeline]


class Finishing(Drafting):
    """The pipeline of a tight kernel."""

    library = FairCopy


class _Recalling:
    """Numba's typing, without its search through every overload at each call."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        """A constant's value is no part of its type, or a step would be compiled for each."""
        resolve, args = self._context.resolve_function_type, tuple(map(_plain, args))
        return self._recall(resolve, function, args, FrozenDict(keywords))

    def resolve_setitem(self, *args: Any) -> Any:
        return self._recall(self._context.resolve_setitem, *map(_plain, args))

    def _recall(self, resolve: Any, *question: Any) -> Any:
        if question not in self._signatures:
            self._signatures[question] = resolve(*question)
        return self._signatures[question]


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.Tuple):
        return types.Tuple.from_types([_plain(each) for each in kind])
    return types.unliteral(kind)


def _set_linkage(module: Any, linkage: Linkage) -> None:
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = linkage
