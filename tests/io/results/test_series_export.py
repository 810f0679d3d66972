"""`decode` and `info` on the file of a `SeriesWriter`."""

from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem as dfem
from dolfinx import mesh
from fields.any_element import elements, smooth, tags, warped_mesh
from spaces import function, wave
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

from fem_inpaint import InputError, fem

SELF = MPI.COMM_SELF


def measure(vtk, data, name):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(data)
    sizes.Update()
    return np.abs(vtk.values(sizes.GetOutput().GetCellData().GetArray(name))).sum()


@pytest.mark.parametrize(
    ("cell", "element", "target"),
    [
        ("tetrahedron", ("P", 1), "b.xdmf"),
        ("tetrahedron", ("DG", 0), "b.vtu"),
        ("hexahedron", ("P", 2), "b.xdmf"),
        ("hexahedron", ("P", 3), "b.vtu"),
        ("prism", ("P", 1), "b.vtkhdf"),
    ],
)
def test_values_lie_at_their_nodes(command, vtk, cell, element, target):
    cube = mesh.create_unit_cube(SELF, 2, 2, 2, getattr(mesh.CellType, cell))
    u = function(dfem.functionspace(cube, element))
    with fem.SeriesWriter("a.fpi", u.function_space, 1e-4) as series:
        series.write(u, 2.5)
    command("decode", "a.fpi", target)
    found = vtk.one(target)
    x = vtk.values(found.GetPoints().GetData())
    if not element[1]:
        x = x[np.array(vtk.mesh(found)[-1])[:, 1:]].mean(axis=1)
    values = vtk.values(vtk.arrays(found)[int(not element[1]), "f"])
    assert np.abs(values[:, 0] - wave(x.T)).max() <= 1e-4
    if cell != "tetrahedron":  # Only with the nodes in VTK's order.
        assert measure(vtk, found, "Volume") == pytest.approx(1)


@pytest.mark.parametrize("size", [2, 3])
def test_a_symmetric_tensor_is_in_vtks_order(command, vtk, size):
    square = mesh.create_unit_square(SELF, 1, 1)
    element = basix.ufl.element("P", "triangle", 1, shape=(size, size), symmetry=True)
    u = dfem.Function(dfem.functionspace(square, element), name="s")
    u.x.array[:] = np.tile(1.0 + np.arange(size * (size + 1) // 2), 4)
    pairs = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]
    entries = ufl.as_vector([u[pair] if max(pair) < size else 0 for pair in pairs])
    expected = dfem.Expression(entries, np.zeros((1, 2))).eval(square, np.zeros(1, np.int32))
    with fem.SeriesWriter("a.fpi", u.function_space, 0) as series:
        series.write(u, 0)
    command("decode", "a.fpi", "b.vtu")
    np.testing.assert_allclose(
        vtk.values(vtk.arrays(vtk.one("b.vtu"))[0, "s"])[0], expected.ravel()
    )


def test_several_fields_and_tags_share_one_grid(command, vtk):
    square = mesh.create_unit_square(SELF, 3, 3)
    velocity = basix.ufl.element("P", "triangle", 2, shape=(2,))
    mixed = basix.ufl.mixed_element([velocity, basix.ufl.element("P", "triangle", 1)])
    w = dfem.Function(dfem.functionspace(square, mixed), name="w")
    w.sub(0).interpolate(lambda x: x[:2] ** 2)
    w.sub(1).interpolate(lambda x: x[0] - x[1])
    E = dfem.Function(dfem.functionspace(square, ("N1curl", 1)), name="E")
    E.interpolate(lambda x: np.array([-x[1], x[0]]))
    square.topology.create_connectivity(1, 2)
    walls = mesh.meshtags(square, 1, mesh.exterior_facet_indices(square.topology), 7)
    walls.name = "walls"
    with fem.SeriesWriter("a.fpi", square, 0, tags=[walls, tags(square, 2, "some")]) as series:
        series.write([w], 0)
        series.write([w, E], 0.5)
    facts = command("info", "a.fpi")
    assert {f["name"]: f["steps"] for f in facts["fields"]} == {
        "w": 2,
        "E": 1,
        "walls": 1,
        "some": 1,
    }
    command("decode", "a.fpi", "b.pvd")
    command("decode", "a.fpi", "b.xdmf")
    command("decode", "a.fpi", "last.vtu", "--step", "-1")
    assert "'walls' is not on the mesh's own cells" in command.warned
    found = vtk.one("last.vtu")
    x, y, z = vtk.values(found.GetPoints().GetData()).T
    for name, expected in {"w_0": [x**2, y**2, z], "w_1": [x - y], "E": [-y, x, z]}.items():
        np.testing.assert_allclose(vtk.values(vtk.arrays(found)[0, name]).T, expected, atol=1e-12)
    assert measure(vtk, vtk.one("b_000000_1.vtu"), "Length") == pytest.approx(4)
    assert (0, "E") not in vtk.arrays(vtk.one("b_000000.vtu"))


@pytest.mark.long
@pytest.mark.parametrize(("cell", "lift"), [("triangle", True), ("hexahedron", False)])
def test_every_element_decodes(command, vtk, cell, lift):
    domain = warped_mesh(cell, 2, lift=lift)
    for name, element in elements(cell).items():
        u = dfem.Function(dfem.functionspace(domain, element), name=name)
        u.x.array[:] = 1
        with fem.SeriesWriter("a.fpi", domain, 0) as series:
            series.write([u], 0)
        command("decode", "a.fpi", "b.vtu")
        arrays = [a for (_, label), a in vtk.arrays(vtk.one("b.vtu")).items() if name in label]
        assert arrays
        assert all(np.abs(vtk.values(array)).max() > 0 for array in arrays)


def test_a_torn_series_gives_its_whole_steps(command, vtk):
    u = smooth(dfem.functionspace(mesh.create_unit_square(SELF, 5, 5), ("P", 1)))
    with fem.SeriesWriter("a.fpi", u.function_space, 1e-3) as series:
        for t in range(3):
            series.write(u, t)
    Path("a.fpi").write_bytes(Path("a.fpi").read_bytes()[:-20])
    command("decode", "a.fpi", "b.vtkhdf")
    assert "2 whole steps" in command.warned
    assert list(vtk.read("b.vtkhdf")) == [0, 1]
    with pytest.raises(InputError, match="no step 2"):
        command("decode", "a.fpi", "b.vtu", "--step", "2")
