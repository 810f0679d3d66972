"""Soft thresholding by error diffusion.

It is sequential by definition. So each rank takes one stretch of the path, and hands the error
that is left at its end to the next rank.
"""

from functools import partial

import numpy as np

from fem_inpaint.core.selection.density import law_named
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.core.solve.exchange import ranking
from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.io.mesh.curve import BITS, arc_lengths
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers, Mask
from fem_inpaint.runtime.kernel import kernel
from fem_inpaint.runtime.ranks import share

_ENOUGH = 0.99


class Halftone:
    """Nodes spread with the density that `law` gives to the criterion.

    Pixels get Floyd–Steinberg's rule. Other meshes pass the error along a Hilbert curve.
    It is called as `Threshold` is.

    Args:
        space: A `PixelSpace` or a `MeshSpace`.
        law: "proportional" to the criterion, or the paper's "fat-pixel".

    Raises:
        InputError: The law is unknown.

    Example:
        >>> from fem_inpaint.fem import Halftone, PixelSpace
        >>> space = PixelSpace((20, 30))
        >>> halftone, g = Halftone(space), space.coordinates[:, 0]
        >>> int(halftone(g, 60).sum()), round(halftone.density(g, 60).sum())
        (60, 60)
    """

    def __init__(self, space: Space, law: str = "proportional") -> None:
        self.space, self._law, self._shape = space, law_named(law), self._image_shape(space)
        # `_path` shares out the nodes in the order of the diffusion, as an image's rows are.
        self._path = nodes = space.nodes
        self._scatter = None
        rows, width = self._shape or (nodes.total, 1)
        size = len(share(rows, nodes.comm)) * width
        if not (self._shape and nodes.in_order) or nodes.any(size != nodes.size):
            self._path = IndexMap(nodes.comm, size)
            places = nodes.places if self._shape else _along_curve(space)
            self._scatter = Scatter(self._path, places)

    def density(self, criterion: Floats, count: int) -> Floats:
        """The expected number of points at each node, if `count` are spread by `criterion`."""
        return self._law(self.space, criterion, count)

    def __call__(self, criterion: Floats, count: int, among: Mask | None = None) -> Mask:
        nodes, scatter = self.space.nodes, self._scatter
        if among is None:
            among = ~self.space.empty_mask()
        expected = np.where(among, self.density(criterion * among, count), -1.0)
        if scatter is None:
            mask = self._diffuse(expected, count)
        else:
            mask = scatter.read(self._diffuse(scatter.summed(expected), count)) > 0
        # The count is still a little wrong: the criterion decides the last few nodes.
        missing = count - nodes.count(mask)
        if missing < 0:
            return mask & ~largest(nodes, -expected, -missing, among=mask)
        return mask | largest(nodes, expected, missing, among=among & ~mask)

    def _image_shape(self, space: Space) -> tuple[int, int] | None:
        return space.nodes.image_shape

    def _first_error(self) -> float:
        return 0.0

    def _diffuse(self, density: Floats, count: int) -> Booleans:
        """On pixels it is repeated with more density, if too much was lost over the border.

        At a density of 1 % a fifth can be lost. Making that up by the criterion instead would
        turn a fifth of the mask into hard thresholding, which picks the worst of the noise.
        """
        path, shape = self._path, self._shape
        if shape is None:
            return path.in_turn(partial(diffuse_along, density), np.full(1, self._first_error()))

        def dither(density: Floats) -> Booleans:
            rows = density.reshape(-1, shape[1])
            return path.in_turn(partial(floyd_steinberg, rows), np.zeros(shape[1] + 2)).ravel()

        chosen = dither(density)
        found = path.count(chosen)
        return dither(density * (count / found)) if 0 < found < _ENOUGH * count else chosen


def _along_curve(space: Space) -> Integers:
    """The place of each node on a Hilbert curve through the mesh."""
    nodes, (low, extents) = space.nodes, space.nodes.box(space.coordinates)
    if nodes.total == 1:
        return nodes.places
    cells = ((space.coordinates - low) * ((2**BITS - 1) / extents.max())).astype(np.int64)
    places = ranking(nodes.comm, arc_lengths(cells[:, extents > 0]), nodes.places)
    assert places is not None
    return places


@kernel()
def floyd_steinberg(density: Floats, carry: Floats) -> Booleans:
    """Raster-order error diffusion with threshold ½. A negative density bars its pixel.

    `carry` is the error that enters the first row, and then that which leaves the last.
    """
    height, width = density.shape
    chosen = np.zeros((height, width), np.bool_)
    here, below = carry.copy(), np.zeros(width + 2)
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
    for column in range(width + 2):
        carry[column] = here[column]
    return chosen


@kernel()
def diffuse_along(density: Floats, carry: Floats) -> Booleans:
    """Error diffusion along a line, from the error in `carry`. A negative density bars its node."""
    chosen = np.zeros(len(density), np.bool_)
    error = carry[0]
    for node in range(len(density)):
        error += max(density[node], 0.0)
        if error >= 0.5 and density[node] >= 0:
            chosen[node] = True
            error -= 1
    carry[0] = error
    return chosen
