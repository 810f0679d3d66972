"""One stream of the arithmetic coder with the blocks of a texture, and then their levels."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.arithmetic import Coder, overrun
from fem_inpaint.pictures.adaptive.texture.coder import contexts
from fem_inpaint.pictures.adaptive.texture.coder.contexts import (
    END,
    SLOPE,
    Block,
    Workspace,
    empty_workspace,
)
from fem_inpaint.pictures.adaptive.texture.coder.mixing import SIGN, code_decision, code_magnitude
from fem_inpaint.pictures.adaptive.texture.coder.partition import code_partition, empty_splits
from fem_inpaint.pictures.adaptive.texture.cosines import transform
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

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
    _code_levels(coder, weights, work, code_partition(coder, weights, splits), levels, headers)
    return arithmetic.finish(coder), work.texture[:, :-1, :-1]


def read(data: bytes, cartoon: Floats) -> tuple[Integers, Integers, Integers]:
    """The planes of the texture on `cartoon`, its blocks, and their ends in luma."""
    coder, weights = arithmetic.decoder(data), priors()
    blocks = code_partition(coder, weights, empty_splits(*cartoon.shape[1:]))
    work = empty_workspace(len(cartoon), guide(cartoon, blocks))
    headers = np.zeros((len(blocks), len(cartoon), 2), np.int64)
    _code_levels(coder, weights, work, blocks, np.zeros((len(cartoon), 0, 0), np.int32), headers)
    arithmetic.check_consumed(coder)
    return work.texture[:, :-1, :-1], blocks, headers[:, 0, END]


@kernel(_nrt=False, fastmath=True)  # As the encoder's quantiser, to share the compiled contexts.
def _code_levels(
    coder: Coder,
    weights: Integers,
    work: Workspace,
    blocks: Integers,
    levels: Integers,
    headers: Integers,
) -> None:
    """Code the `headers` of the blocks, and the planes `levels`, which a decoder leaves empty.

    That also reconstructs the texture, which the contexts need.
    """
    for index in range(len(blocks)):
        place = blocks[index, 0], blocks[index, 1], blocks[index, 2], blocks[index, 3]
        luma_end = energy = 0
        for component in range(len(levels)):
            slope, end = headers[index, component, SLOPE], headers[index, component, END]
            if energy and contexts.is_chroma(work, component):
                rows = contexts.slope_rows(work, component, place, energy)
                magnitude = code_magnitude(coder, weights, rows, abs(slope))
                negative = magnitude and code_decision(coder, weights, rows, SIGN, slope < 0)
                slope = -magnitude if negative else magnitude
            block = contexts.open_block(work, component, place, slope)
            end, total = _code_block(coder, weights, work, block, levels[component], end, luma_end)
            contexts.close_block(work, block, end)
            headers[index, component, SLOPE], headers[index, component, END] = slope, end
            if component == 0:
                luma_end, energy = end, total
        if overrun(coder):
            return


@inlined
def _code_block(
    coder: Coder,
    weights: Integers,
    work: Workspace,
    block: Block,
    levels: Integers,
    end: int,
    luma_end: int,
) -> tuple[int, int]:
    """Code the diagonals before `end`. Return `end` and the sum of the magnitudes."""
    total = last = recent = 0
    for diagonal in range(block.height + block.width - 1):
        if last or not diagonal:
            rows = contexts.end_rows(block, diagonal, last, recent, luma_end)
            if not code_decision(coder, weights, rows, 0, diagonal < end):
                return diagonal, total
        last = 0
        first, stop = contexts.open_diagonal(work, block, diagonal)
        for v in range(first, stop):
            u = diagonal - v
            level = levels[block.y + v, block.x + u] if len(levels) else 0
            context = contexts.level_rows(work, block, v, u)
            magnitude = code_magnitude(coder, weights, context, abs(level))
            if magnitude:
                signs = contexts.sign_rows(work, block, v, u, magnitude)
                negative = code_decision(coder, weights, signs, 0, level < 0)
                contexts.store_level(work, block, v, u, -magnitude if negative else magnitude)
                last += magnitude
        total, recent = total + last, 3 * recent // 4 + 8 * last
    return block.height + block.width - 1, total
