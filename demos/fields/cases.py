"""The meshes, fields and rasters of the benchmark."""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import basix.ufl
import gmsh
import numpy as np
import skimage.data
from dolfinx import mesh
from matplotlib.cbook import get_sample_data

from fem_inpaint.core.space.compat import create_mesh, geometry_dofmap
from fem_inpaint.runtime.arrays import Floats, Integers


def meshes() -> Iterator[tuple[str, Floats, Integers]]:
    """Graded ones from Gmsh, and DOLFINx's regular ones, in their makers' order of nodes."""
    yield "channel with a hole, triangles", *_around_an_obstacle(2, 0.0075)
    yield "regular triangles", *_arrays(mesh.create_unit_square(MPI.COMM_SELF, 139, 139))
    yield "box with a cavity, tetrahedra", *_around_an_obstacle(3, 0.042)
    yield "regular tetrahedra", *_arrays(mesh.create_unit_cube(MPI.COMM_SELF, 19, 19, 19))


def as_mesh(points: Floats, cells: Integers) -> mesh.Mesh:
    cell = "triangle" if points.shape[1] == 2 else "tetrahedron"
    geometry = basix.ufl.element("Lagrange", cell, 1, shape=points.shape[1:])
    return create_mesh(MPI.COMM_SELF, points, cells, geometry)


def fields(x: Floats) -> dict[str, Floats]:
    """A smooth one, a front about four cells wide, and eddies down to about six cells."""
    dimension, random = x.shape[1], np.random.default_rng(7)
    h = len(x) ** (-1 / dimension)
    numbers = np.geomspace(2 * np.pi, 1 / h, 200)
    directions = random.normal(size=(200, dimension))
    waves = x @ (directions.T * numbers / np.linalg.norm(directions, axis=1))
    height = x[:, 1] - 0.55 - 0.12 * np.sin(7 * x[:, 0] + 3 * x[:, 2:].sum(axis=1))
    return {
        "smooth": np.exp(-9 * ((x - 0.6) ** 2).sum(axis=1))
        + np.sin(4 * x[:, 0] + 6 * x[:, -1]) / 2,
        "front": np.tanh(height / (2 * h)),
        "eddies": np.cos(waves + random.uniform(0, 2 * np.pi, 200)) @ numbers ** (-1 / 3),
    }


def rasters() -> dict[str, np.ndarray]:
    """Those that Matplotlib and scikit-image ship, in their own types."""
    sample: Any = get_sample_data
    with sample("s1045.ima.gz") as stream:
        head = np.frombuffer(stream.read(), ">u2").reshape(256, 256).astype(np.uint16)
    return {
        "terrain": sample("jacksboro_fault_dem.npz")["elevation"],
        "sea floor": sample("topobathy.npz")["topo"],
        "MRI": head,
        "microscopy": skimage.data.cell(),
        "disparity": skimage.data.stereo_motorcycle()[2],
    }


def _around_an_obstacle(dimension: int, size: float) -> tuple[Floats, Integers]:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.occ
    if dimension == 2:
        box, hole = shapes.addRectangle(0, 0, 0, 1.5, 1), shapes.addDisk(0.4, 0.5, 0, 0.1, 0.1)
    else:
        box, hole = shapes.addBox(0, 0, 0, 1, 1, 1), shapes.addSphere(0.4, 0.5, 0.5, 0.15)
    shapes.cut([(dimension, box)], [(dimension, hole)])
    shapes.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.setSizeCallback(
        lambda *a: size * (0.5 + 1.5 * np.hypot(a[2] - 0.4, a[3] - 0.5))
    )
    gmsh.model.mesh.generate(dimension)
    tags, points, _ = gmsh.model.mesh.getNodes()
    nodes = gmsh.model.mesh.getElementsByType(2 if dimension == 2 else 4)[1]
    gmsh.finalize()
    used, cells = np.unique(nodes, return_inverse=True)
    places = np.argsort(tags)[np.searchsorted(np.sort(tags), used)]
    return points.reshape(-1, 3)[places, :dimension].copy(), cells.reshape(-1, dimension + 1)


def _arrays(domain: mesh.Mesh) -> tuple[Floats, Integers]:
    numbers = np.array(domain.geometry.input_global_indices)
    points = domain.geometry.x[np.argsort(numbers), : domain.geometry.dim]
    return points.copy(), numbers[geometry_dofmap(domain)]
