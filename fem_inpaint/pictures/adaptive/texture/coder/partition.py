"""The partition into blocks: a binary tree in each tile, split horizontally or vertically."""

import numpy as np

from fem_inpaint.bitstream.arithmetic import Coder, overrun
from fem_inpaint.pictures.adaptive.texture.coder.contexts import SPLIT
from fem_inpaint.pictures.adaptive.texture.coder.mixing import code_decision, log_class, row
from fem_inpaint.pictures.adaptive.texture.cosines import SIDES, TILE
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import kernel

NO_SPLIT, HORIZONTAL, VERTICAL = range(3)
_LEAST = SIDES[0]


def empty_splits(height: int, width: int) -> Integers:
    """An array for how each rectangle of each tile is split, for planes of this size.

    Within a tile they are indexed as in two binary heaps: one of height h at row y has the
    first index (`TILE` + y) // h.
    """
    nodes = 2 * TILE // _LEAST
    return np.zeros((height // TILE, width // TILE, nodes, nodes), np.int8)


def code_partition(coder: Coder, weights: Integers, splits: Integers) -> Integers:
    """Code the `splits` that are reached from the whole tiles, and return the blocks."""
    blocks = np.empty((splits.size // 4, 4), np.int64)
    above, beside = (np.full(TILE * tiles, TILE) for tiles in splits.shape[1::-1])
    pending = np.empty((2 * len(SIDES), 2), np.int64)
    return blocks[: _code_tiles(coder, weights, splits, above, beside, pending, blocks)].copy()


@kernel(_nrt=False)
def _code_tiles(
    coder: Coder,
    weights: Integers,
    splits: Integers,
    above: Integers,
    beside: Integers,
    pending: Integers,
    blocks: Integers,
) -> int:
    """`above` is the width of the latest block in each column, `beside` the height in each row."""
    count = 0
    for tile in range(len(splits) * splits.shape[1]):
        tile_row, tile_column = tile // splits.shape[1], tile % splits.shape[1]
        j, i, depth = 1, 1, 0
        while depth >= 0 and not overrun(coder):
            height, width = TILE >> (log_class(j) >> 1), TILE >> (log_class(i) >> 1)
            y, x = TILE * (tile_row - 1) + j * height, TILE * (tile_column - 1) + i * width
            tall, wide = log_class(height), log_class(width)
            upper = log_class(4 * above[x + width // 2] // width)
            left = log_class(4 * beside[y + height // 2] // height)
            rows = row(SPLIT, tall + (j & 1), wide + (i & 1)), row(SPLIT + 1, upper, left)
            split = splits[tile_row, tile_column, j, i]
            smallest = max(height, width) == _LEAST
            if smallest or not code_decision(coder, weights, rows, 0, split != NO_SPLIT):
                blocks[count, 0], blocks[count, 1] = y, x
                blocks[count, 2], blocks[count, 3] = height, width
                for k in range(width):
                    above[x + k] = width
                for k in range(height):
                    beside[y + k] = height
                count, depth = count + 1, depth - 1
                j, i = pending[depth, 0], pending[depth, 1]
            else:
                vertical = 1 if height == _LEAST else 0
                if min(height, width) > _LEAST:
                    vertical = code_decision(coder, weights, rows, 1, split == VERTICAL)
                j, i = j << 1 - vertical, i << vertical
                pending[depth, 0], pending[depth, 1] = j + 1 - vertical, i + vertical
                depth += 1
    return count
