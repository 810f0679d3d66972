"""Soft thresholding by error diffusion. It is sequential by definition, so rank 0 does it."""

from functools import cached_property

import numpy as np

from fem_inpaint.core.selection.density import Law, proportional
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.io.mesh.curve import BITS, arc_lengths
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers, Mask
from fem_inpaint.runtime.kernel import kernel

_ENOUGH = 0.99


class Halftone:
    """Nodes spread with the density that `law` gives to the criterion.

    Pixels get Floyd–Steinberg's rule. Other meshes pass the error along a Hilbert curve.
    """

    def __init__(self, space: Space, law: Law = proportional) -> None:
        self.space, self.law = space, law

    def __call__(self, criterion: Floats, count: int, among: Mask | None = None) -> Mask:
        nodes, grid = self.space.nodes, self.space.grid
        if among is None:
            among = ~self.space.empty_mask()
        expected = np.where(among, self.law(self.space, criterion * among, count), -1.0)
        if grid:
            mask = nodes.sequential(lambda d: _dither(d.reshape(grid), count).ravel(), expected)
        else:
            curve = self._curve
            mask = nodes.sequential(lambda d: diffuse_along(curve, d), expected)
        # The count is still a little wrong: the criterion decides the last few nodes.
        missing = count - nodes.count(mask)
        if missing < 0:
            return mask & ~largest(nodes, -expected, -missing, among=mask)
        return mask | largest(nodes, expected, missing, among=among & ~mask)

    @cached_property
    def _curve(self) -> Integers:
        points = self.space.nodes.concatenate(self.space.coordinates)
        points = points - points.min(axis=0)
        cells = (points * ((2**BITS - 1) / points.max())).astype(np.int64)
        return np.argsort(arc_lengths(cells), kind="stable")


def _dither(density: Floats, count: int) -> Booleans:
    """Floyd–Steinberg, repeated with more density if too much of it was lost over the border.

    At a density of 1 % a fifth can be lost. Making that up by the criterion instead would
    turn a fifth of the mask into hard thresholding, which picks the worst of the noise.
    """
    chosen = floyd_steinberg(density)
    found = np.count_nonzero(chosen)
    if 0 < found < _ENOUGH * count:
        return floyd_steinberg(density * (count / found))
    return chosen


@kernel()
def floyd_steinberg(density: Floats) -> Booleans:
    """Raster-order error diffusion with threshold ½. A negative density bars its pixel."""
    height, width = density.shape
    chosen = np.zeros((height, width), np.bool_)
    here, below = np.zeros(width + 2), np.zeros(width + 2)
    for row in range(height):
        from_left = 0.0
        for column in range(width):
            value = max(density[row, column], 0.0) + here[column + 1] + from_left
            chosen[row, column] = value >= 0.5 and density[row, column] >= 0
            error = value - chosen[row, column]
            from_left = error * (7 / 16)
            below[column] += error * (3 / 16)
            below[column + 1] += error * (5 / 16)
            below[column + 2] += error * (1 / 16)
        here, below = below, here
        below[:] = 0
    return chosen


@kernel()
def diffuse_along(curve: Integers, density: Floats) -> Booleans:
    """Error diffusion in the order of `curve`. A negative density bars its node."""
    chosen = np.zeros(len(density), np.bool_)
    error = 0.0
    for node in curve:
        error += max(density[node], 0.0)
        if error >= 0.5 and density[node] >= 0:
            chosen[node] = True
            error -= 1
    return chosen
