from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl

from fem_inpaint.core.space import compat


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_mesh_is_the_one_that_dolfinx_makes_from_a_row_for_each_cell(cell):
    comm, element = MPI.COMM_SELF, basix.ufl.element("Lagrange", cell, 1, shape=(3,))
    cube = dolfinx.mesh.create_unit_cube(comm, 2, 3, 4, dolfinx.mesh.CellType[cell])
    cells = np.random.default_rng(0).permutation(compat.geometry_dofmap(cube)).astype(np.int64)
    ours = compat.create_mesh(comm, cube.geometry.x, cells, element)
    plain = dolfinx.mesh.create_mesh(comm, cells=cells, x=cube.geometry.x, e=ufl.Mesh(element))
    np.testing.assert_array_equal(ours.geometry.x, plain.geometry.x)
    np.testing.assert_array_equal(compat.geometry_dofmap(ours), compat.geometry_dofmap(plain))
