"""The values of a Function at any points. Each rank looks in its own cells, ghosts included."""

from collections.abc import Iterator
from typing import Any

import basix
import numpy as np
from dolfinx import fem, geometry
from dolfinx.mesh import Mesh

from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.core.space.lagrange import scalar_element
from fem_inpaint.runtime.arrays import Floats, Integers

_REACH = 1e-6  # In cell sizes. That of DOLFINx's `compute_colliding_cells` is in the mesh's unit.
_BATCH, _NEWTON_STEPS = 2**15, 10


def local_values(u: fem.Function, x: Floats) -> Floats:
    """A row for each of the points `x` (n, 3): the Lagrange Function `u`, or NaN off the cells."""
    V = u.function_space
    values = np.full((len(x), V.dofmap.bs), np.nan)
    for points, cells, X in _located(V.mesh, x):
        phi = scalar_element(V).basix_element.tabulate(0, X)[0]
        terms = phi * u.x.array.reshape(-1, V.dofmap.bs)[V.dofmap.list[cells]]
        # NaN at a node must not spread to the opposite facet.
        values[points] = np.where(np.isnan(terms) & (abs(phi) < _REACH), 0, terms).sum(axis=1)
    return values


def _located(mesh: Mesh, x: Floats) -> Iterator[tuple[Integers, Integers, Floats]]:
    """In batches: indices of points, cells that hold them, and their reference coordinates."""
    domain, nodes = mesh.ufl_domain(), mesh.geometry.x[geometry_dofmap(mesh)]
    element = domain.ufl_coordinate_element().sub_elements[0].basix_element
    hats = basix.create_element(basix.ElementFamily.P, element.cell_type, 1)
    sizes, middle = np.ptp(nodes, axis=1).max(axis=1), element.points.mean(axis=0, keepdims=True)
    linearised = element.tabulate(1, middle)[:, 0, :, 0] @ nodes
    centres, inverses = linearised[:, 0], np.linalg.pinv(linearised[:, 1:])
    bulge = _REACH if element.degree == 1 else 0.1  # A curved cell may leave its nodes' box.
    tree = geometry.bb_tree(mesh, mesh.topology.dim, padding=bulge * sizes.max(initial=0))
    for start in range(0, len(x) if len(nodes) else 0, _BATCH):
        near = geometry.compute_collisions_points(tree, x[start : start + _BATCH])
        points = start + np.arange(len(near.offsets) - 1).repeat(np.diff(near.offsets))
        cells = near.array
        X = middle + np.einsum("px,pxt->pt", x[points] - centres[cells], inverses[cells])
        if not domain.is_piecewise_linear_simplex_domain():
            X = _newton(element, nodes[cells] - x[points, None], X)
        inside = np.flatnonzero(hats.tabulate(0, X)[0, :, :, 0].min(axis=1) > -_REACH)
        points, cells, X = points[inside], cells[inside], X[inside]
        miss = (element.tabulate(0, X)[0] * nodes[cells]).sum(axis=1) - x[points]
        hit = abs(miss).max(axis=1) < _REACH * sizes[cells]
        yield points[hit], cells[hit], X[hit]


def _newton(element: Any, nodes: Floats, X: Floats) -> Floats:
    """Improve the reference coordinates `X` of the origin, in cells with these `nodes`."""
    left, tolerance = np.arange(len(X)), 1e-12 * abs(nodes).max(axis=(1, 2))
    for _ in range(_NEWTON_STEPS):
        mapped = element.tabulate(1, X[left])[..., 0].swapaxes(0, 1) @ nodes[left]
        far = abs(mapped[:, 0]).max(axis=1) > tolerance[left]
        left = left[far]
        X[left] = (X[left] - (mapped[far, :1] @ np.linalg.pinv(mapped[far, 1:]))[:, 0]).clip(-1, 2)
    return X
