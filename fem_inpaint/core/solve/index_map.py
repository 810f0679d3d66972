"""Which rank owns which node, and every exchange of nodal data between ranks.

Each rank owns one run of consecutive node numbers, which are also PETSc's indices.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from fem_inpaint.runtime import interrupt
from fem_inpaint.runtime.arrays import Booleans, Field, Floats, Integers, Mask
from fem_inpaint.runtime.petsc_objects import collect_garbage, lasting

Matrix = PETSc.Mat
_TAG = 0x4651


class IndexMap:
    """This rank's run of nodes. Every method but `owned` is collective.

    Attributes:
        image_shape: (height, width) if the nodes are the pixel centres of an image, for which the
            paper has conventions of its own.
    """

    in_order = True
    """Whether the node numbers are their `places`."""

    def __init__(
        self, comm: MPI.Intracomm, size: int, image_shape: tuple[int, int] | None = None
    ) -> None:
        self.comm, self.image_shape = lasting(comm), image_shape
        collect_garbage(self.comm)
        self._sizes = np.array(comm.allgather(size))
        self.size = size
        self.total = int(self._sizes.sum())
        self.start = int(self._sizes[: comm.rank].sum())
        self.stop = self.start + size

    @property
    def layout(self) -> tuple[int, int]:
        """The local and global size, as PETSc takes them."""
        return self.size, self.total

    @cached_property
    def places(self) -> Integers:
        """The place of each owned node in an order that is the same on any number of ranks."""
        return np.arange(self.start, self.stop)

    def owned(self, whole: NDArray[Any]) -> NDArray[Any]:
        """This rank's part of an array whose last axis runs over all `places`."""
        return np.ascontiguousarray(whole[..., self.start : self.stop])

    def gather(self, part: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `owned`: the whole array, on every rank."""
        if self.comm.size == 1:
            return part
        whole = np.empty((*part.shape[:-1], self.total), part.dtype)
        for row, whole_row in zip(np.atleast_2d(part), np.atleast_2d(whole), strict=True):
            self.comm.Allgatherv(np.ascontiguousarray(row), [whole_row, self._sizes])
        return whole

    def concatenate(self, part: NDArray[Any]) -> NDArray[Any]:
        """Every rank's short list, joined in rank order along the first axis."""
        return np.concatenate(self.comm.allgather(part))

    def sum(self, part: ArrayLike) -> Any:
        """The elementwise sum over ranks."""
        return self._reduce(part, MPI.SUM)

    def max(self, part: ArrayLike) -> Any:
        """The elementwise maximum over ranks."""
        return self._reduce(part, MPI.MAX)

    def box(self, points: Floats) -> tuple[Floats, Floats]:
        """The lowest corner and the extents of the box around all ranks' `points`."""
        low = -self.max(-points.min(axis=0, initial=np.inf))
        return low, self.max(points.max(axis=0, initial=-np.inf)) - low

    def count(self, mask: Mask) -> int:
        """The number of nodes in `mask`."""
        return int(self.sum(np.count_nonzero(mask)))

    def any(self, flags: ArrayLike) -> bool:
        """Whether one of `flags` is true on some rank."""
        return bool(self.max(int(np.any(flags))))

    def spread(self, u: Floats) -> float:
        """‖u − its mean‖ for one channel, whose mean must not dwarf that."""
        total, squares = self.sum([u.sum(), np.einsum("i,i->", u, u)])
        return float(np.sqrt(max(squares - total * (total / self.total), 0)))

    def level(self, u: Field, where: Mask | None = None) -> Floats:
        """An offset for each channel: its largest value in `where`, or 0 if there is none.

        Subtracting it keeps round-off in proportion to how much they vary, whatever their offset.
        """
        u = np.asarray(u if where is None else u[..., where], float)
        highest = self.max(u.max(axis=-1, keepdims=True, initial=-np.inf))
        return np.where(highest > -np.inf, highest, 0.0)

    def before(self, count: int) -> int:
        """The sum of `count` over the ranks that own lower node numbers."""
        return self.comm.exscan(count) or 0

    def uniform(self, *seed: int) -> Floats:
        """A random number in [0, 1) for each owned node, the same on any number of ranks."""
        bits = np.random.PCG64(seed)
        bits.advance(self.start)
        return np.random.Generator(bits).random(self.size)

    def in_turn(self, work: Callable[[Floats], Booleans], carry: Floats) -> Booleans:
        """`work(carry)` on one rank after the other. Each gets `carry` as the last has left it."""
        comm = self.comm
        if comm.rank > 0:
            comm.Recv(carry, comm.rank - 1, _TAG)
        result = work(carry)
        if comm.rank + 1 < comm.size:
            comm.Send(carry, comm.rank + 1, _TAG)
        return result

    def vector(self, values: Floats) -> PETSc.Vec:
        """A PETSc vector that shares the memory of one contiguous channel."""
        return PETSc.Vec().createWithArray(values, self.layout, comm=self.comm)

    def multiply(self, matrix: PETSc.Mat, u: Field) -> Field:
        """The product of a matrix with each channel of `u`."""
        u = np.ascontiguousarray(u, float)
        rows = matrix.getSizes()[0]
        product = np.empty((*u.shape[:-1], rows[0]))
        for channel, result in zip(np.atleast_2d(u), np.atleast_2d(product), strict=True):
            x, y = self.vector(channel), PETSc.Vec().createWithArray(result, rows, comm=self.comm)
            with interrupt.deferred():
                matrix.mult(x, y)
            x.destroy()
            y.destroy()
        return product

    def diagonal(self, matrix: PETSc.Mat) -> Floats:
        """This rank's part of the diagonal of a matrix."""
        diagonal = np.empty(self.size)
        with interrupt.deferred():
            matrix.getDiagonal(self.vector(diagonal)).destroy()
        return diagonal

    def shell(self, context: object, columns: "IndexMap | None" = None) -> PETSc.Mat:
        """A matrix with these rows, whose products are the method `mult` of `context`."""
        sizes = self.layout, (columns or self).layout
        return PETSc.Mat().createPython(sizes, context, comm=self.comm).setUp()

    def _reduce(self, part: ArrayLike, operation: MPI.Op) -> Any:
        result = np.array(part, order="C")
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, result, operation)
        return result[()]
