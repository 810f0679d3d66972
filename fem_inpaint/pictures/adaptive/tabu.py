"""The tabu list: for each vertex and rejected edit, by how many bits it raised the energy.

A vertex has few edits, and most cost a hundred bits each time. Such an edit is skipped until its
entry has decayed: a little whenever it is proposed, and by half whenever a triangle of its vertex
changes. So the trials go where they may still be accepted.
"""

import numpy as np

from fem_inpaint.pictures.adaptive.delaunay.halfedges import HalfEdges, corners
from fem_inpaint.pictures.adaptive.delaunay.stack import END
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined

_REACH = 4
"""Edits that go further are too many to list."""
_SIDE = 2 * _REACH + 1
_REMOVAL, _TOO_FAR, _SLOTS = range(2 * _SIDE**2, 2 * _SIDE**2 + 3)
_STAY = _SIDE**2 // 2
_DECAY, _STAY_BITS, _MOST_BITS = 4, 20, 255


def empty_tabu(vertices: int) -> Integers:
    """A row of slots for each vertex."""
    return np.zeros((vertices, _SLOTS), np.uint8)


def inherit(tabu: Integers, sites: Integers, old_sites: Integers, old: Integers) -> None:
    """Give each of `sites` the `old` entries of a vertex at the same pixel."""
    _, rows, old_rows = np.intersect1d(sites, old_sites, assume_unique=True, return_indices=True)
    tabu[rows] = old[old_rows]


@inlined
def slot_of(gain: int, dx: int, dy: int) -> int:
    """The slot of an edit that gains so many vertices, at this offset from its vertex."""
    if gain < 0:
        return _REMOVAL
    if max(abs(dx), abs(dy)) > _REACH:
        return _TOO_FAR
    return (gain * _SIDE + dy + _REACH) * _SIDE + dx + _REACH


@inlined
def is_tabu(tabu: Integers, vertex: int, slot: int, allowed_bits: float) -> bool:
    bits = float(tabu[vertex, slot])
    tabu[vertex, slot] = max(bits - _DECAY, 0.0)
    return bits > allowed_bits


@inlined
def record(
    tabu: Integers, mesh: HalfEdges, vertex: int, slot: int, bits: float, accepted: bool
) -> None:
    """List a rejected edit that costs `bits`, or halve the entries around an accepted one."""
    if slot == _STAY:  # It only improves the levels, and may always be accepted.
        tabu[vertex, slot] = _STAY_BITS
    elif accepted:
        triangle = mesh.changed[END]
        while triangle != END:
            for corner in corners(mesh, 3 * triangle):
                for other in range(_SLOTS):
                    tabu[corner, other] >>= 1
            triangle = mesh.changed[triangle]
    elif slot != _TOO_FAR:
        tabu[vertex, slot] = min(max(0.0, bits), float(_MOST_BITS))
