"""Compilation of the loops that NumPy cannot express."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

from fem_inpaint.runtime.compilers import InnerCompiler, KernelCompiler
from fem_inpaint.runtime.kernel_cache import KernelCache
from fem_inpaint.runtime.progress import count_compilations

Loop = TypeVar("Loop", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(**options: Any) -> Callable[[Loop], Loop]:
    """`numba.njit` with `options`, cached between runs.

    Kernels are single-threaded: MPI ranks are the only parallelism, so that they never
    compete with threads for cores.
    """
    options = {"nogil": True, **_OPTIONS, **options}
    if not options.get("_nrt", True):
        options["pipeline_class"] = KernelCompiler

    def compile_loop(loop: Loop) -> Loop:
        compiled = numba.njit(**options)(loop)
        with suppress(RuntimeError):  # No cache folder is writable: slower to start, but correct.
            compiled._cache = KernelCache(loop)
        return compiled

    return compile_loop


class _Compilations(event.Listener):
    def on_start(self, _: Any) -> None:
        count_compilations(1)

    def on_end(self, _: Any) -> None:
        count_compilations(-1)


event.register("numba:compile", _Compilations())

# For the functions that only kernels call. Without reference counts, Python wrappers and a copy
# for each constant argument, they run and compile several times faster than kernels. They cannot
# allocate, nor return arrays.
_INNER = {**_OPTIONS, "_nrt": False, "pipeline_class": InnerCompiler}
inner = register_jitable(**_INNER)
inlined = register_jitable(**_INNER, forceinline=True)
