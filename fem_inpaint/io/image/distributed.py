"""A picture whose rows are shared among the ranks, so that more ranks take less memory each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.geometry import Volume
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.ranks import Comm, from_all, gather_rows, is_root, scatter, shares


def partition(height: int, volume: Volume | None, ranks: int) -> list[slice]:
    """Each rank's rows, as the spaces on pixels and voxels share them. A slice is never cut."""
    count = volume.slices if volume else height
    step = height // count
    return [slice(step * part.start, step * part.stop) for part in shares(count, ranks)]


@dataclass(frozen=True)
class DistributedPicture:
    """A picture of `shape` (H, W, C), which may be a `volume`. Its methods are collective.

    Attributes:
        own: This rank's rows of the `partition`, as a picture of their own. It may have none.
            Its `missing` is None on all ranks or on none, so it may be false throughout.
        comm: None in a process without MPI.
    """

    own: Picture
    shape: tuple[int, ...]
    volume: Volume | None
    comm: Comm | None

    @classmethod
    def of(cls, picture: Picture, comm: Comm | None) -> DistributedPicture:
        """A view of a `picture` that every rank holds."""
        shape, volume = picture.pixels.shape, picture.appearance.volume
        rank, ranks = (0, 1) if comm is None else (comm.rank, comm.size)
        return cls(picture.rows(partition(shape[0], volume, ranks)[rank]), shape, volume, comm)

    @classmethod
    def scattered(cls, picture: Picture | None, comm: Comm) -> DistributedPicture:
        """Rank 0's `picture`. The pixels lie channel by channel, so nodal values can be a view."""
        parts = None
        if picture is not None:
            shape, volume = picture.pixels.shape, picture.appearance.volume
            parts = [
                (picture.rows(x), shape, volume) for x in partition(shape[0], volume, comm.size)
            ]
        own, shape, volume = scatter(comm, parts)
        channels = np.ascontiguousarray(np.moveaxis(own.pixels, 2, 0))
        return cls(replace(own, pixels=np.moveaxis(channels, 0, 2)), shape, volume, comm)

    @property
    def all_have_rows(self) -> bool:
        ranks = 1 if self.comm is None else self.comm.size
        return ranks <= (self.volume.slices if self.volume else self.shape[0])

    @property
    def nodal(self) -> Field:
        """The pixels as the nodal values of a `grid_space`: a view, if their layout allows."""
        return np.ascontiguousarray(self.own.pixels.reshape(-1, self.shape[2]).T)

    def with_nodal(self, values: Field) -> DistributedPicture:
        """A result with the units, gaps and appearance of this one, as a view of `values`."""
        return replace(self, own=self.own.with_pixels(values.T.reshape(self.own.pixels.shape)))

    def outline(self) -> Picture:
        """The whole picture's shape, gaps and metadata. Its pixels are NaN, and take no memory."""
        own, missing = self.own, None
        if self.comm is None or self.comm.size == 1:
            missing = own.missing
        elif own.missing is not None:
            missing = np.concatenate(from_all(self.comm, own.missing))
        return self._whole(np.broadcast_to(np.nan, self.shape), missing, None)

    def gathered(self) -> Picture | None:
        """The whole picture on rank 0, and None on the others."""
        own = self.own
        pixels, missing, samples = (
            None if rows is None else gather_rows(self.comm, rows)
            for rows in (own.pixels, own.missing, own.samples)
        )
        return self._whole(pixels, missing, samples) if is_root(self.comm) else None

    def _whole(self, pixels: Any, missing: NDArray[Any] | None, samples: Any) -> Picture:
        appearance = replace(self.own.appearance, volume=self.volume)
        missing = missing if missing is not None and missing.any() else None
        return replace(
            self.own, pixels=pixels, missing=missing, samples=samples, appearance=appearance
        )
