"""`read_function` and `write_function`, against exact fields and VTK's own cells and readers."""

from itertools import product

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from mesh_files import CUBE, linear, mixed_cells, quadratic, rough_sheet, sheet
from processes import run_python
from vtkmodules import vtkCommonDataModel as vtk
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

from fem_inpaint import InputError, InputWarning, fem


def save(path, cells, field, seed=0):
    """Write cells, given as their type and points, with VTK. Points are numbered at random."""
    x, numbers = np.unique(np.vstack([x for _, x in cells]), axis=0, return_inverse=True)
    order = np.random.default_rng(seed).permutation(len(x))
    x, numbers = x[order].astype(float), iter(np.argsort(order)[numbers].tolist())
    grid, points, values = vtk.vtkUnstructuredGrid(), vtkPoints(), numpy_to_vtk(field(x), True)
    points.SetData(numpy_to_vtk(x, True))
    grid.SetPoints(points)
    for kind, own in cells:
        grid.InsertNextCell(kind, len(own), [next(numbers) for _ in own])
    values.SetName("u")
    grid.GetPointData().AddArray(values)
    writer = vtkXMLUnstructuredGridWriter(file_name=str(path), input_data=grid)
    assert writer.Write()
    return path


def integral(f, integrand=1, measure=ufl.dx):
    form = dolfinx.fem.form(integrand * measure(f.function_space.mesh))
    return dolfinx.fem.assemble_scalar(form)


def assert_is(f, field):
    np.testing.assert_allclose(
        f.x.array, field(f.function_space.tabulate_dof_coordinates()).ravel(), atol=1e-11
    )


def with_middles(kind, corners):
    """The serendipity cell on these corners, in the order of VTK's own edges."""
    kind = {5: 22, 9: 23, 10: 24, 12: 25, 13: 26, 14: 27}[kind]
    cell = vtk.vtkGenericCell()
    cell.SetCellType(kind)
    x = np.zeros((cell.GetNumberOfPoints(), 3))
    x[: len(corners)] = corners
    for k in range(len(x)):
        cell.GetPointIds().SetId(k, k)
    for k in range(cell.GetNumberOfEdges()):
        a, b, middle = (cell.GetEdge(k).GetPointId(i) for i in range(3))
        x[middle] = (x[a] + x[b]) / 2
    return kind, x


@pytest.mark.parametrize(("degree", "seed"), list(product([1, 2], range(4))))
def test_mixed_volumes_become_tetrahedra_without_cracks(tmp_path, degree, seed):
    cells, field = mixed_cells(np.random.default_rng(seed)), [linear, quadratic][degree - 1]
    cells = [with_middles(*cell) for cell in cells] if degree == 2 else cells
    f = fem.read_function(save(tmp_path / "a.vtu", [(9, CUBE[:4]), *cells], field, seed))
    assert (f.function_space.mesh.topology.cell_name(), f.ufl_element().degree) == (
        "tetrahedron",
        degree,
    )
    assert (integral(f), integral(f, measure=ufl.ds)) == pytest.approx((12, 32))
    assert_is(f, field)


@pytest.mark.parametrize(
    ("kind", "size", "cell", "degree"),
    [
        (21, 3, "interval", 2),
        (22, 6, "triangle", 2),
        (23, 8, "quadrilateral", 2),
        (28, 9, "quadrilateral", 2),
        (24, 10, "tetrahedron", 2),
        (25, 20, "hexahedron", 2),
        (29, 27, "hexahedron", 2),
        (32, 18, "tetrahedron", 2),
        (69, 15, "triangle", 4),
        (70, 16, "quadrilateral", 3),
        (71, 20, "tetrahedron", 3),
        (72, 64, "hexahedron", 3),
    ],
)
def test_cells_keep_their_degree(tmp_path, kind, size, cell, degree):
    model = vtk.vtkGenericCell()
    model.SetCellType(kind)
    model = model.GetRepresentativeCell()
    if kind > 67:
        model.GetPointIds().SetNumberOfIds(size)
        model.GetPoints().SetNumberOfPoints(size)
        if kind in (70, 72):
            model.SetUniformOrderFromNumPoints(size)
        model.Initialize()
    x = np.reshape(model.GetParametricCoords(), (-1, 3)).round(14)
    f = fem.read_function(save(tmp_path / "a.vtu", [(kind, x), (kind, x * [-1, 1, 1])], quadratic))
    assert (f.function_space.mesh.topology.cell_name(), f.ufl_element().degree) == (cell, degree)
    assert_is(f, quadratic)
    share = {21: 1, 22: 2, 69: 2, 32: 2, 24: 6, 71: 6}.get(kind, 1)
    assert integral(f) == pytest.approx(2 / share)  # Nodes out of order would fold a cell.


