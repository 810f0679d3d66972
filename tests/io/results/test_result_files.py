"""`encode`, `decode` and `info` on mesh files, checked with meshio's and VTK's readers."""

from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
import pytest
from dolfinx import fem as dfem
from dolfinx import io, mesh
from spaces import function, grid, wave

from fem_inpaint import InputError, fem
from fem_inpaint.runtime.hdf5 import import_h5py

import_h5py()
SELF = MPI.COMM_SELF
NAME = "p <\"&'> é"


def mixed(dtype=np.float64, name="p"):
    """Triangles, a quadrilateral, lines and a tetrahedron, with a point that no cell has."""
    points, cells = grid(12, jitter=0.3)
    points = np.r_[np.c_[points, points[:, 0] ** 2], [[0, 0, 1], [2, 2, 2]]].astype(dtype)
    blocks = [
        ("triangle", cells[:200]),
        ("quad", [[0, 1, 13, 12]]),
        ("line", [[0, 1], [1, 2]]),
        ("tetra", [[0, 1, 12, 144]]),
        ("triangle", cells[200:]),
    ]
    point_data = {name: wave(points.T), "u": points**2, "id": np.arange(146) ** 8}
    tags = [np.full(len(c), 1000 * k, np.int32) for k, (_, c) in enumerate(blocks)]
    sizes = [np.sin(np.array(c)[:, 0] / 50) for _, c in blocks]
    return meshio.Mesh(points, blocks, point_data, {"tag": tags, "size": sizes})


def assert_close(found, expected, share=1e-3):
    assert found.dtype == expected.dtype.newbyteorder("=")
    bound = share * np.ptp(expected) if expected.dtype.kind == "f" else 0
    assert np.abs(found.reshape(expected.shape) - expected).max() <= bound


def in_paraview(path, time=None):
    """The first grid that VTK reads, and the times that it offers."""
    from vtkmodules.numpy_interface.dataset_adapter import WrapDataObject
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXdmfReader() if path.endswith("xdmf") else vtkXMLUnstructuredGridReader()
    reader.SetFileName(path)
    reader.Update() if time is None else reader.UpdateTimeStep(time)
    data, information = reader.GetOutputDataObject(0), reader.GetOutputInformation(0)
    while data.IsA("vtkMultiBlockDataSet"):
        data = data.GetBlock(0)
    return WrapDataObject(data), information.Get(reader.GetExecutive().TIME_STEPS())


@pytest.mark.parametrize(
    ("source", "target", "dtype"),
    [("a.vtu", "b.xdmf", "f8"), ("a.xdmf", "b.vtu", "f4"), ("a.vtk", "b.vtu", "f8")],
)
def test_meshios_files_come_back_with_their_mesh_exactly(command, source, target, dtype):
    given = mixed(dtype)
    meshio.write(source, given)
    facts = command("encode", source, "a.fpi", "--max-error", "0.1%")
    assert (
        facts["bytes"] == Path("a.fpi").stat().st_size > facts["mesh_bytes"] + facts["value_bytes"]
    )
    command("decode", "a.fpi", target)
    found = meshio.read(target)
    assert_close(found.points, given.points, 0)
    assert [(b.type, b.data.tolist()) for b in found.cells] == [
        (b.type, b.data.tolist()) for b in given.cells
    ]
    for name, values in given.point_data.items():
        assert_close(found.point_data[name], values)
    for name, parts in given.cell_data.items():
        assert_close(np.concatenate(found.cell_data[name]), np.concatenate(parts))


@pytest.mark.parametrize("target", ["b.vtu", "b.xdmf"])
def test_a_name_stays_text_and_fields_can_be_chosen(command, target):
    meshio.write("a.xdmf", given := mixed(name=NAME))
    command("encode", "a.xdmf", "a.fpi", "--max-error", "1e-3", "--field", NAME, "--field", "tag")
    shown = command("info", "a.fpi", text=True)
    assert f"field {NAME!r}: 146 x 1 float64, points, 1 step(s), max error 0.001" in shown
    assert "'tag': 246 x 1 int32, cells, 1 step(s), exact" in shown
    command("decode", "a.fpi", target)
    found, _ = in_paraview(target)
    assert (found.PointData.keys(), found.CellData.keys()) == ([NAME], ["tag"])
    assert np.abs(found.PointData[NAME] - given.point_data[NAME]).max() <= 1e-3
    assert found.GetNumberOfCells() == 246


