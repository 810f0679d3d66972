"""The map of a picture's gaps, coded as a mask is. It loads Numba, which most sections do not."""

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.bitstream.mask_coder import code_mask
from fem_inpaint.runtime.arrays import Booleans


def pack(gaps: Booleans) -> bytes:
    coder = arithmetic.encoder(2 * gaps.size)
    code_mask(coder, gaps.astype(np.uint8, order="C"))
    return arithmetic.finish(coder)


def unpack(data: bytes, shape: tuple[int, int]) -> Booleans:
    coder, gaps = arithmetic.decoder(data), np.zeros(shape, np.uint8)
    code_mask(coder, gaps)
    arithmetic.check_consumed(coder)
    if gaps.all() or not gaps.any():
        raise damaged("its gaps cover everything or nothing")
    return gaps.view(bool)
