"""Files written by the real Gmsh."""

import numpy as np
import pytest

from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.io.mesh.triangles import signed_areas
from fem_inpaint.io.results.read import read_frames
from fem_inpaint.runtime.errors import InputError, InputWarning

try:
    import gmsh
except (ImportError, OSError) as error:  # OSError: a system library is missing.
    pytest.skip(f"the gmsh package cannot be imported: {error}", allow_module_level=True)

from meshes.make import make

VERSIONS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]


@pytest.fixture
def model():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.3)
    yield gmsh.model
    gmsh.finalize()


def two_squares(model, joined=True):
    left, right = (model.occ.addRectangle(x, 0, 2.5, 1, 1) for x in (0, 1))
    if joined:
        model.occ.fragment([(2, left)], [(2, right)])
    model.occ.synchronize()


def save(path, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return path


def assert_is_rectangle(mesh):
    assert signed_areas(mesh.points, mesh.triangles).sum() == pytest.approx(2)
    edges = np.sort(mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    edges, sides = np.unique(edges, axis=0, return_counts=True)
    boundary = np.diff(mesh.points[edges[sides == 1]], axis=1)
    assert np.linalg.norm(boundary, axis=2).sum() == pytest.approx(6)  # So there is no crack.


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("version", "binary"), VERSIONS)
@pytest.mark.parametrize(
    "kind", ["plain", "groups", "save-all", "quads", "P2", "Q2", "partitions", "sparse"]
)
def test_versions_and_kinds(model, tmp_path, kind, version, binary):
    two_squares(model)
    if kind in ("groups", "save-all"):
        model.addPhysicalGroup(2, [1], name="côté gauche")
        model.addPhysicalGroup(1, [1, 2], name="wall")
    if kind == "groups":
        model.addPhysicalGroup(2, [1, 2], name="all")
    if kind in ("quads", "Q2"):
        model.mesh.setRecombine(2, 1)
    model.mesh.generate(2)
    corners = len(model.mesh.getNodes()[0])
    if kind in ("P2", "Q2"):
        model.mesh.setOrder(2)
    if kind == "partitions":
        model.mesh.partition(3)
    if kind == "sparse":
        tags = model.mesh.getNodes()[0]
        model.mesh.renumberNodes(tags, 2 * 10**9 - 1000 * tags)
    options = {"MshFileVersion": version, "Binary": binary, "SaveAll": kind == "save-all"}

    mesh = read_mesh(save(tmp_path / "a.msh", **options))

    assert len(mesh.points) == corners
    assert_is_rectangle(mesh)


@pytest.mark.parametrize("suffix", ["vtk", "stl", "inp", "mesh", "su2", "off"])
def test_other_formats_that_gmsh_exports(model, tmp_path, suffix):
    two_squares(model)
    model.mesh.generate(2)
    assert_is_rectangle(read_mesh(save(tmp_path / f"a.{suffix}")))


def test_surfaces_that_were_not_joined_are_merged(model, tmp_path):
    two_squares(model, joined=False)
    model.mesh.generate(2)
    with pytest.warns(InputWarning, match="merged"):
        assert_is_rectangle(read_mesh(save(tmp_path / "a.msh")))


@pytest.mark.parametrize(
    ("dimension", "cause"), [(1, "no triangles"), (2, "planar"), (3, "volume")]
)
def test_a_box_is_refused(model, tmp_path, dimension, cause):
    model.occ.addBox(0, 0, 0, 1, 1, 1)
    model.occ.synchronize()
    model.mesh.generate(dimension)
    with pytest.raises(InputError, match=cause):
        read_mesh(save(tmp_path / "a.msh"))


@pytest.mark.parametrize("suffix", ["bdf", "dat", "unv", "msh1"])
def test_whole_exports_that_cannot_be_read_are_called_unsupported(model, tmp_path, suffix):
    two_squares(model)
    model.mesh.generate(2)
    with pytest.raises(InputError, match=r"\.\w+: (?!.*(truncated|damaged)).*unsupported"):
        read_mesh(save(tmp_path / f"a.{suffix}"))


def test_parametric_nodes_are_read_or_named_as_the_cause(model, tmp_path):
    two_squares(model)
    model.mesh.generate(2)
    for version, binary in VERSIONS[2:]:
        options = {"SaveParametric": 1, "MshFileVersion": version, "Binary": binary}
        assert_is_rectangle(read_mesh(save(tmp_path / "a.msh", **options)))
    with pytest.raises(InputError, match="SaveParametric"):
        read_mesh(save(tmp_path / "a.msh", MshFileVersion=2.2))


def test_the_script_that_makes_the_shipped_meshes(tmp_path):
    mesh = read_mesh(make("l-shape", tmp_path))
    areas = signed_areas(mesh.points, mesh.triangles)
    assert areas.sum() == pytest.approx(3)
    assert np.linalg.norm(mesh.points[mesh.triangles[areas.argmin()]].mean(axis=0)) < 0.1


@pytest.mark.parametrize(("version", "binary"), VERSIONS)
@pytest.mark.parametrize("partitions", [1, 3])
def test_a_result_saved_with_all_elements_keeps_its_groups(
    model, tmp_path, version, binary, partitions
):
    two_squares(model)
    model.addPhysicalGroup(2, [1], 7, name="côté gauche")
    model.mesh.generate(2)
    if partitions > 1:
        model.mesh.partition(partitions)
    path = save(tmp_path / "a.msh", MshFileVersion=version, Binary=binary, SaveAll=1)

    ((grid, arrays, _),) = read_frames(path)[0].read()

    found = {array.name: array.values.ravel() for array in arrays}
    assert found["côté gauche"].tolist() == [7, 2]
    cells = np.split(grid.connectivity, np.cumsum(grid.cell_sizes)[:-1])
    left = [len(cell) == 3 and grid.points[cell, 0].mean() < 1 for cell in cells]
    if version > 2.2:  # In version 2, Gmsh drops the groups when it saves all.
        assert np.array_equal((found["gmsh:physical"] == 7) & (grid.cell_sizes == 3), left)
    if version == 4.1:
        assert np.array_equal(found["cell set/côté gauche"], np.flatnonzero(left))


@pytest.mark.parametrize(("order", "incomplete"), [(3, 1), (4, 1), (5, 1), (6, 0)])
def test_cells_that_vtk_lacks_still_give_their_corners(model, tmp_path, order, incomplete):
    two_squares(model)
    model.mesh.setRecombine(2, 1)
    model.mesh.generate(2)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    model.mesh.setOrder(order)
    assert_is_rectangle(read_mesh(save(tmp_path / "a.msh")))
    with pytest.raises(InputError, match="unsupported"):
        read_frames(tmp_path / "a.msh")
