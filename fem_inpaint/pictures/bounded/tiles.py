"""An image in tiles. Tiles of one shape share a predictor, and ranks share the tiles."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from fem_inpaint.fields.coder.block import Past, as_past, pack_block, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds
from fem_inpaint.fields.predictor.multilevel import on_grid
from fem_inpaint.pictures.bounded.tiling import Tile, tiling
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, from_all

_predictor = lru_cache(maxsize=4)(on_grid)


def pack_tiles(
    samples: np.ndarray,
    bounds: Bounds,
    guide: Floats | None,
    gaps: Booleans | None,
    nodata: float | None,
    comm: Comm,
    progress: Progress,
) -> list[bytes]:
    """A block for each tile of `samples`, of shape ([D,] H, W, C), which `guide` approximates."""

    def pack(_: int, tile: Tile) -> bytes:
        part = samples[tile]
        rows, predictor = part.reshape(-1, part.shape[-1]), partial(_predictor, *part.shape[:-1])
        holes = None if gaps is None else gaps[tile].reshape(rows.shape)
        return pack_block(rows, bounds, predictor, _as_past(guide, tile, bounds), holes, nodata)[0]

    return _over_ranks(pack, tiling(*samples.shape[:-1]), comm, progress)


def unpack_tiles(
    blocks: list[bytes],
    samples: np.ndarray,
    bounds: Bounds,
    guide: Floats | None,
    comm: Comm | None,
    progress: Progress,
) -> None:
    """Fill in `samples`. Without `comm`, this process does it all, and needs no MPI."""
    tiles = tiling(*samples.shape[:-1])

    def unpack(index: int, tile: Tile) -> np.ndarray:
        shape = samples[tile].shape[:-1]
        predictor, past = partial(_predictor, *shape), _as_past(guide, tile, bounds)
        return unpack_block(blocks[index], math.prod(shape), bounds, predictor, past)[0]

    for tile, rows in zip(tiles, _over_ranks(unpack, tiles, comm, progress), strict=True):
        samples[tile] = rows.reshape(samples[tile].shape)


def _over_ranks[Result](
    work: Callable[[int, Tile], Result], tiles: list[Tile], comm: Comm | None, progress: Progress
) -> list[Result]:
    rank, size = (0, 1) if comm is None else (comm.rank, comm.size)

    def own() -> list[Result]:
        results = []
        for index in range(rank, len(tiles), size):
            progress("coding tiles", index / len(tiles))
            results.append(work(index, tiles[index]))
        progress("coding tiles", 1.0)
        return results

    if comm is None:
        return own()
    from fem_inpaint.core.solve.exchange import on_all

    parts = from_all(comm, on_all(comm, own))
    return [parts[index % size][index // size] for index in range(len(tiles))]


def _as_past(guide: Floats | None, tile: Tile, bounds: Bounds) -> Past:
    """The guide as an earlier time step, whose prediction errors help to predict this one's."""
    quantisers = bounds.quantisers()
    if guide is None or quantisers is None:
        return ()
    height, width, channels = guide[tile].shape
    return as_past(guide[tile].reshape(-1, channels), _predictor(height, width), quantisers)
