"""The variables of a netCDF file. SciPy's reader lacks its third classic format, CDF-5."""

import io
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from mmap import mmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem_inpaint.io.formats.content import Content, content_of, opens_as_hdf5
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.hdf5 import import_h5py

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))


class NetCDF(NamedTuple):
    """By the name of each variable: an array to slice, and its attributes."""

    arrays: Mapping[str, Any]
    attributes: Mapping[str, Mapping[str, Any]]


@contextmanager
def opened(path: Path) -> Iterator[NetCDF]:
    """A file that is cut short is refused: the netCDF library would read zeros beyond its end."""
    if opens_as_hdf5(path):
        with path.open("rb") as stream, import_h5py().File(stream, "r") as store:
            yield NetCDF(store, {name: array.attrs for name, array in store.items()})
        return
    try:
        file = _classic(content_of(path))
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError("it is truncated, or not an Exodus II file") from None
    yield file


def _classic(content: Content) -> NetCDF:
    stream = content if isinstance(content, mmap) else io.BytesIO(content)
    sizes = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}
    count_size, offset_size = sizes[stream.read(4)]

    def number(size: int = count_size) -> int:
        return int(np.frombuffer(stream.read(size), f">u{size}")[0])

    def padded(size: int) -> bytes:
        return stream.read(size + -size % 4)[:size]

    def listed(item: Callable[[], Any]) -> dict[str, Any]:
        number(4)  # The kind of list.
        return {padded(number()).decode("latin-1"): item() for _ in range(number())}

    def attribute() -> bytes:
        return padded(np.dtype(_TYPES[number(4)]).itemsize * number())

    def variable() -> tuple[list[int], dict[str, bytes], np.dtype, int]:
        shape, attributes = [lengths[number()] for _ in range(number())], listed(attribute)
        dtype, _ = np.dtype(f">{_TYPES[number(4)]}"), number()
        return shape, attributes, dtype, number(offset_size)

    steps, lengths, _ = number(), list(listed(number).values()), listed(attribute)
    found, arrays = listed(variable), {}
    # The variables whose first axis is time, of length 0, are interleaved step by step.
    step_size = sum(math.prod(s[1:]) * t.itemsize for s, _, t, _ in found.values() if s[:1] == [0])
    for name, (shape, _, dtype, start) in found.items():
        if shape[:1] != [0]:
            arrays[name] = np.ndarray(shape, dtype, content, start)
        elif steps:  # Only the last step, which shows whether all are there.
            arrays[name] = np.ndarray(shape[1:], dtype, content, start + (steps - 1) * step_size)
    return NetCDF(arrays, {name: attributes for name, (_, attributes, _, _) in found.items()})
