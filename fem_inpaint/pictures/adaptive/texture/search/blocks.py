"""The best partition of tiles into blocks, by dynamic programming over all their rectangles."""

from collections.abc import Iterator

import numpy as np

from fem_inpaint.pictures.adaptive.texture.coder.contexts import Workspace
from fem_inpaint.pictures.adaptive.texture.coder.partition import empty_splits
from fem_inpaint.pictures.adaptive.texture.cosines import SIDES, STEP, TILE, exact_basis
from fem_inpaint.pictures.adaptive.texture.search.quantiser import LAMBDA, block_costs
from fem_inpaint.runtime.arrays import Floats, Integers

Costs = dict[tuple[int, int], Floats]
"""For each height and width, the cost of every such rectangle in a row of tiles."""

_BASES = {side: exact_basis(side).astype(np.float32) for side in SIDES}
_SPLIT_BITS = 3.0


def by_estimate(residual: Floats) -> Integers:
    """The splits of one row of tiles, if a coefficient c costs λ ln(1 + c² / λ)."""
    costs = {}
    for height, width, spectrum in _spectra(residual / np.float32(STEP * LAMBDA**0.5)):
        spectrum *= spectrum
        spectrum += 1
        each = np.log(spectrum.prod(axis=0).clip(max=1e38) if len(spectrum) > 1 else spectrum[0])
        bands = each.reshape(TILE // height, height, -1).sum(axis=1)
        costs[height, width] = LAMBDA * bands.reshape(len(bands), -1, width) @ np.ones(width)
    return _cheapest(costs)


def by_trial(residual: Floats, luma: Floats, weights: Integers, earlier: Workspace) -> Integers:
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
    tiles, best = costs[TILE, TILE].size, dict[tuple[int, int], Floats]()
    splits = empty_splits(TILE, TILE * tiles)[0]
    for height in SIDES:
        for width in SIDES:
            options = np.full((3, *costs[height, width].shape), np.inf)
            options[0] = costs[height, width]
            if (halves := best.get((height // 2, width))) is not None:
                options[1] = halves[::2] + halves[1::2] + LAMBDA * _SPLIT_BITS
            # Quarters can be reached in two ways. Always taking the first makes it cheap to code.
            if (halves := best.get((height, width // 2))) is not None:
                options[2] = halves[:, ::2] + halves[:, 1::2] + LAMBDA * (_SPLIT_BITS + 0.01)
            best[height, width], rows, columns = options.min(axis=0), TILE // height, TILE // width
            chosen = options.argmin(axis=0).reshape(rows, tiles, columns)
            splits[:, rows : 2 * rows, columns : 2 * columns] = chosen.swapaxes(0, 1)
    return splits
