"""The values of one patch or tile as bytes: predicted and quantised, or as a plain table.

The encoder decodes as it goes, and lists every value that misses the bound as an exception. So
the bound holds by inspection, and a checksum of the result shows that the decoder agrees.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.fields.coder.bounds import Bounds, Quantiser, is_nodata
from fem_inpaint.fields.coder.quantise import VALUE, reconstruction_of
from fem_inpaint.fields.coder.stream import ValueCoder, capacity
from fem_inpaint.fields.coder.tables import pack_table, unpack_table
from fem_inpaint.fields.predictor.multilevel import Predictor
from fem_inpaint.runtime.arrays import Booleans, Floats

Past = Sequence[Sequence[Floats]]
"""The reconstruction of each component at the last steps, the latest first."""

_PLAIN = 0
_STEPS_REMEMBERED = 2
_MASKED = b"\x00\xff"  # No other block starts so: it would be a plain table with no known filter.
_LEAST_SHARE = 1 / 256  # Fewer missing rows are exceptions, which need no predictor of their own.


class Packed(NamedTuple):
    """A block, the past of the next step, and the values that a decoder will find."""

    data: bytes
    past: Past
    decoded: np.ndarray


def pack_plain(values: np.ndarray, version: int) -> Packed:
    """The block that is a table of `values`."""
    return Packed(varint(_PLAIN) + pack_table(values, version), (), values)


def pack_block(
    values: np.ndarray,
    bounds: Bounds,
    predictor: Callable[[], Predictor],
    past: Past = (),
    gaps: Booleans | None = None,
    nodata: float | None = None,
    version: int = 2,
) -> Packed:
    """The block of `values`, of shape (N, C), for a format `version`.

    `predictor` is called only if it is needed. Values in `gaps`, of shape (N,) or (N, C), need no
    bound. Of the others, `nodata` is kept exactly, and none turns into it.
    """
    quantisers = bounds.quantisers()
    # On the bits of floats, LZMA takes several times as long as Deflate and gains little.
    version = version if bounds.integer else 2
    if quantisers is None or not len(values):
        return pack_plain(values, version)
    coder = ValueCoder(arithmetic.encoder(capacity(len(values), quantisers)))
    free = np.zeros((len(values), 1), bool) if gaps is None else gaps.reshape(len(values), -1)
    missing, wanted = is_nodata(values, nodata) & ~free, values.astype(float)
    wanted[np.isinf(wanted) | missing] = np.nan
    if gaps is not None:  # Coarse nodes in a gap still help to predict the nodes beside it.
        fine = predictor().order[len(values) // 16 :]
        wanted[fine] = np.where(free[fine], np.nan, wanted[fine])
    decoded, recons = _code(coder, predictor(), bounds, quantisers, past, wanted)
    wrong = bounds.violations(decoded, values) | is_nodata(decoded, nodata) | missing
    missed = np.flatnonzero(wrong & ~free)
    data = varint(1 + len(missed)) + _checksum(decoded)
    if len(missed):
        for column in (missed.astype(np.int64), values.ravel()[missed]):
            table = pack_table(column)
            data += varint(len(table)) + table
    data += arithmetic.finish(coder.arithmetic)
    if len(missed) or bounds.integer or 8 * len(data) > values.nbytes:
        plain = pack_plain(values, version)
        if len(plain.data) < len(data):
            return plain
    decoded.ravel()[missed] = values.ravel()[missed]
    return Packed(data, [recons, *past][:_STEPS_REMEMBERED], decoded)


def unpack_block(
    data: bytes, nodes: int, bounds: Bounds, predictor: Callable[[], Predictor], past: Past = ()
) -> tuple[np.ndarray, Past]:
    """The inverse of `pack_block`."""
    reader, shape = Reader(data), (nodes, len(bounds.intervals))
    count, quantisers = reader.varint() - 1, bounds.quantisers()
    if count + 1 == _PLAIN:
        return unpack_table(reader.rest(), shape, bounds.dtype), ()
    if quantisers is None or not nodes or count > shape[0] * shape[1]:
        raise damaged("a block does not fit its bounds")
    checksum, missed, exact = reader.take(4), np.zeros(0, np.int64), np.zeros(0, bounds.dtype)
    if count:
        missed, exact = (
            unpack_table(reader.take(reader.varint()), (count,), column.dtype)
            for column in (missed, exact)
        )
        if missed.min() < 0 or missed.max() >= shape[0] * shape[1]:
            raise damaged("an exception lies outside its block")
    coder = ValueCoder(arithmetic.decoder(reader.rest()))
    decoded, recons = _code(coder, predictor(), bounds, quantisers, past, None)
    arithmetic.check_consumed(coder.arithmetic)
    if _checksum(decoded) != checksum:
        raise damaged("the decoded values are not those that were written")
    decoded.ravel()[missed] = exact
    return decoded, [recons, *past][:_STEPS_REMEMBERED]


def as_past(estimate: Floats, predictor: Predictor, quantisers: list[Quantiser]) -> Past:
    """An `estimate` of the values, of shape (N, C), to predict them from as from a last step."""
    columns = zip(estimate[predictor.order].T, quantisers, strict=True)
    return [[reconstruction_of(column, predictor, q.step) for column, q in columns]]


def _code(
    coder: ValueCoder,
    predictor: Predictor,
    bounds: Bounds,
    quantisers: list[Quantiser],
    past: Past,
    values: Floats | None,
) -> tuple[np.ndarray, list[Floats]]:
    """The decoded values and each component's reconstruction. A decoder has no `values`."""
    decoded = np.empty((len(predictor.order), len(quantisers)))
    recons: list[Floats] = []
    for index, quantiser in enumerate(quantisers):
        wanted = None if values is None else values[predictor.order, index]
        earlier = [step[index] for step in past]
        recons.append(coder.code(predictor, quantiser, earlier, recons[::-1][:2], wanted))
        decoded[predictor.order, index] = recons[-1][:, VALUE]
    return bounds.cast(decoded + 0.0), recons


def _checksum(decoded: np.ndarray) -> bytes:
    little = decoded.astype(decoded.dtype.newbyteorder("<"), copy=False)
    return zlib.crc32(little.tobytes()).to_bytes(4, "little")


class PatchCoder:
    """An encoder or a decoder, from a key step on. `predictor` takes a mask of nodes to omit.

    It may leave out the missing rows, and predict the others as if the mesh had a hole.
    """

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
