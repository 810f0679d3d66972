"""The cells of a rank, in batches that are oriented alike, with their Piola maps."""

from collections.abc import Iterator
from typing import NamedTuple

import basix
import numpy as np

from fem_inpaint.fields.format.nodes import Lattice
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.lattice import hashed, positions
from fem_inpaint.fields.orientation import Oriented, ReferenceCell, piola
from fem_inpaint.runtime.arrays import Floats, Integers

_NUMBERS_AT_ONCE = 1 << 20


class Batch(NamedTuple):
    """The maps are matrices at each Lagrange node of each cell, or at one if cells are affine."""

    cells: Integers
    oriented: Oriented
    push_forward: Floats
    pull_back: Floats


def batches(
    geometry: Geometry, reference: ReferenceCell, lattice: Lattice
) -> tuple[list[Batch], int]:
    """All local cells, with vertices ordered on the `lattice`, and `Variable.orientation`."""
    places = positions(lattice, geometry.box, geometry.from_corner)
    ranks = np.argsort(np.lexsort([*geometry.x.T[::-1], *places.T[::-1]]))
    corners = geometry.cells[:, : len(basix.geometry(reference.element.cell_type))]
    ranks = ranks[corners].argsort(axis=1).argsort(axis=1)
    result, mirrored = [], np.zeros(len(corners), bool)
    size = _NUMBERS_AT_ONCE // reference.table.size + 1
    for alike in _equal_rows(ranks):
        oriented = reference.oriented(ranks[alike[0]].tolist())
        mirrored[alike] = oriented.mirrored
        for cells in np.split(alike, range(size, len(alike), size)):
            result.append(Batch(cells, oriented, *_maps(geometry, reference, cells)))

    # On a surface DOLFINx's determinant has no sign, so turning a cell over changes the space.
    is_signed = reference.element.map_type.name in ("contravariantPiola", "L2Piola")
    if not is_signed or geometry.mesh.topology.dim == geometry.mesh.geometry.dim:
        return result, 0
    owned = np.flatnonzero(mirrored[: geometry.cell_map.size_local])
    total = hashed(hashed(places)[corners[owned]].sum(axis=1)[:, None]).sum()
    return result, geometry.comm.allreduce(int(total)) % 2**32


def _equal_rows(ranks: Integers) -> Iterator[Integers]:
    """The indices of each set of equal rows, whose entries are below 8."""
    codes = ranks @ 8 ** np.arange(ranks.shape[1])
    order = np.argsort(codes, kind="stable")
    return filter(len, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1))


def _maps(geometry: Geometry, reference: ReferenceCell, cells: Integers) -> tuple[Floats, Floats]:
    """The push-forwards and pull-backs of a `Batch`."""
    tdim, gdim = geometry.mesh.topology.dim, geometry.mesh.geometry.dim
    points = reference.lagrange.points[: 1 if geometry.element.dim == tdim + 1 else None]
    gradients = geometry.element.tabulate(1, points)[1:, :, :, 0].transpose(1, 2, 0)
    x = geometry.x[geometry.cells[cells], :gdim].astype(float)
    J = (x - x[:, :1]).swapaxes(1, 2)[:, None] @ gradients
    square = J if tdim == gdim else J.swapaxes(-1, -2) @ J
    determinant = np.linalg.det(square)
    # Where a cell is degenerate, as at a straight corner, the field has no value.
    singular = np.abs(determinant) <= 1e-13 * np.linalg.norm(square, axis=-2).prod(axis=-1)
    square[singular], determinant[singular] = np.eye(tdim), 1
    K = np.linalg.inv(square)
    if tdim < gdim:
        K, determinant = K @ J.swapaxes(-1, -2), np.sqrt(determinant)
    element, regular = reference.element, ~singular[..., None, None]
    push_forward = piola(element, J, K, determinant)
    return regular * push_forward, regular * piola(element, K, J, 1 / determinant)
