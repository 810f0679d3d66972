"""One stream of the arithmetic coder with the blocks of a texture, and then their levels."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.pictures.adaptive.texture.coder.contexts import END, empty_scene
from fem_inpaint.pictures.adaptive.texture.coder.levels import code_levels
from fem_inpaint.pictures.adaptive.texture.coder.partition import code_partition, empty_cuts
from fem_inpaint.pictures.adaptive.texture.cosines import transform
from fem_inpaint.runtime.arrays import Floats, Integers

PRIORS = Path(__file__).with_name("priors.npz")
PRIOR_SHIFT = 10
"""The stored weights lack this many binary places."""
RATE = 256
"""Of learning."""


class Symbols(NamedTuple):
    """All that the stream holds."""

    cuts: Integers
    levels: Integers
    """Planes."""
    heads: Integers
    """For each block and component, its slope against luma and the diagonal that it ends on."""


@cache
def _trained() -> Integers:
    with np.load(PRIORS) as file:
        return np.append(file["weights"].astype(np.int32) << PRIOR_SHIFT, np.int32(RATE))


def priors() -> Integers:
    """The weights that a stream starts from. `demos/training` makes them."""
    return _trained().copy()


def guide(cartoon: Floats, blocks: Integers) -> Integers:
    """The coefficients of the mesh's luma."""
    return transform(cartoon[:1].astype(np.float64), blocks, exact=True)[0].astype(np.int32)


def blocks_of(cuts: Integers) -> Integers:
    return code_partition(arithmetic.encoder(0), priors(), cuts)


def write(symbols: Symbols, guiding: Integers, weights: Integers) -> tuple[bytes, Integers]:
    """The stream, and the planes of its texture. The `weights` learn from it."""
    cuts, levels, heads = symbols
    # At two bytes a decision. Unused room is never touched.
    coder = arithmetic.encoder(cuts.size + 4 * levels.size + 72 * int(np.count_nonzero(levels)))
    scene = empty_scene(len(levels), guiding)
    code_levels(coder, weights, scene, code_partition(coder, weights, cuts), levels, heads)
    return arithmetic.finish(coder), scene.texture[:, :-1, :-1]


def read(data: bytes, cartoon: Floats) -> tuple[Integers, Integers, Integers]:
    """The planes of the texture on `cartoon`, its blocks, and their ends in luma."""
    coder, weights = arithmetic.decoder(data), priors()
    blocks = code_partition(coder, weights, empty_cuts(*cartoon.shape[1:]))
    scene = empty_scene(len(cartoon), guide(cartoon, blocks))
    heads = np.zeros((len(blocks), len(cartoon), 2), np.int64)
    code_levels(coder, weights, scene, blocks, np.zeros((len(cartoon), 0, 0), np.int32), heads)
    arithmetic.check_consumed(coder)
    return scene.texture[:, :-1, :-1], blocks, heads[:, 0, END]
