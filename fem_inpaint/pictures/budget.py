"""Rate control for the mask methods, and the ceiling on the size of a file."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fem_inpaint.pictures.payload import Payload
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.errors import InputError

_FULL_ENOUGH = 0.97
_TRIALS = 6


class UnreachableError(InputError):
    """No lossy file is as good as was asked."""


class ByteLimit(NamedTuple):
    total: int
    """The ceiling on the whole file."""
    room: int
    """The ceiling on its payload."""
    size: Callable[[Payload], int]
    """The size of the file with a payload."""


def byte_budget(shape: tuple[int, ...], settings: Settings) -> int | None:
    """The ceiling that `bytes` or `ratio` sets. A ratio is against 8 bits per sample."""
    if settings.ratio is not None:
        return int(min(math.prod(shape) / settings.ratio, 2**62))
    return None if settings.bytes is None else int(settings.bytes)


def too_small(budget: int, smallest: int) -> InputError:
    return InputError(
        f"a budget of {budget} bytes is too small: this file needs at least {smallest} bytes"
    )


def largest_within(
    limit: ByteLimit, encode: Callable[[int], Payload], guess: int, total: int
) -> tuple[int, Payload]:
    """A count in 1..`total` whose file fills most of `limit`, and `encode(count)`.

    The size is nearly linear in the count, so secants find it in two or three runs.
    """
    budget, best = limit.total, None
    low, high = 0, total + 1  # Counts that are known to fit, and not to.
    count, last = min(max(guess, 1), total), (0, 0)
    for trial in range(1, total + 2):
        encoded = encode(count)
        size = limit.size(encoded)
        if size <= budget:
            best, low = encoded, count
        elif count == 1:
            raise too_small(budget, size)
        else:
            high = count
        done = _FULL_ENOUGH * budget <= size <= budget or high - low == 1 or trial >= _TRIALS
        if best is not None and done:
            return low, best
        slope = (size - last[1]) / (count - last[0])
        secant = count + ((1 + _FULL_ENOUGH) / 2 * budget - size) / slope if slope > 0 else None
        if secant is None or trial >= _TRIALS:
            secant = (low + high) / 2
        count, last = min(max(round(secant), low + 1), high - 1), (count, size)
    raise AssertionError("each trial narrows the bracket")
