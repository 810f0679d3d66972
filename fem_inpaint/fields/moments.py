"""Fields whose degrees of freedom are not point values, such as Nédélec and Raviart–Thomas ones.

A moment along an edge does not vary smoothly from one edge to the next, but the field does. So a
continuous Lagrange field w near u is stored first. Then, on each entity, with oriented functionals
ℓⱼ and their basis ψⱼ, the residuals are

    rⱼ = aⱼ ℓⱼ(u − w),   with weights such that   Σⱼ |ψⱼ(x)| / aⱼ ≤ 1

for each component at each Lagrange node x of each cell. An error of e in every rⱼ thus changes no
component there by more than e. Each degree of freedom is stored once, so u stays conforming.
"""

from collections.abc import Callable, Iterator

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import fem

from fem_inpaint.fields.coder.bounds import Extremes
from fem_inpaint.fields.dofs import Dofs
from fem_inpaint.fields.elements import in_doubles
from fem_inpaint.fields.format.step import Step
from fem_inpaint.fields.geometry import Geometry
from fem_inpaint.fields.lattice import hashed, positions
from fem_inpaint.fields.layout import Layout
from fem_inpaint.fields.orientation import Oriented, ReferenceCell, piola
from fem_inpaint.fields.time_series import FieldWriter
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.tolerance import Tolerance

_NUMBERS_AT_ONCE = 1 << 20
_NORM = 8  # Ranks can only add over the cells of an entity, so this norm stands for their maximum.
_LOOSER_FOR_W = 2  # The residuals make up for the errors of w. Sizes vary little from 1 to 8.
_ROUND_OFF = 8  # Units in the last place, which reading may add to the error.


