"""Nodes on a lattice of integers, where no partition or round-off can move them.

The writer shifts the lattice so that no node is near the border between two of its points.
"""

from typing import NamedTuple, Self

from mpi4py import MPI

import numpy as np

from fem_inpaint.fields.format.nodes import FLAT, MOST_STRETCH, Lattice
from fem_inpaint.io.mesh.curve import BITS
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError

_SHIFTS, _FIRST_SHIFT = 256, 0.381966  # No simple fraction, at which regular meshes have nodes.
_AMPLE_CLEARANCE = 2.0**-10
_SAMPLED_CELLS = 4096
_MIXTURE = np.array([[0.11, 0.13, 0.17], [0.19, 0.23, 0.07]])


class Box(NamedTuple):
    """The bounding box of a mesh: its lowest corner, and its extent."""

    low: Floats
    span: Floats

    @classmethod
    def around(cls, comm: MPI.Intracomm, points: Floats) -> Self:
        axes = np.ascontiguousarray(points.T, float)
        ends = np.array(comm.allgather([axes.min(1, initial=np.inf), axes.max(1, initial=-np.inf)]))
        low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
        if not (np.abs([low, high]) < 1e200).all():
            raise InputError("the mesh is empty, or has coordinates that are huge or not finite")
        return cls(low, high - low)

    @property
    def place(self) -> float:
        """One number that changes if the box is moved or scaled."""
        return float(np.sum(_MIXTURE * self))

    def is_at(self, place: float) -> bool:
        return abs(self.place - place) <= 1e-9 * self.span.max() + 1e-14 * np.abs(self.low).max()


def stretches(
    comm: MPI.Intracomm, box: Box, points: Floats, cells: Integers | None
) -> tuple[int, ...]:
    """By how many doublings to stretch each axis, so that typical `cells` are not slender.

    Fields tend to vary fastest across the thin side of their cells.
    """
    flat, doublings = box.span <= max(1e-13 * float(box.span.max()), 1e-200), np.zeros(3)
    if cells is not None and not flat.all():
        sample = cells[:: len(cells) // _SAMPLED_CELLS + 1]
        sizes = np.log2(np.ptp(points[sample], axis=1)[:, ~flat] + 1e-9 * box.span[~flat])
        total = comm.allreduce(sizes.sum(axis=0) * len(cells) / max(len(sample), 1))
        typical = total / comm.allreduce(len(cells))
        doublings[~flat] = np.floor(typical.max() - typical + 0.4).clip(0, MOST_STRETCH)
    return tuple(np.where(flat, FLAT, doublings).astype(int).tolist())


def clear_of(comm: MPI.Intracomm, box: Box, stretches: tuple[int, ...], x: Floats) -> Lattice:
    """The lattice whose rounding thresholds are farthest from `x`, counted from the corner."""
    clearances = np.full((3, _SHIFTS), 1.0)
    for axis, scale in enumerate(_scales(box, stretches)):
        critical = -x[:, axis] * scale * _SHIFTS - _FIRST_SHIFT
        nearest = np.rint(critical)
        np.minimum.at(
            clearances[axis], nearest.astype(np.int64) % _SHIFTS, np.abs(critical - nearest)
        )
    comm.Allreduce(MPI.IN_PLACE, clearances, MPI.MIN)
    # The first that is good enough, since round-off could decide which of equals is best.
    enough = np.minimum(0.9 * clearances.max(axis=1, keepdims=True), _SHIFTS * _AMPLE_CLEARANCE)
    return Lattice(stretches, tuple((clearances >= enough).argmax(axis=1).tolist()))


def positions(lattice: Lattice, box: Box, x: Floats) -> Integers:
    """The lattice points of `x`: shape (N, 3), or (N, 2) if the mesh is flat along an axis."""
    shifts = (np.array(lattice.shifts) + _FIRST_SHIFT) / _SHIFTS
    rounded = (x * _scales(box, lattice.stretches) + shifts).clip(0, 2**BITS - 1).astype(np.int32)
    flat = [axis for axis in range(3) if lattice.stretches[axis] == FLAT]
    return np.delete(rounded, flat[-1:], axis=1)


def hashed(words: np.ndarray) -> Integers:
    """64 mixed bits for each row of integers, by SplitMix64's finaliser."""
    state = np.zeros(len(words), np.uint64)
    for column in words.T:
        state += column.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
    return state


def _scales(box: Box, stretches: tuple[int, ...]) -> Floats:
    factors = np.array([0 if stretch == FLAT else 2.0**stretch for stretch in stretches])
    return factors * ((2**BITS - 2) / max((box.span * factors).max(), 1e-200))
