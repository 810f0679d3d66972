"""Loading h5py beside DOLFINx."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType


def import_h5py() -> ModuleType:
    """h5py, whether or not DOLFINx was imported first. Call it before meshio needs h5py, too.

    DOLFINx makes the symbols of its HDF5 global. An h5py wheel that is loaded later would bind
    to those instead of the HDF5 that it ships, and fail with "Not a datatype".
    """
    flags = sys.getdlopenflags()
    if "dolfinx" in sys.modules and _ships_hdf5():
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        return import_module("h5py")
    finally:
        sys.setdlopenflags(flags)


def _ships_hdf5() -> bool:
    spec = find_spec("h5py")
    return bool(spec and spec.origin and Path(spec.origin).parent.with_name("h5py.libs").is_dir())