def run_in_a_cube():
    """A mesh, and three steps of a vector and of cell data."""
    cube = mesh.create_unit_cube(SELF, 3, 3, 3)
    spaces = [dfem.functionspace(cube, element) for element in (("P", 1, (3,)), ("DG", 0))]
    steps = {t: [function(V, lambda x, t=t: wave(x + t)) for V in spaces] for t in (0.0, 0.1, 0.25)}
    for u, p in steps.values():
        u.name, p.name = "u", "p"
    return cube, steps


def test_a_run_of_dolfinx_keeps_its_times_and_tags(command):
    cube, steps = run_in_a_cube()
    cube.topology.create_connectivity(2, 3)
    facets = mesh.exterior_facet_indices(cube.topology)
    with io.XDMFFile(SELF, "a.xdmf", "w") as file:
        file.write_mesh(cube)
        for dimension, entities, name in ((3, np.arange(162), "parts"), (2, facets, "walls")):
            tags = mesh.meshtags(cube, dimension, entities, entities.astype(np.int32) % 5)
            tags.name = name
            file.write_meshtags(tags, cube.geometry)
        for t, functions in steps.items():
            for u in functions:
                file.write_function(u, t)
    assert command("encode", "a.xdmf", "a.fpi", "--max-error", "0.1%")["version"] == 3
    command("compare", "a.xdmf", "a.fpi")
    fields = {field["name"]: field for field in command("info", "a.fpi")["fields"]}
    assert (fields["u"]["times"], fields["walls"]["nodes"]) == (list(steps), len(facets))
    command("decode", "a.fpi", "b.xdmf")
    again = command("encode", "b.xdmf", "b.fpi", "--max-error", "0")["fields"]
    assert {field["name"] for field in again} == set(fields)
    command("decode", "a.fpi", "b.pvd")
    assert in_paraview("b_000002_1.vtu")[0].GetNumberOfCells() == len(facets)
    command("decode", "a.fpi", "b.vtu", "--step", "2")
    assert "'walls' is not on the mesh's own cells" in command.warned
    with pytest.raises(InputError, match="one time, not 3"):
        command("decode", "a.fpi", "b.vtu")

    u, p = steps[0.25]
    with meshio.xdmf.TimeSeriesReader("b.xdmf") as reader:
        assert reader.num_steps == 3
    for path, times in (("b.xdmf", tuple(steps)), ("b_000002.vtu", (0.25,))):
        found, offered = in_paraview(path, 0.25)
        assert offered == times
        assert np.array_equal(found.Points, cube.geometry.x)
        assert_close(np.array(found.PointData["u"]), u.x.array)
        assert_close(np.array(found.CellData["p"]), p.x.array)
        assert np.array_equal(found.CellData["parts"], np.arange(162) % 5)


def test_collections_of_dolfinx_and_of_meshio(command):
    _, steps = run_in_a_cube()
    with io.VTKFile(SELF, "a.pvd", "w") as file:
        for t, functions in steps.items():
            file.write_function(functions, t)
    given = mixed()
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(given.points, given.cells[:1])
        for t in steps:
            writer.write_data(t, {"u": t * given.points})
    for source, last in (("a.pvd", steps[0.25][0].x.array), ("a.xdmf", given.points / 4)):
        command("encode", source, "a.fpi", "--max-error", "0.1%", "--field", "u")
        command("decode", "a.fpi", "b.xdmf")
        with meshio.xdmf.TimeSeriesReader("b.xdmf") as reader:
            reader.read_points_cells()
            t, point_data, _ = reader.read_data(2)
        assert t == 0.25
        assert_close(point_data["u"], last)


def test_what_cannot_be_done_is_named_and_leaves_no_file(command):
    meshio.write("a.vtu", given := mixed())
    meshio.write("bare.vtu", meshio.Mesh(given.points, given.cells))
    command("encode", "a.vtu", "a.fpi", "--max-error", "1")
    Path("cut.vtu").write_bytes(Path("a.vtu").read_bytes()[:2000])
    Path("values.fpi").write_bytes(fem.compress(run_in_a_cube()[1][0][0], 1))
    before = sorted(Path().iterdir())
    for line, cause in [
        ("encode a.vtu b.fpi", "need --max-error"),
        ("encode a.vtu b.fpi --max-error=-1", "must be 0 or more"),
        ("encode a.vtu b.fpi --max-error 1 --ratio 5", "not --ratio"),
        ("encode a.vtu b.fpi --max-error 1 --field q", "no field 'q', only: 'p', 'u'"),
        ("encode a.png b.fpi --max-error 1 --field q", "--field is for a mesh file"),
        ("encode bare.vtu b.fpi --max-error 1", "no point or cell fields"),
        ("encode a.vtu b.fpi --max-error q=1", "no field 'q'"),
        ("encode a.png b.fpi --max-error q=1", "NAME=E is for a mesh file"),
        ("decode a.fpi b.vti", r"ends in \.vtu"),
        ("decode a.fpi b.png", r"\.vtkhdf or \.xdmf"),
        ("encode cut.vtu b.fpi --max-error 1", "cut.vtu: .*truncated"),
        ("encode none.xdmf b.fpi --max-error 1", "cannot read"),
        ("decode values.fpi b.vtu", "use fem.decompress"),
    ]:
        with pytest.raises(InputError, match=cause):
            command(*line.split())
    assert sorted(Path().iterdir()) == before


