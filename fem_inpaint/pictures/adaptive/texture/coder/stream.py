"""One stream of the arithmetic coder with the blocks of a texture, and then their levels."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.pictures.adaptive.texture.coder.contexts import END, empty_workspace
from fem_inpaint.pictures.adaptive.texture.coder.levels import code_levels
from fem_inpaint.pictures.adaptive.texture.coder.partition import code_partition, empty_splits
from fem_inpaint.pictures.adaptive.texture.cosines import transform
from fem_inpaint.runtime.arrays import Floats, Integers

PRIORS = Path(__file__).with_name("priors.npz")
PRIOR_SHIFT = 10
"""The stored weights lack this many binary places."""
LEARNING_RATE = 256


class Symbols(NamedTuple):
    """All that the stream holds."""

    splits: Integers
    levels: Integers
    """The quantised coefficients, as planes."""
    headers: Integers
    """For each block and component, its slope against luma and the diagonal that it ends on."""


@cache
def _trained() -> Integers:
    with np.load(PRIORS) as file:
        return np.append(file["weights"].astype(np.int32) << PRIOR_SHIFT, np.int32(LEARNING_RATE))


def priors() -> Integers:
    """The weights that a stream starts from. `demos/training` makes them."""
    return _trained().copy()


def guide(cartoon: Floats, blocks: Integers) -> Integers:
    """The DCT of the mesh's luma."""
    return transform(cartoon[:1].astype(np.float64), blocks, exact=True)[0].astype(np.int32)


def blocks_of(splits: Integers) -> Integers:
    return code_partition(arithmetic.encoder(0), priors(), splits)


def write(symbols: Symbols, guiding: Integers, weights: Integers) -> tuple[bytes, Integers]:
    """The stream, and the planes of its texture. The `weights` learn from it."""
    splits, levels, headers = symbols
    # At two bytes a decision. Unused room is never touched.
    coder = arithmetic.encoder(splits.size + 4 * levels.size + 72 * int(np.count_nonzero(levels)))
    work = empty_workspace(len(levels), guiding)
    code_levels(coder, weights, work, code_partition(coder, weights, splits), levels, headers)
    return arithmetic.finish(coder), work.texture[:, :-1, :-1]


def read(data: bytes, cartoon: Floats) -> tuple[Integers, Integers, Integers]:
    """The planes of the texture on `cartoon`, its blocks, and their ends in luma."""
    coder, weights = arithmetic.decoder(data), priors()
    blocks = code_partition(coder, weights, empty_splits(*cartoon.shape[1:]))
    work = empty_workspace(len(cartoon), guide(cartoon, blocks))
    headers = np.zeros((len(blocks), len(cartoon), 2), np.int64)
    code_levels(coder, weights, work, blocks, np.zeros((len(cartoon), 0, 0), np.int32), headers)
    arithmetic.check_consumed(coder)
    return work.texture[:, :-1, :-1], blocks, headers[:, 0, END]
