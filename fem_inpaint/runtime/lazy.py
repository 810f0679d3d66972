"""The one way in which a module is loaded late.

DOLFINx, Numba, SciPy and Matplotlib each take longer to import than a small job takes to run,
and some jobs must work without DOLFINx. So the tables of commands, methods, payloads, operators
and file formats name their code as text.
"""

from pkgutil import resolve_name
from typing import Any


def load(name: str) -> Any:
    """The module `"stage.module"` of this package, or its member `"stage.module:member"`."""
    return resolve_name(f"fem_inpaint.{name}" if ":" in name else f"fem_inpaint.{name}:")
