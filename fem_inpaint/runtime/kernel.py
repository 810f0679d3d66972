"""Compilation of the loops that NumPy cannot express."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Loop = TypeVar("Loop", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Loop], Loop]:
    """`numba.njit` with `options`, cached between runs.

    Kernels are single-threaded: MPI ranks are the only parallelism, so that they never
    compete with threads for cores.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_loop(loop: Loop) -> Loop:
        try:
            return numba.njit(cache=True, **options)(loop)
        except RuntimeError:  # No cache folder is writable: slower to start, but correct.
            return numba.njit(**options)(loop)

    return compile_loop


# For the functions that only kernels call. Without reference counts, Python wrappers and a copy
# for each constant argument, they run and compile several times faster than kernels. They cannot
# allocate, nor return arrays.
inner = register_jitable(_nrt=False, error_model="numpy")
inlined = register_jitable(_nrt=False, error_model="numpy", forceinline=True)
