"""The steps of a field on one patch, which may leave out the rows that are missing.

The other rows are then predicted among themselves, as if the mesh had a hole.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fem_inpaint.bitstream.binary import Reader, varint
from fem_inpaint.fields.coder.block import Packed, Past, pack_block, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds, is_nodata
from fem_inpaint.fields.coder.tables import pack_table, unpack_table
from fem_inpaint.fields.predictor.multilevel import Predictor
from fem_inpaint.runtime.arrays import Booleans

_MASKED = b"\x00\xff"  # No other block starts so: it would be a plain table with no known filter.
_LEAST_SHARE = 1 / 256  # Fewer missing rows are exceptions, which need no predictor of their own.


class PatchCoder:
    """An encoder or a decoder, from a key step on. `predictor` takes a mask of nodes to omit."""

    def __init__(self, nodes: int, predictor: Callable[[Booleans], Predictor]) -> None:
        self._predictor, self._mask = predictor, np.zeros(nodes, bool)
        self._past: Past = ()
        self._missing = b""  # The mask and the values under it, as they were last written.

    def pack(
        self, values: np.ndarray, bounds: Bounds, nodata: float | None, version: int
    ) -> Packed:
        """The block of the next step's `values`, of shape (N, C), for a format `version`."""
        mask, prefix = is_nodata(values, nodata).all(axis=1), b""
        if version >= 3 and mask.mean() > _LEAST_SHARE and bounds.quantisers():
            bits = pack_table(np.packbits(mask), version)
            missing = varint(len(bits)) + bits + pack_table(values[mask], version)
            written = b"" if missing == self._missing else missing
            prefix = _MASKED + varint(len(written)) + written
            self._missing = missing
        else:
            mask[:] = False
        predictor, decoded = self._omit(mask), values.copy()
        data, self._past, decoded[~mask] = pack_block(
            values[~mask], bounds, predictor, self._past, nodata=nodata, version=version
        )
        return Packed(prefix + data, self._past, decoded)

    def unpack(self, data: bytes, bounds: Bounds) -> np.ndarray:
        """The inverse of `pack`."""
        mask = np.zeros_like(self._mask)
        values = np.empty((len(mask), len(bounds.intervals)), bounds.dtype)
        if data.startswith(_MASKED):
            reader = Reader(data[len(_MASKED) :])
            self._missing = reader.take(reader.varint()) or self._missing
            data, reader = reader.rest(), Reader(self._missing)
            bits = unpack_table(reader.take(reader.varint()), (-(-len(mask) // 8),), np.dtype("u1"))
            mask[:] = np.unpackbits(bits, count=len(mask))
            values[mask] = unpack_table(reader.rest(), values[mask].shape, bounds.dtype)
        predictor, nodes = self._omit(mask), len(mask) - int(mask.sum())
        values[~mask], self._past = unpack_block(data, nodes, bounds, predictor, self._past)
        return values

    def _omit(self, mask: Booleans) -> Callable[[], Predictor]:
        """The predictor for `mask`. Steps with another mask have other nodes, and are forgotten."""
        if not np.array_equal(mask, self._mask):
            self._mask, self._past = mask, ()
        return partial(self._predictor, mask)
