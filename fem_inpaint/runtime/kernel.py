"""Compilation of the loops that NumPy cannot express."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from fem_inpaint.runtime.errors import SetupError
from fem_inpaint.runtime.progress import count_compilations

if numba.config.DISABLE_JIT:
    # Python's integers do not wrap around as compiled ones do, so files would not decode.
    raise SetupError("fem-inpaint's loops are right only when compiled: unset NUMBA_DISABLE_JIT")


def kernel[Loop: Callable[..., Any]](**options: Any) -> Callable[[Loop], Loop]:
    """`numba.njit` with `options`, cached between runs.

    Kernels are single-threaded: MPI ranks are the only parallelism, so that they never
    compete with threads for cores. One that allocates nothing is faster with `_nrt=False`,
    which turns reference counting off.
    """
    options = _options(nogil=True, **options)

    def compile_loop(loop: Loop) -> Loop:
        with suppress(RuntimeError):  # No cache folder is writable: slower to start, but correct.
            return _cached(loop, options)
        return numba.njit(**options)(loop)

    return compile_loop


def _cached[Loop: Callable[..., Any]](loop: Loop, options: dict[str, Any]) -> Loop:
    """With our cache, or with Numba's own if the private classes behind ours have changed."""
    try:
        from fem_inpaint.runtime.kernel_cache import with_cache

        return with_cache(numba.njit(**options)(loop))
    except (AttributeError, ImportError, TypeError):
        return numba.njit(cache=True, **options)(loop)


def _options(**options: Any) -> dict[str, Any]:
    """Our defaults and `options`, less the undocumented ones that this Numba does not know."""
    known: list[str] = []
    with suppress(AttributeError):
        known = dir(numba.core.cpu.CPUTargetOptions)
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
    unknown = {"_nrt", "no_cfunc_wrapper"}.difference(known)
    return {name: value for name, value in options.items() if name not in unknown}


class _Compilations(event.Listener):
    def on_start(self, _: Any) -> None:
        count_compilations(1)

    def on_end(self, _: Any) -> None:
        count_compilations(-1)


event.register("numba:compile", _Compilations())

# For the functions that only kernels call. Without reference counts, Python wrappers and a copy
# for each constant argument, they run and compile several times faster than kernels. They cannot
# allocate, nor return arrays.
inner = register_jitable(**_options(_nrt=False))
inlined = register_jitable(**_options(_nrt=False, forceinline=True))
