"""The bound holds, in the file and in its export, whichever fields share a series."""

import shutil
from pathlib import Path

from mpi4py import MPI

import basix
import numpy as np
import pytest
from basix.ufl import element, mixed_element
from dolfinx import fem as dfem
from dolfinx import mesh
from fields.any_element import warped_mesh
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fem_inpaint import InputWarning, fem
from fem_inpaint.core.space.compat import create_mesh, geometry_dofmap

GOLDEN = Path(__file__).parents[1] / "golden" / "v3" / "fields"
BOUND = 1e-4
strictly = pytest.mark.filterwarnings("error::fem_inpaint.InputWarning")


def drawn_element(random, cell, degree, depth=0):
    tdim = len(basix.topology(basix.CellType[cell])) - 1
    if depth < 2 and random.random() < 0.5 / (1 + 2 * depth):
        return mixed_element([drawn_element(random, cell, degree, depth + 1) for _ in range(2)])
    family = str(random.choice(["P", "P", "P", "DG", "N1curl", "N1curl", "RT"]))
    shape = (tdim,) if family in ("P", "DG") and random.random() < 0.7 else None
    return element(family, cell, int(random.choice([degree, degree, degree, 1, 2])), shape=shape)


def views(u, name):
    """The unmixed parts of `u` by their exported names. None is collapsed."""
    if not u.function_space.ufl_element().is_mixed:
        return {name: u}
    parts = range(u.function_space.num_sub_spaces)
    return {label: v for k in parts for label, v in views(u.sub(k), f"{name}_{k}").items()}


def filled(V, name, random):
    u = dfem.Function(V, name=name)
    for part in views(u, name).values():
        waves = random.uniform(-3, 3, (int(np.prod(part.ufl_shape)), 3))
        part.interpolate(lambda x, waves=waves: np.sin(waves @ x + 1))
    return u


def at_nodes(u):
    """The values on which the bound is, cell by cell."""
    V, degree = u.function_space, u.function_space.ufl_element().embedded_superdegree
    broken = dfem.Function(dfem.functionspace(V.mesh, ("DG", degree, u.ufl_shape)))
    broken.interpolate(u)
    return broken.x.array


def exported(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def assert_exported(data, domain, parts, bound):
    """VTK's values at the nodes of each cell are those that DOLFINx evaluates there."""
    cells = vtk_to_numpy(data.GetCells().GetConnectivityArray())
    cells = cells.reshape(data.GetNumberOfCells(), -1)
    x = vtk_to_numpy(data.GetPoints().GetData())[cells]
    corners = domain.geometry.x[geometry_dofmap(domain)]
    offsets = x[:, None, : corners.shape[1]].mean(axis=2) - corners.mean(axis=1)
    own = np.linalg.norm(offsets, axis=2).argmin(axis=1).repeat(cells.shape[1])
    for name, u in parts.items():
        expected = u.eval(x.reshape(-1, 3), own.astype(np.int32))
        found = vtk_to_numpy(data.GetPointData().GetArray(name))[cells].reshape(len(own), -1)
        assert np.abs(found[:, : expected.shape[1]] - expected).max() <= bound, name


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.long) for k in range(6, 48))]
)
@strictly
def test_any_elements_in_any_order(command, seed):
    random = np.random.default_rng(seed)
    cell = ["triangle", "tetrahedron", "triangle", "quadrilateral"][seed % 4]
    domain, degree = (
        warped_mesh(cell, 1 if cell == "tetrahedron" else 2, seed=seed),
        3 + seed % 3 // 2,
    )
    spaces = [dfem.functionspace(domain, drawn_element(random, cell, degree)) for _ in range(4)]
    fields = [filled(V, f"f{k}", random) for k, V in enumerate(spaces)]
    with fem.SeriesWriter("a.fpi", domain, BOUND) as series:
        series.write(fields, 0)
    reader, parts = fem.SeriesReader("a.fpi", domain), {}
    for u in map(fields.__getitem__, random.permutation(len(fields))):
        parts |= views(u, u.name)
        for name, copy in views(reader.read(u.name), u.name).items():
            assert np.abs(at_nodes(copy) - at_nodes(parts[name])).max() <= BOUND, name
    command("decode", "a.fpi", "a.vtu")
    assert not command.warned
    # The export's nodes lie between those of a field of lower degree, where errors may add up.
    assert_exported(exported("a.vtu"), domain, parts, 5 * BOUND)


