"""Arrays of numbers, kept to the last bit: a difference filter, then Deflate or LZMA."""

import lzma
import math
import zlib

import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.runtime.memory import check_memory

# A table's first byte is its filter, plus `_LZMA`. Version 2 has the first four, with Deflate.
_ROWS, _PLANES, _DOWN, _ACROSS, _ROWS_DOWN = _FILTERS = range(5)
_LZMA = 8
_LZMA_OPTIONS = {"id": lzma.FILTER_LZMA2, "preset": 4, "dict_size": 1 << 20, "lc": 1, "lp": 2}
_DEFLATE_LEVEL = 4
_TRIAL_ROWS, _LZMA_TRIAL_NUMBERS = 1024, 1 << 16
_LEAST_GAIN = 32  # Bytes that are worth a newer format version.
_LARGE = 1 << 24


def pack_table(table: np.ndarray, version: int = 2) -> bytes:
    """The bytes of any array of numbers, without its shape and type, for a format `version`.

    Differences are taken along the first axis.
    """
    shape, word = _in_words(table.shape, table.dtype)
    words = np.ascontiguousarray(table, table.dtype.newbyteorder("<")).ravel().view(word)
    words = words.reshape(shape)
    kind = _best_filter(words, _FILTERS[:_ROWS_DOWN], _TRIAL_ROWS)
    data = bytes([kind]) + zlib.compress(_filtered(words, kind), _DEFLATE_LEVEL, wbits=-15)
    if version < 3 or len(data) <= _LEAST_GAIN:
        return data
    kind = _best_filter(words, _FILTERS, _LZMA_TRIAL_NUMBERS // shape[1] + 2)
    stream = lzma.compress(_filtered(words, kind), lzma.FORMAT_RAW, filters=[_LZMA_OPTIONS])
    return bytes([_LZMA + kind]) + stream if len(stream) + _LEAST_GAIN < len(data) else data


def unpack_table(data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """The inverse of `pack_table`. It never inflates more than `shape` asks for."""
    (rows, columns), word = _in_words(shape, dtype)
    raw: np.ndarray = np.frombuffer(_inflated(data, rows * columns * word.itemsize), np.uint8)
    kind = data[0] % _LZMA
    if kind not in (_ROWS, _ROWS_DOWN):
        raw = raw.reshape(word.itemsize, columns, rows).T
    words = raw.copy().ravel().view(word).reshape(rows, columns)
    if kind >= _DOWN:
        words = (words.view(f"<u{word.itemsize}") >> 1).view(word) ^ -(words & 1)
        summed = slice(1) if kind == _ACROSS else slice(None)
        words[:, summed] = words[:, summed].cumsum(axis=0, dtype=word)
        if kind == _ACROSS:
            words[:, 1:] += words[:, :1]
    return words.ravel().view(dtype.newbyteorder("<")).astype(dtype, copy=False).reshape(shape)


def _in_words(shape: tuple[int, ...], dtype: np.dtype) -> tuple[tuple[int, int], np.dtype]:
    """The shape and type of the table of signed integers that has an array's bits."""
    size = math.gcd(dtype.itemsize, 8)
    columns = math.prod(shape[1:]) * dtype.itemsize // size
    return (math.prod(shape[:1]), columns), np.dtype(f"<i{size}")


def _inflated(data: bytes, size: int) -> bytes:
    if not data or data[0] not in (*_FILTERS[:_ROWS_DOWN], *(_LZMA + kind for kind in _FILTERS)):
        raise damaged("a table has an unknown filter")
    if size > _LARGE:
        check_memory(2 * size, f"an array of {size} bytes")
    inflater = (
        zlib.decompressobj(wbits=-15)
        if data[0] < _LZMA
        else lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[_LZMA_OPTIONS])
    )
    try:
        raw = inflater.decompress(data[1:], size + 1)
    except (zlib.error, lzma.LZMAError):
        raise damaged("a table cannot be inflated") from None
    if len(raw) != size or not inflater.eof or inflater.unused_data:
        raise damaged("a table does not fit its header")
    return raw


def _best_filter(words: np.ndarray, filters: range, rows: int) -> int:
    """The filter with which the middle `rows` deflate best."""
    trial = words[max(len(words) - rows, 0) // 2 :][:rows]
    return min(filters, key=lambda kind: len(zlib.compress(_filtered(trial, kind), 1)))


def _filtered(words: np.ndarray, kind: int) -> bytes:
    if kind >= _DOWN:
        differences = words.copy()
        differences[1:] -= words[:-1]
        if kind == _ACROSS:
            differences[:, 1:] = words[:, 1:] - words[:, :1]
        words = differences << 1 ^ differences >> (8 * words.itemsize - 1)
    if kind in (_ROWS, _ROWS_DOWN):
        return words.tobytes()
    return words.view(np.uint8).reshape(*words.shape, words.itemsize).T.tobytes()
