"""The map of a picture's gaps, coded as a mask is. It loads Numba, which most sections do not."""

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.bitstream.mask_coder import code_mask
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.memory import check_memory


def pack(gaps: Booleans) -> bytes:
    coder = arithmetic.encoder(2 * gaps.size)
    code_mask(coder, gaps.astype(np.uint8, order="C"))
    return arithmetic.finish(coder)


def unpack(data: bytes, shape: tuple[int, int]) -> Booleans:
    check_memory(shape[0] * shape[1], "the map of its gaps")
    coder, gaps = arithmetic.decoder(data), np.zeros(shape, np.uint8)
    code_mask(coder, gaps)
    arithmetic.check_consumed(coder)
    if gaps.all() or not gaps.any():
        raise damaged("its gaps cover everything or nothing")
    return gaps.view(bool)


def pack_bands(missing: Booleans) -> bytes:
    """The maps of (H, W, C) gaps, one below the other, each as its changes to the one before."""
    changes = np.diff(np.moveaxis(missing, 2, 0), axis=0, prepend=False)
    return pack(changes.reshape(-1, missing.shape[1]))


def unpack_bands(data: bytes, shape: tuple[int, int, int]) -> Booleans:
    height, width, channels = shape
    planes = unpack(data, (channels * height, width)).reshape(channels, height, width)
    return np.moveaxis(np.logical_xor.accumulate(planes, out=planes), 0, 2)
