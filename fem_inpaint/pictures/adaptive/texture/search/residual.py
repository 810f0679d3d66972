"""The image less its mesh, and the textures that approximate this residual."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.texture.coder import stream
from fem_inpaint.pictures.adaptive.texture.coder.contexts import END, Workspace, empty_workspace
from fem_inpaint.pictures.adaptive.texture.coder.partition import (
    HORIZONTAL,
    NO_SPLIT,
    VERTICAL,
    empty_splits,
)
from fem_inpaint.pictures.adaptive.texture.coder.stream import Symbols
from fem_inpaint.pictures.adaptive.texture.cosines import SIDES, STEP, TILE, exact_basis, transform
from fem_inpaint.pictures.adaptive.texture.layers import Layers, cartoon
from fem_inpaint.pictures.adaptive.texture.search.quantiser import LAMBDA, best_levels, block_costs
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.ranks import Comm, from_all, share

Costs = dict[tuple[int, int], Floats]
"""For each height and width, the cost of every such rectangle in a row of tiles."""

_BASES = {side: exact_basis(side).astype(np.float32) for side in SIDES}
_SPLIT_BITS = 3.0


class Texture(NamedTuple):
    """A texture with its stream, and the weights that the stream ends with."""

    layers: Layers
    symbols: Symbols
    stream: bytes
    weights: Integers
    costs: Floats
    """Squared error + λ × bits of each block."""


class Residual:
    """The planes `f` less `mesh`, times `scale`. An `earlier` texture seeds the search."""

    def __init__(
        self, f: Floats, mesh: VertexImage, scale: int, earlier: Texture | None, comm: Comm
    ) -> None:
        self._comm = comm
        self.shape, self.scale, self._earlier = mesh.shape, scale, earlier
        self.cartoon = cartoon(mesh, scale)
        self.planes = np.zeros_like(self.cartoon)
        self._weights = earlier.weights if earlier else stream.priors()
        _, height, width = f.shape
        if earlier:  # Past the image's edge anything will do, and what was there is cheapest.
            finer = scale / earlier.layers.scale
            for outside in (np.s_[:, height:], np.s_[:, :, width:]):
                self.planes[outside] = earlier.layers.texture[outside] * finer
        inside = np.multiply(f, np.float32(scale), out=self.planes[:, :height, :width])
        inside -= self.cartoon[:, :height, :width]

    def estimated_splits(self, luma_only: bool = False) -> Integers:
        """The partition that is best by an estimate of the bits. Collective."""
        planes = self.planes[:1] if luma_only else self.planes
        return self._by_rows(lambda rows: _by_estimate(planes[:, rows]))

    def searched_splits(self) -> Integers:
        """A better partition, in six times as long. It needs an earlier texture. Collective."""
        assert self._earlier
        texture = self._earlier.layers.texture
        work = empty_workspace(len(texture), np.zeros((TILE, texture.shape[2]), np.int32))

        def search(rows: slice) -> Integers:
            work.texture[:, :-1, :-1] = texture[:, rows]
            work.texture[:, -1, :-1] = texture[:, rows.start - 1] if rows.start else 0
            return _by_trial(self.planes[:, rows], self.cartoon[0, rows], self._weights, work)

        return self._by_rows(search)

    def _by_rows(self, search: Callable[[slice], Integers]) -> Integers:
        comm, tops = self._comm, range(0, self.planes.shape[1], TILE)
        own = tops[comm.rank :: comm.size]
        found = comm.allgather([search(slice(top, top + TILE)) for top in own])
        return np.array([found[row % comm.size][row // comm.size] for row in range(len(tops))])

    def thresholded(self, splits: Integers, threshold: float) -> Floats:
        """The planes after soft thresholding of their DCT, by `threshold` steps. Collective."""
        rows, own = self._own_band(stream.blocks_of(splits))
        spectrum = transform(self.planes[:, rows], own)
        spectrum -= spectrum.clip(-threshold * STEP, threshold * STEP)
        return self._gathered(transform(spectrum, own, inverse=True), axis=1)

    def coded(self, splits: Integers) -> Texture:
        """The texture in these blocks that costs least. Collective."""
        chosen, weights = stream.blocks_of(splits), stream.priors()
        rows, own = self._own_band(chosen)
        guide = stream.guide(self.cartoon[:, rows], own)
        work = empty_workspace(len(self.planes), guide)
        if self._earlier and rows.start:  # It stands in for the band above.
            work.texture[:, -1, :-1] = self._earlier.layers.texture[:, rows.start - 1]
        found = best_levels(self._weights, work, own, transform(self.planes[:, rows], own))
        levels, headers, costs, guide = map(self._gathered, (*found, guide), (1, 0, 0, 0))
        symbols = Symbols(splits, levels, headers)
        data, planes = stream.write(symbols, guide, weights)
        layers = Layers(self.shape, self.scale, self.cartoon, planes, chosen, headers[:, 0, END])
        return Texture(layers, symbols, data, weights, costs)

    def _own_band(self, chosen: Integers) -> tuple[slice, Integers]:
        """This rank's rows, in whole tiles, and its blocks, counted from the first of those."""
        tiles = share(self.planes.shape[1] // TILE, self._comm)
        top, bottom = TILE * tiles.start, TILE * tiles.stop
        own = chosen[(top <= chosen[:, 0]) & (chosen[:, 0] < bottom)]
        own[:, 0] -= top
        return slice(top, bottom), own

    def _gathered(self, band: NDArray[Any], axis: int) -> NDArray[Any]:
        bands = from_all(self._comm, band)
        return np.concatenate(bands, axis) if len(bands) > 1 else band


def _by_estimate(residual: Floats) -> Integers:
    """The splits of one row of tiles, if a coefficient c costs λ ln(1 + c² / λ)."""
    costs = {}
    for height, width, spectrum in _spectra(residual / np.float32(STEP * LAMBDA**0.5)):
        spectrum *= spectrum
        spectrum += 1
        each = np.log(spectrum.prod(axis=0).clip(max=1e38) if len(spectrum) > 1 else spectrum[0])
        bands = each.reshape(TILE // height, height, -1).sum(axis=1)
        costs[height, width] = LAMBDA * bands.reshape(len(bands), -1, width) @ np.ones(width)
    return _cheapest(costs)


def _by_trial(residual: Floats, luma: Floats, weights: Integers, earlier: Workspace) -> Integers:
    """The splits of one row of tiles, from the true bits of each quantised rectangle.

    `luma` is the mesh's. The earlier texture in `earlier` stands in for the neighbours; its last
    row is the one above the tiles.
    """
    costs = {}
    for height, width, spectrum in _spectra(np.concatenate([residual, luma[None]])):
        y, x = np.mgrid[:TILE:height, : len(luma[0]) : width]
        blocks = np.stack(np.broadcast_arrays(y, x, height, width), axis=2).reshape(-1, 4)
        work = earlier._replace(guide=spectrum[-1].astype(np.int32))
        costs[height, width] = block_costs(weights, work, blocks, spectrum[:-1]).reshape(y.shape)
    return _cheapest(costs)


def _spectra(planes: Floats) -> Iterator[tuple[int, int, Floats]]:
    for width in SIDES:
        half = planes.reshape(-1, width) @ _BASES[width].T
        for height in SIDES:
            bands = half.reshape(-1, height, planes.shape[2])
            yield height, width, (_BASES[height] @ bands).reshape(planes.shape)


def _cheapest(costs: Costs) -> Integers:
    """The best partition of the tiles, by dynamic programming over all their rectangles."""
    tiles, best = costs[TILE, TILE].size, dict[tuple[int, int], Floats]()
    splits = empty_splits(TILE, TILE * tiles)[0]
    for height in SIDES:
        for width in SIDES:
            options = np.full((3, *costs[height, width].shape), np.inf)
            options[NO_SPLIT] = costs[height, width]
            if (halves := best.get((height // 2, width))) is not None:
                options[HORIZONTAL] = halves[::2] + halves[1::2] + LAMBDA * _SPLIT_BITS
            # Quarters can be reached in two ways. Always taking the first makes it cheap to code.
            if (halves := best.get((height, width // 2))) is not None:
                options[VERTICAL] = halves[:, ::2] + halves[:, 1::2] + LAMBDA * (_SPLIT_BITS + 0.01)
            best[height, width], rows, columns = options.min(axis=0), TILE // height, TILE // width
            chosen = options.argmin(axis=0).reshape(rows, tiles, columns)
            splits[:, rows : 2 * rows, columns : 2 * columns] = chosen.swapaxes(0, 1)
    return splits
