"""Data that are known in some components, or on some pieces of a mesh, alone."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from ufl import dx, grad, inner

from fem_inpaint import InputError, InputWarning, fem
from tests.spaces import from_arrays


def ramps():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 4, 4)
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,))))
    f.interpolate(lambda x: np.array([x[0], np.cos(9 * x[1])]))
    return f, f.function_space.tabulate_dof_coordinates()


def test_a_gap_in_one_component_leaves_the_others_alone():
    f, x = ramps()
    expected = f.x.array.copy()
    f.x.array[::2][abs(x[:, 0] - 0.5) < 0.3] = np.nan
    np.testing.assert_allclose(fem.inpaint_function(f).x.array, expected, atol=1e-7)
    with pytest.raises(InputError, match="different gaps"):
        fem.inpaint_function(f, residual=lambda u, v: inner(grad(u), grad(v)) * dx)


def test_a_piece_without_data_is_reported():
    corners = np.array([[0.0, 0], [1, 0], [0, 1]])
    mesh = from_arrays(np.vstack([corners, corners + 2]), np.arange(6).reshape(2, 3))
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    f.interpolate(lambda x: np.where(x[0] < 1.5, 7, np.nan))
    with pytest.warns(InputWarning, match="3 nodes .* no known node") as caught:
        np.testing.assert_allclose(fem.inpaint_function(f).x.array, 7)
    assert caught[0].filename == __file__


def test_mask_bc_fixes_one_component():
    f, x = ramps()
    nodes = np.flatnonzero(x[:, 0] < 0.1)
    expected, found = np.zeros((2, len(x), 2))
    expected[nodes, 1] = np.cos(9 * x[nodes, 1])
    fem.mask_bc(nodes, f, component=1).set(found.ravel())
    np.testing.assert_allclose(found, expected, atol=1e-12)
    with pytest.raises(InputError, match="from 0 to 1"):
        fem.mask_bc(nodes, f, component=2)
