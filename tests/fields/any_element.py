"""Elements, meshes and a measure of error that owe nothing to the code under test."""

from itertools import permutations, product

from mpi4py import MPI

import basix
import numpy as np
import ufl
from basix.ufl import blocked_element, element, enriched_element, mixed_element, quadrature_element
from dolfinx import fem, graph, mesh

from fem_inpaint.core.space.compat import geometry_dofmap, ghosting

LEGENDRE = {"lagrange_variant": basix.LagrangeVariant.legendre}


def elements(cell):
    """Elements by name. All are invariant when a cell's vertices are numbered anew."""
    tdim = len(basix.topology(basix.CellType[cell])) - 1

    def make(family, degree, **options):
        return element(family, cell, degree, **options)

    velocity = make("P", 3, shape=(tdim,))
    found = {
        "N1curl1": make("N1curl", 1),
        "N1curl2": make("N1curl", 2),
        "RT1": make("RT", 1),
        "RT2": make("RT", 2),
        "Legendre": make("DG", 1, shape=(2,), **LEGENDRE),
        "mixed": mixed_element([make("RT", 1), mixed_element([velocity, make("DG", 0)])]),
    }
    if cell in ("triangle", "tetrahedron"):
        mini = [make("P", 1), make("Bubble", tdim + 1)]
        found |= {
            "N1curl3": make("N1curl", 3),
            "N2curl": make("N2curl", 2),
            "BDM": make("BDM", 2),
            "broken RT": make("RT", 2, discontinuous=True),
            "CR": make("CR", 1),
            "Regge": make("Regge", 1),
            "MINI": blocked_element(enriched_element(mini), (2,)),
            "enriched vectors": enriched_element([blocked_element(e, (2,)) for e in mini]),
            "quadrature": quadrature_element(cell, (2,), degree=2),
        }
        if cell == "triangle" or not basix.__version__.startswith("0.9."):
            found["HHJ"] = make("HHJ", 1)
    else:
        dpc = {"dpc_variant": basix.DPCVariant.legendre}
        found["serendipity"] = make("serendipity", 3, **LEGENDRE, **dpc)
        found["quadrature"] = quadrature_element(cell, degree=3)
    return found


def warped_mesh(cell, n, comm=MPI.COMM_SELF, seed=None, degree=1, lift=False, dtype=np.float64):
    """A distorted square or cube, with ghost cells. A `seed` numbers all points and corners anew.

    With `degree` 2 its cells are curved, and with `lift` it is a surface in space.
    """
    kind, reference = mesh.CellType[cell], element("P", cell, degree).basix_element.points
    flat = reference.shape[1] == 2
    create = mesh.create_unit_square if flat else mesh.create_unit_cube
    V = fem.functionspace(create(MPI.COMM_SELF, *[n] * reference.shape[1], kind), ("P", degree))
    x, cells = V.tabulate_dof_coordinates().round(12), V.dofmap.list.astype(np.int64)
    x += 0.06 * np.sin(5 * np.roll(x, 1, axis=1) + 3 * x + 2 * np.roll(x, 2, axis=1) + 1)
    x = x[:, : 2 if flat and not lift else 3]
    if seed is not None:
        random, turns = np.random.default_rng(seed), _turns(reference, kind, proper=lift)
        cells = np.take_along_axis(cells, random.choice(turns, len(cells)), axis=1)
        order = random.permutation(len(x))
        x, cells = x[order], random.permutation(np.argsort(order)[cells])
    rows = slice(None if comm.rank == 0 else 0)
    domain = ufl.Mesh(element("P", cell, degree, shape=x.shape[1:], dtype=dtype))
    ghosts = ghosting(graph.partitioner())
    x = x[rows].astype(dtype)
    return mesh.create_mesh(comm, cells=cells[rows], x=x, e=domain, **ghosts)


def _turns(points, kind, proper):
    """The permutations of a reference cell's `points` by its rotations, and its reflections."""
    tdim, found = points.shape[1], []
    if kind.name in ("triangle", "tetrahedron"):
        barycentric = np.c_[1 - points.sum(axis=1), points]
        images = [barycentric[:, order][:, 1:] for order in permutations(range(tdim + 1))]
    else:
        ways = product(permutations(range(tdim)), product([0, 1], repeat=tdim))
        images = [np.abs(np.array(flips) - points[:, axes]) for axes, flips in ways]
    for image in images:
        if not proper or np.linalg.det(image[1:3] - image[0]) > 0:
            found.append(np.abs(image[:, None] - points).sum(axis=2).argmin(axis=1))
    return found


def leaves(u):
    if not u.function_space.ufl_element().is_mixed:
        return [u]
    parts = (u.sub(k).collapse() for k in range(u.function_space.num_sub_spaces))
    return [leaf for part in parts for leaf in leaves(part)]


def smooth(V, t=0.0, noise=0.0, name="f"):
    """Waves in each component, with `noise` as a share of the typical degree of freedom."""
    u = fem.Function(V, name=name, dtype=V.mesh.geometry.x.dtype)

    def fill(part):
        space = part.function_space
        if space.ufl_element().is_mixed:
            for k in range(space.num_sub_spaces):
                fill(part.sub(k))
        else:
            count = int(np.prod(space.value_shape))
            part.interpolate(lambda x: np.array([_wave(x, k, t) for k in range(count)]))

    fill(u)
    size = np.abs(u.x.array).mean() if len(u.x.array) else 0
    u.x.array[:] += noise * size * np.random.default_rng(0).normal(size=len(u.x.array))
    u.x.scatter_forward()
    return u


def _wave(x, k, t):
    return np.sin(4 * x[0] + k + t) * np.cos(3 * x[1] - k) * np.cos(2 * x[2] + k * k) + x[k % 2]


def nodal_values(u):
    """What the bound is on, from all ranks, in an order that only the geometry decides."""
    return np.concatenate([_nodal_values(leaf).ravel() for leaf in leaves(u)])


def _nodal_values(u):
    V, domain = u.function_space, u.function_space.mesh
    if not V.element.interpolation_ident:
        shape, degree = tuple(V.value_shape), V.ufl_element().embedded_superdegree
        V = fem.functionspace(domain, ("DG", degree, shape) if shape else ("DG", degree))
        u, original = fem.Function(V, dtype=u.x.array.dtype), u
        u.interpolate(original)
    owned = domain.topology.index_map(domain.topology.dim).size_local
    dofs, direction = V.dofmap.list[:owned], np.array([1, np.e, np.pi**2])
    middles = domain.geometry.x[geometry_dofmap(domain)[:owned]].mean(axis=1, dtype=float)
    order = np.argsort(V.tabulate_dof_coordinates()[dofs] @ direction, axis=1)
    values = u.x.array.reshape(-1, V.dofmap.bs)[np.take_along_axis(dofs, order, axis=1)]
    keys, values = (np.concatenate(domain.comm.allgather(a)) for a in (middles @ direction, values))
    return values[np.argsort(keys)].astype(float)


def error(u, v):
    return np.abs(nodal_values(u) - nodal_values(v)).max()


def tags(domain, dim, name, dtype=np.int32):
    """Values of both signs, and 0, on the entities of most of the mesh."""
    entities = mesh.locate_entities(domain, dim, lambda x: x[0] < 0.8)
    domain.topology.create_connectivity(dim, domain.topology.dim)
    x = mesh.compute_midpoints(domain, dim, entities)
    result = mesh.meshtags(domain, dim, entities, np.floor(7 * x[:, 1] - 3 * x[:, 0]).astype(dtype))
    result.name = name
    return result