def taylor_hood_and_flux(domain):
    parts = [element("P", "tetrahedron", 3, shape=(3,)), element("P", "tetrahedron", 2)]
    w = dfem.Function(dfem.functionspace(domain, mixed_element(parts)), name="w")
    w.sub(0).interpolate(lambda x: x)
    B = dfem.Function(dfem.functionspace(domain, ("N1curl", 3)), name="B")
    B.interpolate(lambda x: np.sin(3 * x[::-1]))
    return w, B


@pytest.mark.parametrize("first", [lambda w: w, lambda w: w.sub(0), lambda w: w.sub(0).collapse()])
@strictly
def test_a_flux_after_a_block_of_its_degree(tmp_path, first):
    domain = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    w, B = taylor_hood_and_flux(domain)
    with fem.SeriesWriter(tmp_path / "a.fpi", domain, BOUND) as series:
        series.write([first(w), B], 0)
    reader = fem.SeriesReader(tmp_path / "a.fpi", domain)
    assert np.abs(at_nodes(reader.read("B")) - at_nodes(B)).max() <= BOUND


def test_reading_into_a_block_that_collapses_wrongly_warns():
    w, _ = taylor_hood_and_flux(mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1))
    view, data = w.function_space.sub(0), fem.compress(w.sub(0), 0)
    with pytest.warns(InputWarning, match="collapse"):
        copy = fem.decompress(data, view)
    np.testing.assert_array_equal(copy.x.array, w.sub(0).collapse().x.array)
    copy = fem.decompress(data, dfem.functionspace(view.mesh, view.ufl_element()))
    np.testing.assert_allclose(at_nodes(copy), at_nodes(w.sub(0)), atol=1e-12)


@pytest.mark.parametrize(("name", "bound"), [("unpermuted", 1e-2), ("unpermuted-crack", 1e-4)])
@strictly
def test_stored_series_with_unpermuted_nodes(tmp_path, name, bound):
    path = shutil.copy(GOLDEN / f"{name}.fpi", tmp_path)
    domain = fem.SeriesReader(path, comm=MPI.COMM_SELF).mesh
    w, B = taylor_hood_and_flux(domain)
    with fem.SeriesWriter(path, domain, bound, mode="a") as series:
        series.write([w, B], 1)
    reader = fem.SeriesReader(path, domain)
    for step in (0, 1):
        assert np.abs(at_nodes(reader.read("B", step)) - at_nodes(B)).max() <= bound
        assert np.abs(at_nodes(reader.read("w", step).sub(0)) - at_nodes(w.sub(0))).max() <= bound


def test_unpermuted_nodes_on_a_mesh_in_another_order_are_noticed():
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    cells = np.random.default_rng(0).permuted(geometry_dofmap(cube).astype(np.int64), axis=1)
    other = create_mesh(
        MPI.COMM_SELF, cube.geometry.x, cells, element("P", "tetrahedron", 1, shape=(3,))
    )
    with pytest.warns(InputWarning, match="'B' is beyond its bound"):
        fem.SeriesReader(GOLDEN / "unpermuted.fpi", other).read("B")


def test_names_that_collide_or_are_empty_are_all_exported(command):
    domain = warped_mesh("triangle", 2)
    constants = element("DG", "triangle", 0)
    spaces = {"material": constants, "": constants, "w_0": constants}
    spaces["w"] = mixed_element([constants, constants])
    fields = [dfem.Function(dfem.functionspace(domain, e)) for e in spaces.values()]
    for k, (u, name) in enumerate(zip(fields, spaces, strict=True)):
        u.name, u.x.array[:] = name, k
    tags = {"material": mesh.meshtags(domain, 2, np.arange(8, dtype=np.int32), 7)}
    with fem.SeriesWriter("a.fpi", domain, 0, tags=tags) as series:
        series.write(fields, 0)
    command("decode", "a.fpi", "a.vtu")
    expected = {"material": 0, "unnamed": 1, "w_0": 2, "w_0 (2)": 3, "w_1": 3, "material (2)": 7}
    assert all(repr(name) in command.warned for name in ("unnamed", "w_0 (2)", "material (2)"))
    arrays = exported("a.vtu").GetCellData()
    assert {name: arrays.GetArray(name).GetTuple1(0) for name in expected} == expected
    command("compare", "a.fpi", "a.vtu")