def flat(*corners):
    return np.pad(np.array(corners, float), ((0, 0), (0, 1)))


@pytest.mark.parametrize(
    ("cells", "size"),
    [
        ([(7, flat([2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]))], 3),
        ([(6, flat([0, 0], [0, 1], [1, 0], [1, 1], [2, 0]))], 1.5),
        ([(9, CUBE[:4]), (9, flat([1, 0], [2, 0], [1, 1], [1, 1]))], 1.5),
        ([(12, CUBE[[0, 1, 2, 2, 4, 5, 6, 6]])], 0.5),
        ([(4, CUBE[:3]), (3, CUBE[[1, 5]])], 3),
        ([(5, CUBE[:3]), (5, CUBE[[2, 1, 0]]), (5, CUBE[[0, 1, 4]]), (5, -CUBE[[0, 3, 4]])], 1.5),
    ],
    ids=["concave", "strip", "collapsed quad", "collapsed hexahedron", "branch", "repeated"],
)
def test_odd_cells_cover_what_they_covered(tmp_path, cells, size):
    f = fem.read_function(save(tmp_path / "a.vtu", cells, linear))
    assert integral(f) == pytest.approx(size)
    assert_is(f, linear)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([(1, CUBE[:1])], "only points"),
        ([(5, flat([0, 0], [1, 1], [2, 2]))], "flat"),
        ([(5, with_middles(5, CUBE[:3])[1])], "triangle cells of 6 nodes"),
        ([(76, CUBE[:3])], "BEZIER_TRIANGLE cells of 3 nodes are unsupported"),
        ([(5, CUBE[[0, 2, 3]]), with_middles(5, CUBE[:3])], "several degrees"),
        ([(5, flat([0, 0], [1, 0], [0, y])) for y in (-1, 1, 2)], "overlap near"),
        ([(5, flat([0, 0], [1, 0], [0, np.inf]))], "NaN or infinite"),
    ],
)
def test_unusable_cells_are_refused_by_cause(tmp_path, cells, cause):
    with pytest.raises(InputError, match=rf"a\.vtu: .*{cause}"):
        fem.read_function(save(tmp_path / "a.vtu", cells, lambda x: np.ones(len(x))))


@pytest.mark.filterwarnings("error::fem_inpaint.InputWarning")
def test_repeated_points_merge_and_spare_ones_and_flat_cells_go(tmp_path):
    rough_sheet(path := tmp_path / "a.vtu")
    f, c = fem.read_function(path, "u"), fem.read_function(path, "c")
    assert (len(f.x.array), np.isnan(f.x.array).sum()) == (81, 21)
    assert integral(f, measure=ufl.ds) == pytest.approx(2 + 2 * np.hypot(1, 0.5))
    points, triangles = sheet()
    assert c.ufl_element().degree == 0
    centres = points[triangles[c.x.array.astype(int)]].mean(axis=1)
    np.testing.assert_allclose(c.function_space.tabulate_dof_coordinates(), centres, atol=1e-14)
    with pytest.warns(InputWarning, match="stays slit"):
        assert len(fem.read_function(path, "id").x.array) == 90
    for arguments, cause in [((), "name a field: .*'u'"), (["v"], "no .* 'v'"), (["u", 1], "step")]:
        with pytest.raises(InputError, match=cause):
            fem.read_function(path, *arguments)


def test_pieces_with_a_stale_ghost_value_stay_apart(tmp_path):
    points, triangles = sheet(4)
    x, cells = np.vstack([points, points])[:, :2], np.vstack([triangles[:12], triangles[6:] + 16])
    u = np.where(np.arange(32) == 21, 1.0, 0.0)
    meshio.Mesh(np.pad(x, ((0, 0), (0, 1))), {"triangle": cells}, {"u": u}).write(
        tmp_path / "a.vtu"
    )
    with pytest.warns(InputWarning, match="stays slit"):
        f = fem.read_function(tmp_path / "a.vtu")
    assert (len(f.x.array), f.x.array.sum()) == (24, 1)


