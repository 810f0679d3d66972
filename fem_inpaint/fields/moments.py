"""Fields whose degrees of freedom are not point values, such as Nédélec and Raviart–Thomas ones.

A moment along an edge does not vary smoothly from one edge to the next, but the field does. So a
continuous Lagrange field w near u is stored first. Then, on each entity, with oriented functionals
ℓⱼ and their basis ψⱼ, the residuals are

    rⱼ = aⱼ ℓⱼ(u − w),   with weights such that   Σⱼ |ψⱼ(x)| / aⱼ ≤ 1

for each component at each Lagrange node x of each cell. An error of e in every rⱼ thus changes no
component there by more than e. Each degree of freedom is stored once, so u stays conforming.
"""

import math
import warnings
from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from fem_inpaint.core.space.compat import create_cell_permutations
from fem_inpaint.fields.coder.bounds import Extremes
from fem_inpaint.fields.elements import in_doubles
from fem_inpaint.fields.format.step import Step
from fem_inpaint.fields.geometry import Dofs, Geometry
from fem_inpaint.fields.layout import Layout
from fem_inpaint.fields.orientation import ReferenceCell, batches
from fem_inpaint.fields.time_series import FieldWriter
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.tolerance import Tolerance

_NORM = 8  # Ranks can only add over the cells of an entity, so this norm stands for their maximum.
_ROUND_OFF = 8  # Units in the last place, which reading may add to the error.
_MISFIT_ROUND_OFF = 1000  # And those by which a field may miss w, beyond the bounds of both.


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
        self._geometry, self._dolfinx_element, mesh = geometry, V.element, geometry.mesh
        self._element = element = in_doubles(V.ufl_element())
        W = fem.functionspace(mesh, ("Lagrange", max(element.embedded_superdegree, 1)))
        lagrange, self._nodes = in_doubles(W.ufl_element()), geometry.nodes(W, own=True)
        self._reference = ReferenceCell(element, lagrange)
        self._components = int(np.prod(V.value_shape))
        layout = add_part(self._nodes, (self._components,))
        self._entities = []
        for dim, (count, *_) in enumerate(element.num_entity_dofs):
            if count:
                self._entities.append((geometry.entities(dim), count))
                add_part(geometry.entities(dim), (count,))

        if V.element.needs_dof_transformations:
            create_cell_permutations(mesh)
        self._batches, self.orientation = batches(geometry, self._reference, layout.nodes.lattice)
        self._cells_at = [  # How many cells share each node, and each entity.
            nodes.summed(np.ones((*nodes.in_cell.shape, 1)))
            for nodes in [self._nodes, *(entities for entities, _ in self._entities)]
        ]
        self._weights = self._error_weights()
        self._check_inverse()

    def pack(
        self, dofs: Floats, writers: list[FieldWriter], tolerance: Tolerance, name: str
    ) -> list[tuple[Step, list[bytes]]]:
        """The step of each part, for the `dofs` of each cell."""
        comm, dtype = self._geometry.comm, dofs.dtype
        with np.errstate(invalid="ignore", over="ignore"):  # NaN and infinity stay on their entity.
            values, in_cells = self._evaluated(dofs)
            moments = self._on_entities(in_cells)
            extremes = comm.allgather(Extremes.of(values.reshape(-1, self._components)))
            pairs = zip(self._weights, moments, strict=True)
            largest = comm.allreduce(_sizes([a * c for a, c in pairs]).max(initial=0), MPI.MAX)
            round_off = _ROUND_OFF * float(np.finfo(dtype).eps) * largest
            error = max(Extremes.joined(extremes).error(tolerance) - round_off, 0)
            w = (self._nodes.summed(values) / self._cells_at[0]).astype(dtype)
        w[~np.isfinite(w) | (error == 0)] = 0  # Exact residuals would gain nothing from it.

        # The residuals make up for the errors of w, which may thus be near their typical size.
        typical = 0.0
        if error:
            logarithms = np.log(_sizes(self._residuals(moments, w)) + error)
            total, count = comm.allreduce(np.array([logarithms.sum(), len(logarithms)]))
            typical = math.exp(total / max(count, 1))
        writers[0].tolerance = Tolerance(max(error, typical / 2), relative=False)
        step, blocks = writers[0].pack(w, name, None)
        steps = [(step._replace(refined=True), blocks)]
        residuals = self._residuals(moments, writers[0].decoded())
        for writer, rows in zip(writers[1:], residuals, strict=True):
            writer.tolerance = Tolerance(error, relative=False)
            steps.append(writer.pack(rows.astype(dtype), "", None))
        return steps

    def unpack(self, parts: list[Floats], bounds: list[float], name: str) -> Floats:
        """The degrees of freedom of each cell, from the values of each part and their `bounds`.

        w is the field's mean over the cells at each node. That shows whether its writer had the
        nodes in their true order, or unpermuted.
        """
        w, *residuals = parts

        def decoded(nodes: Dofs) -> Floats:
            terms = zip(residuals, self._weights, self._moments_of(w, nodes), strict=True)
            return self._dofs_of([r / a + p for r, a, p in terms])

        def fits(dofs: Floats, nodes: Dofs) -> bool:
            with np.errstate(invalid="ignore", over="ignore"):
                means = nodes.summed(self._evaluated(dofs)[0]) / self._cells_at[0]
            sizes = [_sizes([a]).max(initial=0) for a in (means - w, means)]
            misfit, largest = np.max(self._geometry.comm.allgather(sizes), axis=0)
            round_off = _MISFIT_ROUND_OFF * np.finfo(w.dtype).eps * largest
            return misfit <= bounds[0] + max(bounds[1:]) + round_off

        dofs = decoded(self._nodes)
        if not self._nodes.permuted or not any(bounds[1:]) or fits(dofs, self._nodes):
            return dofs
        dofs = decoded(nodes := self._nodes.unpermuted())
        if not fits(dofs, nodes):
            message = (
                f"{name!r} is beyond its bound: an earlier release wrote it so that it is right "
                "only on the writer's own mesh and ranks. Read it there, and write it again"
            )
            warnings.warn(message, InputWarning, stacklevel=4)
        return dofs

    def _residuals(self, moments: list[Floats], w: Floats) -> list[Floats]:
        terms = zip(self._weights, moments, self._moments_of(w, self._nodes), strict=True)
        return [a * (c - p) for a, c, p in terms]

    def _evaluated(self, dofs: Floats) -> tuple[Floats, Floats]:
        """A field's values at the Lagrange nodes of each cell, and its oriented moments there."""
        table, dofs = self._reference.table, self._transformed(dofs, self._dolfinx_element.Tt_apply)
        values = np.empty((len(dofs), len(table), self._components))
        moments = np.empty(dofs.shape)
        for cells, oriented, push_forward, _ in self._batches:
            reference = np.tensordot(dofs[cells], table, (1, 2))
            values[cells] = np.einsum("cnpv,cnv->cnp", push_forward, reference)
            moments[cells] = dofs[cells] @ oriented.from_dofs.T
        return values, moments

    def _dofs_of(self, moments: list[Floats]) -> Floats:
        """DOLFINx's degrees of freedom in each cell, from the `moments` on owned entities."""
        pairs = zip(self._entities, moments, strict=True)
        in_cells = [entities.in_cells(rows) for (entities, _), rows in pairs]
        dofs = np.concatenate([a.reshape(-1, a.shape[1] * a.shape[2]) for a in in_cells], axis=1)
        for cells, oriented, _, _ in self._batches:
            dofs[cells] = dofs[cells] @ oriented.to_dofs.T
        return self._transformed(dofs, self._dolfinx_element.Tt_inv_apply)

    def _moments_of(self, w: Floats, nodes: Dofs) -> list[Floats]:
        """The moments on owned entities of a Lagrange field with the rows `w` at `nodes`."""
        values = nodes.in_cells(w)
        moments = np.empty((len(values), self._element.dim))
        for cells, oriented, _, pull_back in self._batches:
            reference = np.einsum("cnvp,cnp->cnv", pull_back, values[cells])
            moments[cells] = reference.reshape(len(cells), -1) @ oriented.from_values.T
        return self._on_entities(moments)

    def _error_weights(self) -> list[Floats]:
        """The aⱼ: the largest size of ψⱼ, times how many such functions overlap at a node."""
        weights = np.empty((len(self._geometry.cells), self._element.dim))
        for cells, oriented, push_forward, _ in self._batches:
            basis = self._reference.table @ oriented.to_dofs.toarray()
            sizes = np.abs(push_forward @ basis).reshape(len(cells), -1, self._element.dim)
            largest = sizes.max(axis=1)
            largest[largest == 0] = 1  # The cell has collapsed.
            overlap = (sizes @ (1 / largest)[..., None]).max(axis=1)
            weights[cells] = largest * np.maximum(overlap, 1)
        means = zip(self._on_entities(weights**_NORM), self._cells_at[1:], strict=True)
        return [(mean * count) ** (1 / _NORM) for mean, count in means]

    def _on_entities(self, in_cells: Floats) -> list[Floats]:
        """For each dimension, the mean over the cells of each owned entity."""
        means, start = list[Floats](), 0
        for (entities, count), cells in zip(self._entities, self._cells_at[1:], strict=True):
            stop = start + count * entities.in_cell.shape[1]
            block = in_cells[:, start:stop].reshape(*entities.in_cell.shape, count)
            means.append(entities.summed(block) / cells)
            start = stop
        return means

    def _transformed(self, dofs: Floats, apply: Callable[..., None]) -> Floats:
        """Between DOLFINx's orientation of the entities and the reference cell's."""
        if self._dolfinx_element.needs_dof_transformations and len(dofs):
            dofs = dofs.astype(self._geometry.x.dtype, order="C")
            apply(dofs.reshape(-1), self._geometry.mesh.topology.get_cell_permutation_info(), 1)
        return dofs

    def _check_inverse(self) -> None:
        """Refuse a custom element whose moments on an entity depend on the cell that is asked."""
        random = np.random.default_rng(0)
        moments: list[Floats] = [random.uniform(1, 2, a.shape) for a in self._weights]
        again = self._on_entities(self._evaluated(self._dofs_of(moments))[1])
        fits = all(np.allclose(*pair, rtol=1e-3) for pair in zip(moments, again, strict=True))
        if not all(self._geometry.comm.allgather(fits)):
            raise InputError("the element is unsupported: it changes when its cell is turned")


def _sizes(arrays: list[Floats]) -> Floats:
    """The magnitudes of all their finite entries."""
    return np.concatenate([np.abs(array[np.isfinite(array)]) for array in arrays])
