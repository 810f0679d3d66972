"""What each vertex remembers of its edits that were rejected: by how many bits they missed.

A vertex has few edits, and most miss by a hundred bits each time. One that is remembered need not
be tried again until its verdict has faded: a little whenever it is proposed, and by half whenever
a triangle of its vertex changes. So the trials go where they may still be accepted.
"""

import numpy as np

from fem_inpaint.pictures.adaptive.delaunay.halfedges import HalfEdges, corners
from fem_inpaint.pictures.adaptive.delaunay.stack import END
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined

_REACH = 4
"""Edits that go further are too many to remember."""
_SIDE = 2 * _REACH + 1
_DEATH, _TOO_FAR, _SLOTS = range(2 * _SIDE**2, 2 * _SIDE**2 + 3)
_STAY = _SIDE**2 // 2
_FADING, _REST, _WORST = 4, 20, 255


def no_verdicts(vertices: int) -> Integers:
    """A row of slots for each vertex."""
    return np.zeros((vertices, _SLOTS), np.uint8)


def inherit(verdicts: Integers, sites: Integers, old_sites: Integers, old: Integers) -> None:
    """Give each of `sites` the `old` verdicts of a vertex at the same pixel."""
    _, rows, old_rows = np.intersect1d(sites, old_sites, assume_unique=True, return_indices=True)
    verdicts[rows] = old[old_rows]


@inlined
def slot_of(gain: int, dx: int, dy: int) -> int:
    """The slot of an edit that gains so many vertices, at this offset from its vertex."""
    if gain < 0:
        return _DEATH
    if max(abs(dx), abs(dy)) > _REACH:
        return _TOO_FAR
    return (gain * _SIDE + dy + _REACH) * _SIDE + dx + _REACH


@inlined
def is_hopeless(verdicts: Integers, vertex: int, slot: int, allowed_bits: float) -> bool:
    missed = float(verdicts[vertex, slot])
    verdicts[vertex, slot] = max(missed - _FADING, 0.0)
    return missed > allowed_bits


@inlined
def record(
    verdicts: Integers, mesh: HalfEdges, vertex: int, slot: int, bits: float, accepted: bool
) -> None:
    """Take note of an edit of `mesh` that costs `bits`."""
    if slot == _STAY:  # It only improves the levels, and may always be accepted.
        verdicts[vertex, slot] = _REST
    elif accepted:
        triangle = mesh.changed[END]
        while triangle != END:
            for corner in corners(mesh, 3 * triangle):
                for other in range(_SLOTS):
                    verdicts[corner, other] >>= 1
            triangle = mesh.changed[triangle]
    elif slot != _TOO_FAR:
        verdicts[vertex, slot] = min(max(0.0, bits), float(_WORST))
