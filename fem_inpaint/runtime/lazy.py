"""The one way in which a module is loaded late.

DOLFINx, Numba, SciPy and Matplotlib each take longer to import than a small job takes to run,
and some jobs must work without DOLFINx. So the tables of commands, methods, payloads, operators
and file formats name their code as text.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

from fem_inpaint.runtime.errors import SetupError

# The libraries that the calls on Functions do without, with what to say if they are missing.
_OPTIONAL = {
    "imagecodecs": "this format or colour profile needs a recent imagecodecs",
    "matplotlib": "a plot needs matplotlib",
    "nibabel": "NIfTI needs nibabel",
    "skimage": "SSIM needs scikit-image",
    "vtkmodules": "this format needs vtk",
}


def load(name: str) -> Any:
    """The module `"stage.module"` of this package, or its member `"stage.module:member"`."""
    with optional_libraries():
        return resolve_name(f"fem_inpaint.{name}" if ":" in name else f"fem_inpaint.{name}:")


@contextmanager
def optional_libraries() -> Iterator[None]:
    """Raise a `SetupError` if the block imports one that is missing, or too old."""
    try:
        yield
    except ImportError as error:
        if need := _OPTIONAL.get((error.name or "").partition(".")[0]):
            raise SetupError(f"{need}: install it with pip") from error
        raise
