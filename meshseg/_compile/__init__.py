"""Decorators that compile small functions with numba and cache the machine code.

numba invalidates a cached kernel only when its own source file changes, so a kernel and the
helpers that it calls must be in one file. A kernel is plain loops over the elements of its
arguments: it neither allocates nor returns an array, and has no closure, comprehension or array
expression. That lets `pipeline` compile it quickly. numba is imported at the first call of a
kernel, so importing a module that has kernels is fast.
"""

import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from importlib import import_module
from typing import Any, TypeVar, cast

from meshseg._compile.caching import enable_caching
from meshseg._progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBA_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_LOCK = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and cache the machine code for later runs."""
    return cast(Function, _LazyKernel(function, _cached_dispatcher))


def helper(function: Function) -> Function:
    """Compile `function` for kernels of the same file to call. Python cannot call it."""
    return cast(Function, _LazyKernel(function, _helper_dispatcher))


class _LazyKernel:
    """A placeholder for a numba dispatcher.

    The first call replaces every placeholder in the function's module by its dispatcher, because
    numba resolves calls between kernels through the module's globals.
    """

    def __init__(self, function: Any, create_dispatcher: Callable[[Any], Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._create_dispatcher = create_dispatcher
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        with _LOCK:
            if self._dispatcher is None:
                names = self._function.__globals__
                names.update({n: x._resolve() for n, x in names.items() if self._is_sibling(x)})
        return self._resolve()(*arguments)

    def _is_sibling(self, other: Any) -> bool:
        return isinstance(other, _LazyKernel) and other.__module__ == self.__module__

    def _resolve(self) -> Any:
        if self._dispatcher is None:
            self._dispatcher = self._create_dispatcher(self._function)
        return self._dispatcher


def _helper_dispatcher(function: Any) -> Any:
    return _njit(function, no_cpython_wrapper=True)


def _cached_dispatcher(function: Any) -> Any:
    dispatcher = _njit(function)
    enable_caching(dispatcher)
    return dispatcher


def _njit(function: Any, **flags: bool) -> Any:
    njit = _import_numba().njit
    return njit(pipeline_class=_compiler_class(), **_NUMBA_FLAGS, **flags)(function)


@cache
def _compiler_class() -> type:
    """Extend numba's own compiler, so that it first tries the faster one in `pipeline`."""
    from numba.core.compiler import Compiler

    class FallbackCompiler(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self._arguments = arguments

        def compile_extra(self, function: Any) -> Any:
            try:
                pipeline = import_module("meshseg._compile.pipeline")
                return pipeline.LeanCompiler(*self._arguments).compile_extra(function)
            except Exception as error:  # numba's internals differ, or the kernel is not plain loops
                log.debug("numba's own pipeline compiles %s: %r", function.__name__, error)
            return super().compile_extra(function)

    return FallbackCompiler


@cache
def _import_numba() -> Any:
    """Import numba, and arrange for one log message when it first compiles a kernel of ours."""
    import numba
    from numba.core import event

    class CompileNotice(event.Listener):
        is_logged = False

        def on_start(self, started: Any) -> None:
            is_ours = started.data["dispatcher"].py_func.__module__.startswith("meshseg")
            if is_ours and not self.is_logged:
                self.is_logged = True
                log.info("compiling for this machine; later runs start at once")

        def on_end(self, ended: Any) -> None:
            """Required by the listener interface."""

    event.register("numba:compile", CompileNotice())
    return numba
