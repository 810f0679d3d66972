"""The blocks: each tile is halved again and again, across or down."""

import numpy as np

from fem_inpaint.bitstream.arithmetic import Coder, overrun
from fem_inpaint.pictures.adaptive.texture.coder.contexts import SPLIT
from fem_inpaint.pictures.adaptive.texture.coder.mixing import code_decision, grade, row
from fem_inpaint.pictures.adaptive.texture.cosines import SIDES, TILE
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import kernel

WHOLE, STACKED, ABREAST = range(3)
_LEAST = SIDES[0]


def empty_cuts(height: int, width: int) -> Integers:
    """Room for how each rectangle of each tile is cut, for planes of this size.

    Within a tile they are indexed as in two binary heaps: one of height h at row y has the
    first index (`TILE` + y) // h.
    """
    nodes = 2 * TILE // _LEAST
    return np.zeros((height // TILE, width // TILE, nodes, nodes), np.int8)


def code_partition(coder: Coder, weights: Integers, cuts: Integers) -> Integers:
    """Code the `cuts` that are reached from the whole tiles, and return the blocks."""
    blocks = np.empty((cuts.size // 4, 4), np.int64)
    above, beside = (np.full(TILE * tiles, TILE) for tiles in cuts.shape[1::-1])
    pending = np.empty((2 * len(SIDES), 2), np.int64)
    return blocks[: _code_tiles(coder, weights, cuts, above, beside, pending, blocks)].copy()


@kernel(_nrt=False)
def _code_tiles(
    coder: Coder,
    weights: Integers,
    cuts: Integers,
    above: Integers,
    beside: Integers,
    pending: Integers,
    blocks: Integers,
) -> int:
    """`above` is the width of the latest block in each column, `beside` the height in each row."""
    count = 0
    for tile in range(len(cuts) * cuts.shape[1]):
        tile_row, tile_column = tile // cuts.shape[1], tile % cuts.shape[1]
        j, i, depth = 1, 1, 0
        while depth >= 0 and not overrun(coder):
            height, width = TILE >> (grade(j) >> 1), TILE >> (grade(i) >> 1)
            y, x = TILE * (tile_row - 1) + j * height, TILE * (tile_column - 1) + i * width
            tall, wide = grade(height), grade(width)
            rows = (
                row(SPLIT, tall + (j & 1), wide + (i & 1)),
                row(
                    SPLIT + 1,
                    grade(4 * above[x + width // 2] // width),
                    grade(4 * beside[y + height // 2] // height),
                ),
            )
            cut = cuts[tile_row, tile_column, j, i]
            if max(height, width) == _LEAST or not code_decision(
                coder, weights, rows, 0, cut != WHOLE
            ):
                blocks[count, 0], blocks[count, 1] = y, x
                blocks[count, 2], blocks[count, 3] = height, width
                for k in range(width):
                    above[x + k] = width
                for k in range(height):
                    beside[y + k] = height
                count, depth = count + 1, depth - 1
                j, i = pending[depth, 0], pending[depth, 1]
            else:
                abreast = 1 if height == _LEAST else 0
                if min(height, width) > _LEAST:
                    abreast = code_decision(coder, weights, rows, 1, cut == ABREAST)
                j, i = j << 1 - abreast, i << abreast
                pending[depth, 0], pending[depth, 1] = j + 1 - abreast, i + abreast
                depth += 1
    return count
