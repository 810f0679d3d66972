"""An element's degrees of freedom, for an orientation of edges, faces and cells that we choose.

DOLFINx orients them by the numbers of their vertices, which change with the partition. Here a
symmetry of the reference cell turns each entity until its vertices are in a given order, and the
element's own functionals are applied to the turned function.
"""

from collections.abc import Iterator
from functools import cache
from itertools import permutations
from typing import Any, NamedTuple

import basix
import numpy as np
from scipy.sparse import csr_array

from fem_inpaint.fields.format.nodes import Lattice
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.lattice import hashed, positions
from fem_inpaint.runtime.arrays import Floats, Integers

_NUMBERS_AT_ONCE = 1 << 20


class Symmetry(NamedTuple):
    """The map x → `matrix` x + `offset` of a reference cell, and the `images` of its vertices."""

    matrix: Floats
    offset: Floats
    images: list[int]


class Oriented(NamedTuple):
    """Matrices for one order of a cell's vertices. Oriented degrees of freedom go entity by entity.

    Attributes:
        from_values: From reference values at the Lagrange nodes, to oriented degrees of freedom.
        from_dofs, to_dofs: Between the reference cell's degrees of freedom and oriented ones.
        mirrored: Whether the cell's own orientation is the opposite one.
    """

    from_values: Floats
    from_dofs: csr_array
    to_dofs: csr_array
    mirrored: bool


class ReferenceCell:
    """A Basix `element`, and the scalar `lagrange` element whose components hold it.

    Attributes:
        table: The basis functions at the nodes, of shape (nodes, components, functions).
    """

    def __init__(self, element: Any, lagrange: Any) -> None:
        self.element, self.lagrange = element, lagrange
        self.table = element.tabulate(0, lagrange.points)[0].transpose(0, 2, 1)
        self._functionals = cache(self._turned_functionals)

    def oriented(self, ranks: list[int]) -> Oriented:
        """The matrices for a cell whose vertices have these `ranks` in the order."""
        symmetries, blocks = _symmetries(self.element.cell_type), []
        for dim, entities in enumerate(basix.topology(self.element.cell_type)):
            for number, vertices in enumerate(entities):
                turns = [
                    ([ranks[images[vertex]] for vertex in vertices], k)
                    for k, (_, _, images) in enumerate(symmetries)
                    if {images[vertex] for vertex in vertices} == set(vertices)
                ]
                best = min(turns)[1]
                if self.element.entity_dofs[dim][number]:
                    blocks.append(self._functionals(dim, number, best))
        from_values = np.concatenate(blocks)
        from_dofs = _without_round_off(from_values @ self.table.reshape(-1, self.element.dim))
        to_dofs = _without_round_off(np.linalg.pinv(from_dofs.toarray()))
        mirrored = np.linalg.det(symmetries[best].matrix) < 0  # The last entity is the cell.
        return Oriented(from_values, from_dofs, to_dofs, bool(mirrored))

    def _turned_functionals(self, dim: int, number: int, turn: int) -> Floats:
        element, (A, offset, _) = self.element, _symmetries(self.element.cell_type)[turn]
        points = element.x[dim][number] @ A.T + offset
        basis = self.lagrange.tabulate(element.interpolation_nderivs, points)[..., 0]
        pull_back = _piola(element, np.linalg.inv(A), A, np.array(1 / np.linalg.det(A)))
        rows = np.einsum(
            "icpd,dpn,cv->inv", element.M[dim][number], basis, pull_back, optimize=True
        )
        return rows.reshape(len(rows), -1)


def _piola(element: Any, J: Floats, K: Floats, determinant: Floats) -> Floats:
    """The matrices that push values forward, for Jacobians `J` with inverses `K`.

    Swapping the two, and inverting the `determinant`, pulls back. Basix's own maps serve neither
    vectors that are not mapped, nor the L² map.
    """
    kind, determinant = element.map_type.name, determinant[..., None, None]
    if kind in ("identity", "L2Piola"):
        return np.eye(element.value_size) / determinant ** (kind == "L2Piola")
    single = K.swapaxes(-1, -2) if "covariant" in kind.lower() else J / determinant
    if not kind.startswith("double"):
        return single
    double = np.einsum("...ik,...jl->...ijkl", single, single)
    return double.reshape(*single.shape[:-2], single.shape[-2] ** 2, single.shape[-1] ** 2)


@cache
def _symmetries(cell: Any) -> list[Symmetry]:
    """The affine maps of a reference cell onto itself. The identity is first."""
    vertices, found = basix.geometry(cell), []
    for offset, *ends in permutations(vertices, vertices.shape[1] + 1):
        matrix = np.transpose(ends - offset)
        equal = ((vertices @ matrix.T + offset)[:, None] == vertices).all(axis=2)
        if (equal.sum(axis=0) == 1).all():
            found.append(Symmetry(matrix, offset, equal.argmax(axis=1).tolist()))
    return found


def _without_round_off(matrix: Floats) -> csr_array:
    """With exact zeros, so that a huge value or a NaN stays on its own entity."""
    whole = np.rint(matrix)
    return csr_array(np.where(np.abs(matrix - whole) < 1e-11, whole, matrix))


class Batch(NamedTuple):
    """Cells oriented alike, and Piola maps at each Lagrange node, or at one of an affine cell."""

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
    push_forward = _piola(element, J, K, determinant)
    return regular * push_forward, regular * _piola(element, K, J, 1 / determinant)
