"""Filling the hole of a picture that is shared among the ranks by rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fem_inpaint.core.operators.table import Equation
from fem_inpaint.io.image.channels import colours
from fem_inpaint.io.image.distributed import DistributedPicture, partition
from fem_inpaint.io.image.holes import Incomplete
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, gather_rows, kept_on_root, on_root, scatter


class InpaintingProblem:
    """The image that `find` gives on rank 0. Each rank keeps its rows. All calls are collective.

    Attributes:
        picture: The image with its hole.
        known, hole: This rank's rows of those of the `Incomplete` image.
    """

    def __init__(self, find: Callable[[], Incomplete], comm: Comm) -> None:
        self._comm, image = comm, kept_on_root(comm, find)
        parts = kept_on_root(comm, lambda: _split(image, comm.size))
        self._runs, self.known, self.hole, self._data = scatter(comm, parts)
        self.picture = DistributedPicture.scattered(image.picture if image else None, comm)
        self._polarity = kept_on_root(comm, lambda: image and image.polarity())

    def solve(self, operator: Any, progress: Progress) -> DistributedPicture:
        """The result, which differs from `picture` only in the hole."""
        picture, equation = self.picture, Equation.of(operator)
        with solving(self._comm) as comm:
            equation.check_memory(picture.shape, comm, picture.volume)
            from fem_inpaint.grid.of_picture import grid_space

            solver = equation.on(grid_space(picture.shape, picture.volume, comm))
            data = picture.own.pixels if self._data is None else self._data
            u = np.array(data.reshape(-1, picture.shape[2]).T, order="C")
            for bands in self._runs:
                u[bands] = solver.fill_in(self.known[..., bands.start].ravel(), u[bands], progress)
            del solver
        filled, polarity = picture.with_nodal(u).own.pixels, self._polarity
        if on_root(comm, lambda: polarity is not None):
            whole = gather_rows(comm, colours(filled))
            on_root(comm, lambda: polarity and polarity(whole))
        return replace(picture, own=Incomplete(picture.own, self.known, self.hole).restored(filled))


def _split(image: Any, ranks: int) -> list[tuple[Any, ...]]:
    """For each rank: the bands to fill, and its rows of the masks and of any separate `data`."""
    runs, data, picture = image.runs(), image.data, image.picture
    return [
        (runs, image.known[rows], image.hole[rows], None if data is picture.pixels else data[rows])
        for rows in partition(len(data), picture.appearance.volume, ranks)
    ]