def test_colours_vectors_and_tensors(tmp_path):
    points, triangles = sheet(3)
    fields = {"rgb": lambda x: np.rint(200 * x), "s": lambda x: np.outer(linear(x), np.arange(9))}
    data = {"rgb": fields["rgb"](points).astype(np.uint8), "s": fields["s"](points)}
    meshio.Mesh(points, {"triangle": triangles}, data).write(tmp_path / "a.vtu")
    for name, shape in [("rgb", (3,)), ("s", (3, 3))]:
        f = fem.read_function(tmp_path / "a.vtu", name)
        assert (f.name, f.ufl_shape) == (name, shape)
        assert_is(f, fields[name])


def function(name, field, element=("Lagrange", 2)):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 1)
    u = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), name=name)
    u.interpolate(lambda x: field(x.T))
    return u


@pytest.mark.parametrize("suffix", ["pvd", "xdmf", "vtkhdf", "fpi"])
def test_a_series_comes_back_step_by_step(tmp_path, suffix):
    path, u = tmp_path / f"a.{suffix}", function("u", quadratic)
    v = dolfinx.fem.Function(u.function_space, name="u")
    v.x.array[:] = 2 * u.x.array
    if suffix == "fpi":
        with fem.SeriesWriter(path, u.function_space, 0) as series:
            series.write(u, 0)
            series.write(v, 0.5)
    else:
        fem.write_function(path, {0.5: [v], 0: u})
    assert_is(fem.read_function(path, step=0), quadratic)
    assert_is(fem.read_function(path), lambda x: 2 * quadratic(x))


def test_vtk_reads_what_encode_function_returns(tmp_path):
    result = fem.encode_function(function("f", quadratic), "h1-t", density=0.2)
    fem.write_function(tmp_path / "a.vtu", result)
    reader = vtkXMLUnstructuredGridReader(file_name=str(tmp_path / "a.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    x, data = vtk_to_numpy(grid.GetPoints().GetData()), grid.GetPointData()
    u, mask = (vtk_to_numpy(data.GetArray(f.name)) for f in result)
    assert (grid.GetCellType(0), mask.sum()) == (vtk.VTK_QUADRATIC_TETRA, 15)
    np.testing.assert_allclose(u[mask == 1], quadratic(x[mask == 1]))


def test_what_cannot_be_written_leaves_no_file(tmp_path):
    u, v = function("u", linear), function("v", linear)
    for name, given, cause in [
        ("a.png", u, "ends in"),
        ("a.vtu", [u, v], "one mesh"),
        ("a.vtu", [], "takes a Function"),
        ("a.vtu", u.x.array, "takes a Function"),
        ("a.vtu", {0: u, 1: u}, "one time"),
        ("a.pvd", {"t": u}, "finite number"),
    ]:
        with pytest.raises(InputError, match=cause):
            fem.write_function(tmp_path / name, given)
    assert not list(tmp_path.iterdir())


ON_RANKS = """
import pytest
from fem_inpaint import FemInpaintError, fem
for name in ("mixed", "one"):
    fem.write_function(f"{name}.xdmf", fem.read_function(f"{name}.vtu"))
fem.write_function("cells.vtu", fem.read_function("rough.vtu", "c"))
f = fem.read_function("rough.vtu", "whole")
assert 0 < f.function_space.mesh.topology.index_map(2).size_local < 128
fem.write_function("best.vtu", fem.encode_function(f, "l2-inc-t", density=0.1))
for call in (lambda: fem.read_function("absent.vtu"), lambda: fem.write_function("no/a.vtu", f)):
    with pytest.raises(FemInpaintError):
        call()
"""


@pytest.mark.long
def test_two_ranks_give_the_same_fields_and_all_raise(tmp_path):
    cells = [with_middles(*cell) for cell in mixed_cells(np.random.default_rng(0))]
    save(tmp_path / "mixed.vtu", cells, quadratic)
    save(tmp_path / "one.vtu", [(5, CUBE[:3])], quadratic)  # One rank gets no cell.
    rough_sheet(tmp_path / "rough.vtu")
    run_python("-c", ON_RANKS, ranks=2, cwd=tmp_path)
    assert_is(fem.read_function(tmp_path / "one.xdmf"), quadratic)
    assert_is(f := fem.read_function(tmp_path / "mixed.xdmf"), quadratic)
    assert integral(f, measure=ufl.ds) == pytest.approx(32)
    found, (points, triangles) = meshio.read(tmp_path / "cells.vtu"), sheet()
    centres = points[triangles[found.cell_data["c"][0].ravel().astype(int)]].mean(axis=1)
    np.testing.assert_allclose(found.points[found.cells[0].data].mean(axis=1), centres, atol=1e-14)
    best = meshio.read(tmp_path / "best.vtu")
    assert (len(best.points), best.point_data["mask"].sum()) == (81, 8)
