from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from spaces import function

from fem_inpaint import InputError, fem
from fem_inpaint.core.space.compat import create_mesh


def left(x):
    return x[0] < 0.3


@pytest.mark.parametrize("moved_to", [(0.75, 0.5), (0.625, 0.625), (0.6, 0.35)])
def test_cells_without_area_are_refused_with_their_place(moved_to):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
    x = mesh.geometry.x
    x[np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.5) < 1e-9, :2] = moved_to
    f = function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    if moved_to == (0.625, 0.625):  # Thin cells, but none without area.
        assert np.isfinite(fem.inpaint_function(f, left).x.array).all()
    else:
        with pytest.raises(InputError, match=r"collapsed.* near \(0\.[567]"):
            fem.inpaint_function(f, left)


def test_a_sliver_on_a_surface_is_refused_or_solved():
    """Whether round-off leaves it an area depends on how it lies in space."""
    cells = np.array([[0, 1, 2], [0, 2, 3], [2, 1, 3], [0, 4, 1]])
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=(3,))

    def solution(thickness, rotation):
        flat = [[0, 0, 0], [1, 0, 0], [0.4, thickness, 0], [0.5, 1, 0], [0.5, -1, 0]]
        space = fem.MeshSpace(create_mesh(MPI.COMM_SELF, rotation.apply(flat), cells, element))
        x, y, _ = rotation.inv().apply(space.coordinates).T
        return np.sort(fem.Laplace(space)((x < 0.1) | (y < -0.5), y))

    expected, refusals = solution(1e-5, Rotation.identity()), []
    for vector in np.random.default_rng(0).normal(size=(12, 3)):
        try:
            found = solution(1e-10, Rotation.from_rotvec(vector))
        except InputError as error:
            refusals.append(str(error))
        else:
            np.testing.assert_allclose(found, expected, atol=1e-4)
    assert all("collapsed" in message for message in refusals)


def test_mixed_cell_types_are_refused_by_name(tmp_path):
    """DOLFINx makes such a mesh only through its C++ layer, whose arguments change."""
    types = dolfinx.mesh.CellType.triangle, dolfinx.mesh.CellType.quadrilateral
    elements = [dolfinx.fem.coordinate_element(cell, 1)._cpp_object for cell in types]
    cells = [np.array([1, 4, 2]), np.array([0, 1, 3, 2])]
    x = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 0.5]])
    try:
        mixed = dolfinx.cpp.mesh.create_mesh(MPI.COMM_SELF, cells, elements, x, None, 2)
    except TypeError:
        pytest.skip("this DOLFINx makes mixed meshes in another way")
    mesh = dolfinx.mesh.Mesh(mixed, None)
    for call in fem.MeshSpace, fem.Laplace, lambda m: fem.SeriesWriter(tmp_path / "a.fpi", m, 0):
        with pytest.raises(InputError, match="triangle and quadrilateral"):
            call(mesh)
