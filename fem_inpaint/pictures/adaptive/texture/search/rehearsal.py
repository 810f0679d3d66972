"""The smallest work that compiles all loops of the texture. It needs no mesh, and no MPI."""

import numpy as np

from fem_inpaint.pictures.adaptive.texture.coder import stream
from fem_inpaint.pictures.adaptive.texture.coder.contexts import empty_scene
from fem_inpaint.pictures.adaptive.texture.coder.partition import empty_cuts
from fem_inpaint.pictures.adaptive.texture.cosines import TILE
from fem_inpaint.pictures.adaptive.texture.search.quantiser import best_levels


def rehearse() -> None:
    """Code one empty tile."""
    cuts, planes = empty_cuts(TILE, TILE), np.zeros((1, TILE, TILE), np.float32)
    blocks = stream.blocks_of(cuts)
    guide = stream.guide(planes, blocks)
    levels, heads, _ = best_levels(stream.priors(), empty_scene(1, guide), blocks, planes)
    stream.write(stream.Symbols(cuts, levels, heads), guide, stream.priors())
