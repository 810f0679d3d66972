"""Settings of glibc's allocator, which by default gives an array back as soon as it is freed.

The system must then clear new pages for each step's arrays, which can take a third of the step.
"""

import ctypes
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX = -1, -3, -4


def reuse_small_arrays() -> None:
    """Keep freed arrays of up to 32 MB, which is the highest threshold that glibc takes."""
    _mallopt({_TRIM_THRESHOLD: 2**27, _MMAP_THRESHOLD: 2**25})


def reuse_all_arrays() -> None:
    """For work that repeats the same sizes. With others, the gaps would add to the peak."""
    _mallopt({_TRIM_THRESHOLD: 2**31 - 1, _MMAP_MAX: 0})


def _mallopt(settings: dict[int, int]) -> None:
    with suppress(AttributeError, OSError):  # Another C library.
        for parameter, value in settings.items():
            ctypes.CDLL(None).mallopt(parameter, value)
