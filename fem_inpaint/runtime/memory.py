"""Refusing a job that cannot fit in memory, and saying so when one runs out all the same."""

import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.memory_limit import MemoryLimit, memory_limits
from fem_inpaint.runtime.ranks import Comm

_VARIABLE = "FEM_INPAINT_MAX_MEMORY"
_SIZE = re.compile(r"(inf|\d*\.?\d+(?:e\+?\d+)?) *(?:([kmgt])(i?))?b?", re.IGNORECASE)
_PETSC_ERR_MEM = 55
_NEGLIGIBLE = 1e6  # Bytes. Asking the system takes longer than a job of that size.


class OutOfMemoryError(InputError, MemoryError):
    """The job is too large for the memory."""


def check_memory(needed_bytes: float, subject: str, comm: Comm | None = None) -> None:
    """Refuse `subject`, for which this process is about to take `needed_bytes` more.

    Estimate low, so that only what clearly cannot fit is refused. With `comm` the call is
    collective: the needs of ranks that share a limit add up, and all ranks raise or none.
    Work that one rank does alone, in `on_root`, passes no `comm`.
    """
    setting = os.environ.get(_VARIABLE, "").strip()
    if comm is None and not setting and needed_bytes < _NEGLIGIBLE:
        return
    own = (platform.node(), needed_bytes, setting, [] if setting else memory_limits())
    claims: dict[tuple[str, str], list[tuple[float, MemoryLimit]]] = defaultdict(list)
    for machine, need, setting, found in [own] if comm is None else comm.allgather(own):
        for limit in [_chosen(setting)] if setting else found:
            claims[machine, limit.pool].append((need, limit))
    for shares in sorted(claims.values(), key=lambda shares: shares[0][1].free):
        total, limit = sum(need for need, _ in shares), shares[0][1]
        if total > max(limit.free, 0):
            ranks = f" for {len(shares)} ranks" if len(shares) > 1 else ""
            raise OutOfMemoryError(
                f"{subject} needs about {_amount(total)} of memory{ranks}, and "
                f"{_amount(limit.free)} is available {limit.description}; "
                f"set {_VARIABLE} to a larger size, or to inf, to try anyway"
            )


def check_image_job(
    task: str,
    shape: tuple[int, ...],
    shared: float,
    comm: Comm | None,
    volume: Any = None,
    *,
    whole: bool = True,
) -> None:
    """Refuse a job on an (H, W, C) image or `volume`. Ranks divide its `shared` bytes a pixel.

    Each also holds several rows of workspace, and the `whole` result or its own rows of it.
    """
    height, width, channels = shape
    ranks = 1 if comm is None else comm.size
    result = 8 * channels / (1 if whole else ranks)
    needed = (result + shared / ranks) * height * width + 4 * shared * width
    size = volume.in_words(shape) if volume else f"{width}×{height} pixels"
    check_memory(needed, f"{task} {size}", comm)


@contextmanager
def reporting_exhaustion() -> Iterator[None]:
    """Raise `OutOfMemoryError` for any error that a failed allocation has caused."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if not is_exhaustion(error):
            raise
        raise OutOfMemoryError(
            "out of memory: try a smaller input, or more memory or machines"
        ) from error


def is_exhaustion(error: BaseException | None) -> bool:
    """Whether `error`, or one that led to it, is a failed allocation of Python's or PETSc's."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or getattr(error, "ierr", None) == _PETSC_ERR_MEM
        or f"PETSc error code is: {_PETSC_ERR_MEM}," in str(error)  # As DOLFINx passes it on.
        or is_exhaustion(error.__cause__)
    )


def _chosen(setting: str) -> MemoryLimit:
    """The limit that the user's `setting` puts on a machine, in place of the system's."""
    size = _SIZE.fullmatch(setting)
    if size is None:
        raise InputError(f"{_VARIABLE} must be a size such as 16G, or inf, not {setting!r}")
    unit = (1024 if size[3] else 1000) ** " kmgt".index((size[2] or " ").lower())
    return MemoryLimit(float(size[1]) * unit, "machine", f"by {_VARIABLE}")


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.3g} MB"
