"""The map of a picture's gaps, coded as a mask is. It loads Numba, which most sections do not."""

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.bitstream.mask_coder import code_mask
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.memory import check_memory


def pack(missing: Booleans) -> bytes:
    """The maps of (H, W, C) gaps, one below the other, each as its changes to the one before."""
    changes = np.diff(np.moveaxis(missing, 2, 0), axis=0, prepend=False)
    coder = arithmetic.encoder(2 * changes.size)
    code_mask(coder, changes.reshape(-1, missing.shape[1]).astype(np.uint8, order="C"))
    return arithmetic.finish(coder)


def unpack(data: bytes, height: int, width: int, maps: int) -> Booleans:
    check_memory(maps * height * width, "the map of its gaps")
    coder, changes = arithmetic.decoder(data), np.zeros((maps * height, width), np.uint8)
    code_mask(coder, changes)
    arithmetic.check_consumed(coder)
    if changes.all() or not changes.any():
        raise damaged("its gaps cover everything or nothing")
    planes = changes.view(bool).reshape(maps, height, width)
    return np.moveaxis(np.logical_xor.accumulate(planes, out=planes), 0, 2)
