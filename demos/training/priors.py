"""The weights that the texture's coder starts from: those that it learns on many pictures."""

import numpy as np

from fem_inpaint.pictures.adaptive.texture.coder import stream
from fem_inpaint.pictures.adaptive.texture.coder.contexts import MODELS, TABLES
from fem_inpaint.pictures.adaptive.texture.coder.mixing import CLASSES, DECISIONS
from fem_inpaint.pictures.adaptive.texture.search.residual import Texture
from fem_inpaint.runtime.arrays import Integers

_RATES = (1500, 700, 300, 120, 50)


def train(textures: list[Texture]) -> Integers:
    """Code them all again and again, learning ever more slowly, and average the last round."""
    shape, random = (MODELS, TABLES, CLASSES, CLASSES, DECISIONS), np.random.default_rng(0)
    weights = np.zeros(np.prod(shape) + 1, np.int32)
    guides = [stream.guide(each.layers.cartoon, each.layers.blocks) for each in textures]
    for rate in _RATES:
        weights[-1], total = rate, np.zeros(len(weights))
        for index in random.permutation(len(textures)):
            stream.write(textures[index].symbols, guides[index], weights)
            total += weights
    mean = total[:-1].reshape(shape) / len(textures)
    return np.rint(mean / 2**stream.PRIOR_SHIFT).astype(np.int16)
