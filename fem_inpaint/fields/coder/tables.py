"""Tables of numbers, kept to the last bit: a difference filter, then Deflate."""

import zlib

import numpy as np

from fem_inpaint.bitstream.binary import damaged

_ROWS, _PLANES, _DOWN, _ACROSS = range(4)
_TRIAL_ROWS = 1024
_LEVEL = 4


def pack_table(table: np.ndarray) -> bytes:
    """The bytes of an array of shape (N, C), without its shape and type."""
    words = np.ascontiguousarray(table, table.dtype.newbyteorder("<")).view(f"<i{table.itemsize}")
    trial = words[max(len(words) - _TRIAL_ROWS, 0) // 2 :][:_TRIAL_ROWS]
    best = min(range(4), key=lambda kind: len(zlib.compress(_filtered(trial, kind), 1)))
    return bytes([best]) + zlib.compress(_filtered(words, best), _LEVEL, wbits=-15)


def unpack_table(data: bytes, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    """The inverse of `pack_table`. It never inflates more than `shape` asks for."""
    size, word = shape[0] * shape[1] * dtype.itemsize, f"<i{dtype.itemsize}"
    inflater = zlib.decompressobj(wbits=-15)
    try:
        raw: np.ndarray = np.frombuffer(inflater.decompress(data[1:], size + 1), np.uint8)
    except zlib.error:
        raise damaged("a table cannot be inflated") from None
    if len(raw) != size or not inflater.eof or inflater.unused_data or data[0] > _ACROSS:
        raise damaged("a table does not fit its header")
    if data[0] != _ROWS:
        raw = raw.reshape(dtype.itemsize, shape[1], shape[0]).T
    words = raw.copy().ravel().view(word).reshape(shape)
    if data[0] >= _DOWN:
        words = (words.view(f"<u{dtype.itemsize}") >> 1).view(word) ^ -(words & 1)
        columns = slice(None) if data[0] == _DOWN else slice(1)
        words[:, columns] = words[:, columns].cumsum(axis=0, dtype=word)
        if data[0] == _ACROSS:
            words[:, 1:] += words[:, :1]
    return words.view(dtype.newbyteorder("<")).astype(dtype, copy=False)


def _filtered(words: np.ndarray, kind: int) -> bytes:
    if kind == _ROWS:
        return words.tobytes()
    if kind >= _DOWN:
        differences = words.copy()
        differences[1:] -= words[:-1]
        if kind == _ACROSS:
            differences[:, 1:] = words[:, 1:] - words[:, :1]
        words = differences << 1 ^ differences >> (8 * words.itemsize - 1)
    return words.view(np.uint8).reshape(*words.shape, words.itemsize).T.tobytes()
