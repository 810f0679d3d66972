"""Size limits, checked against a header before anything of that size is allocated."""

import os

from fem_inpaint.runtime.errors import InputError

_DEFAULTS = {"FEM_INPAINT_MAX_PIXELS": 200_000_000, "FEM_INPAINT_MAX_NODES": 50_000_000}


def check_pixels(height: int, width: int) -> None:
    """Refuse an image with more pixels than the limit."""
    _check(height * width, "FEM_INPAINT_MAX_PIXELS", f"an image of {width}×{height} pixels")


def check_voxels(count: int, subject: str) -> None:
    """Refuse a volume with more voxels than an image may have pixels."""
    _check(count, "FEM_INPAINT_MAX_PIXELS", subject)


def check_nodes(count: int) -> None:
    """Refuse a mesh with more nodes than the limit."""
    _check(count, "FEM_INPAINT_MAX_NODES", f"a mesh of {count} nodes")


def _check(size: int, variable: str, subject: str) -> None:
    text = os.environ.get(variable) or _DEFAULTS[variable]
    try:
        limit = int(float(text))
    except (ValueError, OverflowError):
        raise InputError(f"{variable} must be a number, not {text!r}") from None
    if size > limit:
        raise InputError(f"{subject} is past the limit of {limit}; set {variable} to raise it")