class Moments:
    """The parts of such a field: w, and the residuals on the entities of each dimension.

    `add_part` takes a set of nodes and a shape, and returns their layout. Calls are collective.
    """

    def __init__(
        self,
        geometry: Geometry,
        V: fem.FunctionSpace,
        add_part: Callable[[Dofs, tuple[int, ...]], Layout],
    ) -> None:
        self._geometry, self._transformer, mesh = geometry, V.element, geometry.mesh
        self._element = element = in_doubles(V.ufl_element())
        W = fem.functionspace(mesh, ("Lagrange", max(element.embedded_superdegree, 1)))
        lagrange, self._nodes = in_doubles(W.ufl_element()), geometry.nodes(W)
        self._reference = ReferenceCell(element, lagrange)
        self._components = int(np.prod(V.value_shape))
        layout = add_part(self._nodes, (self._components,))
        self._entities = []
        for dim, (count, *_) in enumerate(element.num_entity_dofs):
            if count:
                self._entities.append((geometry.entities(dim), count))
                add_part(geometry.entities(dim), (count,))

        is_affine = geometry.element.dim == mesh.topology.dim + 1
        points = lagrange.points[: 1 if is_affine else None]
        self._gradients = geometry.element.tabulate(1, points)[1:, :, :, 0].transpose(1, 2, 0)
        if V.element.needs_dof_transformations:
            mesh.topology.create_entity_permutations()
        self._groups, self.orientation = self._grouped(layout)
        self._cells_at = [self._count(self._nodes), *(self._count(e) for e, _ in self._entities)]
        self._weights = self._error_weights()
        self._check_inverse()

    def pack(
        self, dofs: Floats, writers: list[FieldWriter], tolerance: Tolerance, name: str
    ) -> list[tuple[Step, list[bytes]]]:
        """The step of each part, for the `dofs` of each cell."""
        comm, dtype = self._geometry.comm, dofs.dtype
        with np.errstate(invalid="ignore", over="ignore"):  # NaN and infinity stay on their entity.
            values, moments = self._evaluated(dofs)
            extremes = comm.allgather(Extremes.of(values.reshape(-1, self._components)))
            error, moments = Extremes.joined(extremes).error(tolerance), self._on_entities(moments)
            sizes = [np.abs(a * c) for a, c in zip(self._weights, moments, strict=True)]
            largest = max(size.max(initial=0, where=np.isfinite(size)) for size in sizes)
            error -= _ROUND_OFF * float(np.finfo(dtype).eps) * comm.allreduce(largest, MPI.MAX)
            w = (self._nodes.summed(values) / self._cells_at[0]).astype(dtype)
        w[~np.isfinite(w) | (error <= 0)] = 0  # Exact residuals would gain nothing from it.

        writers[0].tolerance = Tolerance(_LOOSER_FOR_W * max(error, 0), relative=False)
        steps = [writers[0].pack(w, name, None)]
        predictions = self._moments_of(writers[0].decoded())
        for writer, a, c, p in zip(writers[1:], self._weights, moments, predictions, strict=True):
            writer.tolerance = Tolerance(max(error, 0), relative=False)
            steps.append(writer.pack((a * (c - p)).astype(dtype), "", None))
        return steps

    def unpack(self, parts: list[Floats]) -> Floats:
        """The degrees of freedom of each cell, from the values of each part."""
        w, *residuals = parts
        terms = zip(residuals, self._weights, self._moments_of(w), strict=True)
        return self._dofs_of([r / a + p for r, a, p in terms])

    def _evaluated(self, dofs: Floats) -> tuple[Floats, Floats]:
        """A field's values at the Lagrange nodes of each cell, and its oriented moments there."""
        table, dofs = self._reference.table, self._transformed(dofs, self._transformer.Tt_apply)
        values = np.empty((len(dofs), len(table), self._components))
        moments = np.empty(dofs.shape)
        for cells, oriented in self._groups:
            reference = np.tensordot(dofs[cells], table, (1, 2))
            values[cells] = np.einsum("cnpv,cnv->cnp", self._maps(cells, forward=True), reference)
            moments[cells] = dofs[cells] @ oriented.from_dofs.T
        return values, moments

    def _dofs_of(self, moments: list[Floats]) -> Floats:
        pairs = zip(self._entities, moments, strict=True)
        in_cells = [entities.in_cells(rows) for (entities, _), rows in pairs]
        dofs = np.concatenate([a.reshape(-1, a.shape[1] * a.shape[2]) for a in in_cells], axis=1)
        for cells, oriented in self._groups:
            dofs[cells] = dofs[cells] @ oriented.to_dofs.T
        return self._transformed(dofs, self._transformer.Tt_inv_apply)

    def _moments_of(self, w: Floats) -> list[Floats]:
        values = self._nodes.in_cells(w)
        moments = np.empty((len(values), self._element.dim))
        for cells, oriented in self._groups:
            reference = np.einsum("cnvp,cnp->cnv", self._maps(cells, forward=False), values[cells])
            moments[cells] = reference.reshape(len(cells), -1) @ oriented.from_values.T
        return self._on_entities(moments)

    def _error_weights(self) -> list[Floats]:
        weights = np.empty((len(self._geometry.cells), self._element.dim))
        for cells, oriented in self._groups:
            basis = self._reference.table @ oriented.to_dofs.toarray()
            sizes = np.abs(self._maps(cells, forward=True) @ basis)
            sizes = sizes.reshape(len(cells), -1, self._element.dim)
            largest = sizes.max(axis=1)
            largest[largest == 0] = 1  # The cell has collapsed.
            overlap = (sizes @ (1 / largest)[..., None]).max(axis=1)
            weights[cells] = largest * np.maximum(overlap, 1)
        means = zip(self._on_entities(weights**_NORM), self._cells_at[1:], strict=True)
        return [(mean * count) ** (1 / _NORM) for mean, count in means]

    def _on_entities(self, in_cells: Floats) -> list[Floats]:
        """For each dimension, the mean over the cells of each owned entity."""
        means, start = [], 0
        for (entities, count), cells in zip(self._entities, self._cells_at[1:], strict=True):
            stop = start + count * entities.in_cell.shape[1]
            block = in_cells[:, start:stop].reshape(*entities.in_cell.shape, count)
            means.append(entities.summed(block) / cells)
            start = stop
        return means

    @staticmethod
    def _count(nodes: Dofs) -> Floats:
        return nodes.summed(np.ones((*nodes.in_cell.shape, 1)))

    def _transformed(self, dofs: Floats, apply: Callable[..., None]) -> Floats:
        """Between DOLFINx's orientation of the entities and the reference cell's."""
        if self._transformer.needs_dof_transformations and len(dofs):
            dofs = dofs.astype(self._geometry.x.dtype, order="C")
            apply(dofs.reshape(-1), self._geometry.mesh.topology.get_cell_permutation_info(), 1)
        return dofs

    def _maps(self, cells: Integers, *, forward: bool) -> Floats:
        """The Piola maps at the nodes of `cells`, or at one node if they are affine."""
        x = self._geometry.x[self._geometry.cells[cells], : self._geometry.mesh.geometry.dim]
        J = (x - x[:, :1].astype(float)).swapaxes(1, 2)[:, None] @ self._gradients
        is_square = J.shape[-1] == J.shape[-2]
        metric = J if is_square else J.swapaxes(-1, -2) @ J
        determinant = np.linalg.det(metric)
        # Where a cell is degenerate, as at a straight corner, the field has no value.
        singular = np.abs(determinant) <= 1e-13 * np.linalg.norm(metric, axis=-2).prod(axis=-1)
        metric[singular], determinant[singular] = np.eye(J.shape[-1]), 1
        K = np.linalg.inv(metric)
        if not is_square:
            K, determinant = K @ J.swapaxes(-1, -2), np.sqrt(determinant)
        factors = (J, K, determinant) if forward else (K, J, 1 / determinant)
        return piola(self._element, *factors) * ~singular[..., None, None]

    def _grouped(self, layout: Layout) -> tuple[list[tuple[Integers, Oriented]], int]:
        """Batches of cells whose vertices are in one order, and a hash of their orientation."""
        geometry, mesh = self._geometry, self._geometry.mesh
        places = positions(layout.nodes.lattice, geometry.box, geometry.from_corner)
        ranks = np.argsort(np.lexsort([*geometry.x.T[::-1], *places.T[::-1]]))
        corners = geometry.cells[:, : len(basix.geometry(self._element.cell_type))]
        ranks = ranks[corners].argsort(axis=1).argsort(axis=1)
        groups, mirrored = [], np.zeros(len(corners), bool)
        batch = _NUMBERS_AT_ONCE // self._reference.table.size + 1
        for cells in _equal_rows(ranks):
            oriented = self._reference.oriented(ranks[cells[0]].tolist())
            groups += [
                (part, oriented) for part in np.split(cells, range(batch, len(cells), batch))
            ]
            mirrored[cells] = oriented.mirrored
        # On a surface DOLFINx's determinant has no sign, so turning a cell over changes the space.
        is_signed = self._element.map_type.name in ("contravariantPiola", "L2Piola")
        if not is_signed or mesh.topology.dim == mesh.geometry.dim:
            return groups, 0
        owned = np.flatnonzero(mirrored[: geometry.cell_map.size_local])
        total = hashed(hashed(places)[corners[owned]].sum(axis=1)[:, None]).sum()
        return groups, geometry.comm.allreduce(int(total)) % 2**32

    def _check_inverse(self) -> None:
        """Refuse a custom element whose moments on an entity depend on the cell that is asked."""
        random = np.random.default_rng(0)
        moments = [random.uniform(1, 2, weights.shape) for weights in self._weights]
        again = self._on_entities(self._evaluated(self._dofs_of(moments))[1])
        fits = all(np.allclose(*pair, rtol=1e-3) for pair in zip(moments, again, strict=True))
        if not all(self._geometry.comm.allgather(fits)):
            raise InputError("the element is unsupported: it changes when its cell is turned")


def _equal_rows(ranks: Integers) -> Iterator[Integers]:
    """The indices of each set of equal rows, whose entries are below 8."""
    codes = ranks @ 8 ** np.arange(ranks.shape[1])
    order = np.argsort(codes, kind="stable")
    return filter(len, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1))
