"""IEEE arithmetic in a process where another library has set flush-to-zero."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_ENVIRONMENT_BYTES = 256  # More than any platform's fenv_t.


@contextmanager
def gradual_underflow() -> Iterator[None]:
    """Compute with subnormal numbers in this thread, and then restore the program's own mode.

    Loading a library that was built with `-ffast-math` can flush them to zero. An encoder and a
    decoder would then disagree, and a bound would not be kept.
    """
    if sys.float_info.min / 2 > 0:
        yield
        return
    libc, saved = ctypes.CDLL(None), ctypes.create_string_buffer(_ENVIRONMENT_BYTES)
    libc.fegetenv(saved)
    libc.fesetenv(getattr(libc, "_FE_DFL_ENV", ctypes.c_void_p(-1)))  # On macOS, or on Linux.
    try:
        yield
    finally:
        libc.fesetenv(saved)
