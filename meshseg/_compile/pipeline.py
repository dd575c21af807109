"""A numba compiler pipeline for kernels, which compiles them in half of the usual time.

It gives the same results as numba's own, and saves the work that only general Python needs: a
kernel has no closures, no array expressions and no memory whose references must be counted.
Nothing here changes how numba compiles the functions of other libraries.

This module and `lowering` use numba's private classes. If either raises, on import or on a kernel,
numba's own pipeline compiles that kernel instead. Of the time that it takes for the demo's kernels,
remembering signatures saves 17%, `lowering` 15%, leaving the Python wrappers unoptimised 7%, doing
without reference counts 7%, and skipping passes 5%.
"""

import copy
from functools import partial
from typing import Any

from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import register_pass

from meshseg._compile.lowering import KernelLower

_SKIPPED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    typed_passes.NopythonRewrites,  # fuses array expressions
    typed_passes.IRLegalization,  # finds where each variable's reference is released
)

#: The signature that a function or an operator has for given types of arguments.
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


class LeanCompiler(compiler.CompilerBase):
    """Compiles one kernel."""

    def __init__(self, *arguments: Any) -> None:
        *contexts_and_types, flags, local_types = arguments
        flags = flags.copy()
        flags.nrt = False  # without its runtime, numba neither allocates nor counts references
        super().__init__(*contexts_and_types, flags, local_types)

    def define_pipelines(self) -> list[Any]:
        """Return numba's usual pipeline, with fewer passes and our own lowering."""
        context = self.state.typingctx = copy.copy(self.state.typingctx)
        context.resolve_function_type = partial(_memoized_signature, context.resolve_function_type)
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_KernelLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _SKIPPED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


def _memoized_signature(resolve: Any, function: Any, arguments: Any, keywords: Any) -> Any:
    """Type a built-in once for all kernels. numba would try each of its overloads at every use."""
    # A name such as "static_getitem" takes values that may not be hashable.
    if keywords or isinstance(function, str | types.Dispatcher):
        return resolve(function, arguments, keywords)
    key = function, *arguments
    if key not in _SIGNATURES:
        _SIGNATURES[key] = resolve(function, arguments, keywords)
    return _SIGNATURES[key]


class _KernelLibrary(codegen.JITCodeLibrary):
    """The machine code of one kernel, and of a Python wrapper that LLVM does not optimise."""

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # it only unpacks the arguments
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)


@register_pass(mutates_CFG=False, analysis_only=False)
class _KernelLowering(typed_passes.NativeLowering):
    _name = "meshseg_kernel_lowering"
    lowering_class = KernelLower

    def run_pass(self, state: Any) -> Any:
        state.library = _KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)