def test_bounds_for_single_fields_and_a_fill_value(command):
    given = mixed()
    given.point_data["p"][::5] = 1e20
    meshio.write("a.vtu", given)
    bounds = ["--max-error", "u=0", "--max-error", "0.1%", "--max-error", "size=1e-6"]
    command("encode", "a.vtu", "a.fpi", *bounds, "--nodata", "1e20")
    command("decode", "a.fpi", "b.vtu")
    found, valid = meshio.read("b.vtu"), given.point_data["p"] < 1e20
    assert np.array_equal(found.point_data["p"] == 1e20, ~valid)
    assert_close(found.point_data["p"][valid], given.point_data["p"][valid])
    assert_close(found.point_data["u"], given.point_data["u"], 0)
    sizes = (np.concatenate(m.cell_data["size"]) for m in (found, given))
    assert 0 < np.abs(np.subtract(*sizes)).max() <= 1e-6
    command("compare", "a.vtu", "b.vtu", *bounds, "--nodata", "1e20")


def test_compare_prints_errors_beside_bounds_and_fails_on_any_loss(command, capsys):
    meshio.write("a.vtu", given := mixed())
    command("encode", "a.vtu", "a.fpi", "--max-error", "0.01")
    command("decode", "a.fpi", "b.xdmf")
    error = np.abs(meshio.read("b.xdmf").point_data["p"] - given.point_data["p"]).max()
    shown = command("compare", "a.vtu", "a.fpi", text=True)
    assert f"mesh: the same\nfield 'p', points: largest error {error:.6g}, bound 0.01\n" in shown
    assert command("compare", "a.vtu", "b.xdmf")["fields"][0]["error"] == error
    command("encode", "a.vtu", "p.fpi", "--max-error", "0.01", "--field", "p")
    command("compare", "a.vtu", "p.fpi", "--field", "p")

    def changed(name, change):
        other = mixed()
        change(other)
        meshio.write(name, other)
        return name

    for words, fault in [
        (["a.vtu", "p.fpi"], "'u' is missing"),
        (["a.vtu", "b.xdmf", "--max-error", "1e-5"], "'p' is beyond its bound"),
        ([changed("1.vtu", lambda m: m.points.put(0, 7)), "a.fpi"], "the mesh differs"),
        ([changed("2.vtu", lambda m: m.cells[0].data.put(0, 99)), "a.fpi"], "the mesh differs"),
        ([changed("3.vtu", lambda m: m.point_data["p"].put(3, np.nan)), "a.vtu"], "'p' is beyond"),
        ([changed("4.vtu", lambda m: m.point_data["id"].put(-1, 145**8 + 1)), "a.vtu"], "'id' is"),
    ]:
        with pytest.raises(InputError, match=fault):
            command("compare", *words)
        assert '"passed"' in capsys.readouterr().out


def test_the_numbered_files_of_a_collection_are_outputs_like_any_other(command):
    meshio.write("a.vtu", mixed())
    command("encode", "a.vtu", "a.fpi", "--max-error", "1")
    Path("b_000000.vtu").write_text("older")
    assert command("decode", "a.fpi", "b.pvd")["replaced"] == ["b_000000.vtu"]
    assert command("decode", "a.fpi", "b.pvd")["replaced"] == ["b.pvd", "b_000000.vtu"]
    Path("c_000000.vtu").symlink_to("a.fpi")
    with pytest.raises(InputError, match=r"c_000000\.vtu: .* same file as an input"):
        command("decode", "a.fpi", "c.pvd")
    assert not Path("c.pvd").exists()


def test_numbers_of_cells_cost_almost_nothing(command):
    points, cells = grid(60, jitter=0.3)
    cells = np.random.default_rng(0).permutation(cells)
    numbers = {"cellID": [np.arange(len(cells))]}
    meshio.write("a.xdmf", meshio.Mesh(points, [("triangle", cells)], cell_data=numbers))
    assert command("encode", "a.xdmf", "a.fpi", "--max-error", "0.1%")["value_bytes"] < 200
    command("compare", "a.xdmf", "a.fpi")
