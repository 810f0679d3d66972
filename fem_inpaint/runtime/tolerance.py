"""The largest error that a user allows: in the data's units, or as a share of their range."""

import math
from contextlib import suppress
from typing import NamedTuple

from fem_inpaint.runtime.errors import InputError

MUST_BE = "0 or more, in the data's units or as a share of their range such as 0.1%"


class Tolerance(NamedTuple):
    amount: float
    relative: bool


def parsed(max_error: object) -> Tolerance | None:
    """From a number, or from text such as `1e-3` or `0.1%`. None if it is neither."""
    relative = isinstance(max_error, str) and max_error.rstrip().endswith("%")
    number = max_error.rstrip().removesuffix("%") if isinstance(max_error, str) else max_error
    with suppress(TypeError, ValueError, OverflowError):
        amount = float(number)  # type: ignore[arg-type]
        if 0 <= amount < math.inf and not isinstance(number, bool):
            return Tolerance(abs(amount) / 100 if relative else abs(amount), relative)
    return None


def as_tolerance(max_error: object) -> Tolerance:
    tolerance = parsed(max_error)
    if tolerance is None:
        raise InputError(f"max_error must be {MUST_BE}, not {max_error!r}")
    return tolerance
