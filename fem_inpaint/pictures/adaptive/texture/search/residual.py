"""What a mesh leaves of the image, and the textures that could stand for it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.core.solve.index_map import share
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.texture.coder import stream
from fem_inpaint.pictures.adaptive.texture.coder.contexts import END, empty_scene
from fem_inpaint.pictures.adaptive.texture.coder.stream import Symbols
from fem_inpaint.pictures.adaptive.texture.cosines import STEP, TILE, transform
from fem_inpaint.pictures.adaptive.texture.layers import Layers, cartoon
from fem_inpaint.pictures.adaptive.texture.search import blocks
from fem_inpaint.pictures.adaptive.texture.search.quantiser import best_levels
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.ranks import Comm, from_all


class Texture(NamedTuple):
    """A texture with its stream, and the weights that the stream ends with."""

    layers: Layers
    symbols: Symbols
    stream: bytes
    weights: Integers
    costs: Floats
    """Of each block."""


class Residual:
    """The planes `f` less `mesh`, in `units`. An `earlier` texture seeds the search."""

    def __init__(
        self, f: Floats, mesh: VertexImage, units: int, earlier: Texture | None, comm: Comm
    ) -> None:
        self._comm = comm
        self.shape, self.units, self._earlier = mesh.shape, units, earlier
        self.cartoon = cartoon(mesh, units)
        self.planes = np.zeros_like(self.cartoon)
        self._weights = earlier.weights if earlier else stream.priors()
        _, height, width = f.shape
        if earlier:  # Past the image's edge anything will do, and what was there is cheapest.
            for outside in (np.s_[:, height:], np.s_[:, :, width:]):
                self.planes[outside] = earlier.layers.texture[outside] * (
                    units / earlier.layers.units
                )
        inside = np.multiply(f, np.float32(units), out=self.planes[:, :height, :width])
        inside -= self.cartoon[:, :height, :width]

    def estimated_cuts(self, luma_only: bool = False) -> Integers:
        """Collective."""
        planes = self.planes[:1] if luma_only else self.planes
        return self._by_rows(lambda rows: blocks.by_estimate(planes[:, rows]))

    def tried_cuts(self) -> Integers:
        """Better, in six times as long. It needs an earlier texture. Collective."""
        assert self._earlier
        texture = self._earlier.layers.texture
        room = empty_scene(len(texture), np.zeros((TILE, texture.shape[2]), np.int32))

        def search(rows: slice) -> Integers:
            room.texture[:, :-1, :-1] = texture[:, rows]
            room.texture[:, -1, :-1] = texture[:, rows.start - 1] if rows.start else 0
            return blocks.by_trial(self.planes[:, rows], self.cartoon[0, rows], self._weights, room)

        return self._by_rows(search)

    def _by_rows(self, search: Callable[[slice], Integers]) -> Integers:
        comm, tops = self._comm, range(0, self.planes.shape[1], TILE)
        found = comm.allgather(
            [search(slice(top, top + TILE)) for top in tops[comm.rank :: comm.size]]
        )
        return np.array([found[row % comm.size][row // comm.size] for row in range(len(tops))])

    def shrunk(self, cuts: Integers, threshold: float) -> Floats:
        """The planes with each coefficient moved towards zero, by `threshold` steps. Collective."""
        rows, own = self._own_band(stream.blocks_of(cuts))
        spectrum = transform(self.planes[:, rows], own)
        spectrum -= spectrum.clip(-threshold * STEP, threshold * STEP)
        return self._united(transform(spectrum, own, inverse=True), axis=1)

    def coded(self, cuts: Integers) -> Texture:
        """The texture in these blocks that costs least. Collective."""
        chosen, weights = stream.blocks_of(cuts), stream.priors()
        rows, own = self._own_band(chosen)
        guide = stream.guide(self.cartoon[:, rows], own)
        scene = empty_scene(len(self.planes), guide)
        if self._earlier and rows.start:  # It stands in for the band above.
            scene.texture[:, -1, :-1] = self._earlier.layers.texture[:, rows.start - 1]
        found = best_levels(self._weights, scene, own, transform(self.planes[:, rows], own))
        levels, heads, costs, guide = map(self._united, (*found, guide), (1, 0, 0, 0))
        symbols = Symbols(cuts, levels, heads)
        data, planes = stream.write(symbols, guide, weights)
        layers = Layers(
            self.shape, self.units, self.cartoon, planes, chosen, symbols.heads[:, 0, END]
        )
        return Texture(layers, symbols, data, weights, costs)

    def _own_band(self, chosen: Integers) -> tuple[slice, Integers]:
        """This rank's rows, in whole tiles, and its blocks, counted from the first of those."""
        tiles = share(self.planes.shape[1] // TILE, self._comm)
        top, bottom = TILE * tiles.start, TILE * tiles.stop
        own = chosen[(top <= chosen[:, 0]) & (chosen[:, 0] < bottom)]
        own[:, 0] -= top
        return slice(top, bottom), own

    def _united(self, band: NDArray[Any], axis: int) -> NDArray[Any]:
        bands = from_all(self._comm, band)
        return np.concatenate(bands, axis) if len(bands) > 1 else band
