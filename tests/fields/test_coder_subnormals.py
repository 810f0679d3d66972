"""Files do not depend on whether another library has set flush-to-zero."""

import ctypes
import platform
import sys
from contextlib import contextmanager, nullcontext

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
from dolfinx import fem as dfem
from spaces import from_arrays, function, grid

from fem_inpaint import Encoded, decode, encode, fem

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="it sets x86's MXCSR"
)
_MXCSR, _FLUSH_TO_ZERO, _DENORMALS_ARE_ZERO = 7, 0x8000, 0x40


@contextmanager
def flushing(bits=_FLUSH_TO_ZERO | _DENORMALS_ARE_ZERO):
    libc, saved, changed = ctypes.CDLL(None), (ctypes.c_uint32 * 8)(), (ctypes.c_uint32 * 8)()
    libc.fegetenv(saved)
    changed[:] = saved
    changed[_MXCSR] |= bits
    libc.fesetenv(changed)
    try:
        yield
        assert not sys.float_info.min / 2 > 0, "the program's mode must be restored"
    finally:
        libc.fesetenv(saved)


def decaying(dtype, scale, shape):
    """From `scale` down to a subnormal minimum."""
    values = scale * np.exp(-np.arange(np.prod(shape)) / 9.0).reshape(shape)
    least = 3 * float(np.finfo(dtype).smallest_subnormal)
    return np.where(values > scale / 999, values, least).astype(dtype)


MODES = (nullcontext, flushing, lambda: flushing(_FLUSH_TO_ZERO))
CASES = [("f8", 1), ("f4", 1), ("f4", 1e-38), ("f8", 1e-308)]


@pytest.mark.parametrize(("dtype", "scale"), CASES)
def test_rasters(dtype, scale):
    image, results = decaying(dtype, scale, (12, 12)), []
    for mode in MODES:
        with mode():
            data = encode(image, max_error="1%", effort="fast").to_bytes()
            results.append(
                (data, decode(data).tobytes(), Encoded.from_bytes(data).values.tobytes())
            )
    assert len(set(results)) == 1


@pytest.mark.parametrize(("dtype", "scale"), CASES)
def test_functions_and_series(dtype, scale, tmp_path):
    points, cells = grid(12)
    V = dfem.functionspace(from_arrays(points.astype(dtype), cells), ("P", 1))
    u, results = function(V), []
    u.x.array[:] = decaying(dtype, scale, 144)
    for mode in MODES:
        with mode():
            data = fem.compress(u, "1%")
            with fem.SeriesWriter(tmp_path / "a.fpi", V, "1%") as series:
                series.write(u, 0)
            found = fem.decompress(data, V), fem.SeriesReader(tmp_path / "a.fpi", V)[0][1]
        results.append((data, *(v.x.array.tobytes() for v in found)))
    assert len(set(results)) == 1
