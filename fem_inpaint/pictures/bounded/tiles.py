"""An image in tiles. Tiles of one shape share a ladder, and ranks share the tiles."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.fields.coder.block import Past, as_past, pack_block, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds
from fem_inpaint.fields.predictor.multilevel import on_pixels
from fem_inpaint.pictures.bounded.payload import Tile, tiling
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, from_all

Result = TypeVar("Result")
_ladder = lru_cache(maxsize=4)(on_pixels)


def pack_tiles(
    samples: np.ndarray,
    bounds: Bounds,
    sketch: Floats | None,
    gaps: Booleans | None,
    nodata: float | None,
    comm: Comm,
    progress: Progress,
) -> list[bytes]:
    """A block for each tile of `samples`, of shape (H, W, C), guided by a `sketch` of them."""

    def pack(_: int, tile: Tile) -> bytes:
        part = samples[tile]
        rows, ladder = part.reshape(-1, part.shape[2]), partial(_ladder, *part.shape[:2])
        holes = None if gaps is None else gaps[tile].ravel()
        return pack_block(rows, bounds, ladder, _as_past(sketch, tile, bounds), holes, nodata)[0]

    return _shared(pack, tiling(*samples.shape[:2]), comm, progress)


def unpack_tiles(
    blocks: list[bytes],
    shape: tuple[int, int, int],
    bounds: Bounds,
    sketch: Floats | None,
    comm: Comm,
    progress: Progress,
) -> np.ndarray:
    """The inverse of `pack_tiles`."""
    samples, tiles = np.empty(shape, bounds.dtype), tiling(*shape[:2])

    def unpack(index: int, tile: Tile) -> np.ndarray:
        height, width, _ = samples[tile].shape
        ladder, past = partial(_ladder, height, width), _as_past(sketch, tile, bounds)
        return unpack_block(blocks[index], height * width, bounds, ladder, past)[0]

    for tile, rows in zip(tiles, _shared(unpack, tiles, comm, progress), strict=True):
        samples[tile] = rows.reshape(samples[tile].shape)
    return samples


def _shared(
    work: Callable[[int, Tile], Result], tiles: list[Tile], comm: Comm, progress: Progress
) -> list[Result]:
    def own() -> list[Result]:
        results = []
        for index in range(comm.rank, len(tiles), comm.size):
            progress("climbing the ladder", index / len(tiles))
            results.append(work(index, tiles[index]))
        return results

    parts = from_all(comm, on_all(comm, own))
    progress("climbing the ladder", 1.0)
    return [parts[index % comm.size][index // comm.size] for index in range(len(tiles))]


def _as_past(sketch: Floats | None, tile: Tile, bounds: Bounds) -> Past:
    """A sketch guides as an earlier step would: by what the ladder fails to predict of it."""
    quantisers = bounds.quantisers()
    if sketch is None or quantisers is None:
        return ()
    height, width, channels = sketch[tile].shape
    return as_past(sketch[tile].reshape(-1, channels), _ladder(height, width), quantisers)
