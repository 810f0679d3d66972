import re
import warnings

import meshio
import numpy as np
import pytest
from processes import ROOT, run_python

from fem_inpaint.io.mesh.fit import fit
from fem_inpaint.io.mesh.pixels import pixel_triangles
from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.io.mesh.triangles import signed_areas
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.hdf5 import import_h5py

import_h5py()  # For meshio's writers: other tests load DOLFINx.

SHAPE = (3, 4)
GRID = pixel_triangles(SHAPE)
POINTS = np.pad(GRID.points, ((0, 0), (0, 1)))
FORMATS = [
    ("msh", {"file_format": "gmsh22", "binary": False}),
    ("msh", {"file_format": "gmsh22", "binary": True}),
    ("msh", {"file_format": "gmsh", "binary": False}),
    ("msh", {"file_format": "gmsh", "binary": True}),
    ("msh", {"file_format": "ansys", "binary": False}),
    ("vtu", {"binary": False}),
    ("vtu", {"binary": True}),
    ("xdmf", {"data_format": "HDF"}),
    ("xdmf", {"data_format": "XML"}),
    ("xdmf", {"data_format": "Binary"}),
    ("ply", {"binary": False}),
    *(
        (suffix, {})
        for suffix in (
            "vtk",
            "stl",
            "ply",
            "off",
            "obj",
            "inp",
            "mesh",
            "med",
            "dat",
            "bdf",
            "mdpa",
        )
    ),
]
TEXTS = [case for case in FORMATS if case[1].get("binary") is False or case[0] in ("off", "obj")]
TEXTS.append(("xdmf", {"data_format": "XML"}))


def save(path, cells=None, points=POINTS, **options):
    cells = cells or [("triangle", GRID.triangles.astype(np.int32))]
    meshio.write(path, meshio.Mesh(points, cells), **options)
    return path


def assert_is_grid(path):
    mesh = fit(read_mesh(path), SHAPE, "none")
    np.testing.assert_array_equal(mesh.points, GRID.points)
    np.testing.assert_array_equal(mesh.triangles, GRID.triangles)


def assert_refused(path, cause):
    with pytest.raises(InputError, match=rf"^{re.escape(str(path))}: .*{cause}.*\Z"):
        read_mesh(path)


def area(mesh):
    return signed_areas(mesh.points, mesh.triangles).sum()


@pytest.mark.parametrize(("suffix", "options"), FORMATS)
def test_formats_under_an_odd_name(tmp_path, suffix, options):
    path = save(tmp_path / f"a.{suffix}", **options)
    assert_is_grid(path.rename(tmp_path / f"maillé 1.0 .{suffix.upper()}"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("suffix", "options"), TEXTS)
def test_text_as_windows_saves_it(tmp_path, suffix, options, encoding):
    path = save(tmp_path / f"a.{suffix}", **options)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert_is_grid(path)


@pytest.mark.parametrize(("suffix", "options"), FORMATS)
def test_truncated_and_garbage_files_end_in_one_line(tmp_path, capfd, suffix, options):
    path = save(tmp_path / f"a.{suffix}", **options)
    whole = path.read_bytes()
    capfd.readouterr()
    for data in [whole[: len(whole) * part // 16] for part in range(16)] + [bytes(range(256))]:
        path.write_bytes(data)
        if suffix in ("obj", "inp") and data.endswith(b"\n"):
            # These formats do not mark their end, so whole lines may only earn a warning.
            with (
                warnings.catch_warnings(action="error", category=InputWarning),
                pytest.raises((InputError, InputWarning), match="truncated"),
            ):
                read_mesh(path)
        else:
            assert_refused(path, "")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["vtu", "xdmf", "vtk"])
def test_mixed_blocks(tmp_path, suffix):
    cells = [
        ("triangle", GRID.triangles[2:5]),
        ("line", [[0, 1], [1, 2]]),
        ("quad", [[0, 4, 5, 1]]),
        ("triangle", GRID.triangles[4:, ::-1]),
    ]
    points = np.vstack([POINTS + np.array([0, 0, 3]), [[5, 5, 5]]])
    assert_is_grid(save(tmp_path / f"a.{suffix}", cells, points))


@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_second_order_triangles_beside_points_and_curved_lines(tmp_path, suffix):
    corners = POINTS[GRID.triangles]
    middles = (corners + np.roll(corners, -1, axis=1)).reshape(-1, 3) / 2
    triangles = np.hstack([GRID.triangles, len(POINTS) + np.arange(len(middles)).reshape(-1, 3)])
    cells = [("vertex", [[0]]), ("line3", [[0, 4, 12]]), ("triangle6", triangles)]
    assert_is_grid(save(tmp_path / f"a.{suffix}", cells, np.vstack([POINTS, middles])))


def test_every_piece_of_a_vtu_file_is_read(tmp_path):
    texts = [
        save(tmp_path / "a.vtu", [("triangle", part)]).read_text()
        for part in np.split(GRID.triangles, 2)
    ]
    piece = re.search(r"<Piece.*</Piece>", texts[1], re.DOTALL)[0]
    (tmp_path / "a.vtu").write_text(texts[0].replace("</Piece>", "</Piece>" + piece))
    with pytest.warns(InputWarning, match="4 points"):
        assert_is_grid(tmp_path / "a.vtu")


WRITE_WITH_DOLFINX = """
import sys
from mpi4py import MPI
from dolfinx import fem, io, mesh

for kind in ("triangle", "quadrilateral"):
    domain = mesh.create_unit_square(MPI.COMM_WORLD, 4, 3, getattr(mesh.CellType, kind))
    u = fem.Function(fem.functionspace(domain, ("Lagrange", 1)))
    domain.topology.create_connectivity(1, 2)
    facets = mesh.exterior_facet_indices(domain.topology)
    with io.XDMFFile(domain.comm, f"{sys.argv[1]}/{kind}.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_meshtags(mesh.meshtags(domain, 1, facets, 1), domain.geometry)
        file.write_function(u, 0.5)
    with io.VTKFile(domain.comm, f"{sys.argv[1]}/{kind}.pvd", "w") as file:
        file.write_function(u)
"""


@pytest.mark.filterwarnings("ignore:.*coincide")
def test_what_dolfinx_writes_on_two_ranks(tmp_path):
    run_python("-c", WRITE_WITH_DOLFINX, tmp_path, ranks=2)
    paths = [*tmp_path.glob("*.xdmf"), *tmp_path.glob("*.pvtu")]
    assert len(paths) == 4
    for path in paths:
        mesh = read_mesh(path)
        assert (len(mesh.points), len(mesh.triangles), area(mesh)) == (20, 24, pytest.approx(1))


@pytest.mark.parametrize(
    ("cells", "points", "cause"),
    [
        ([("triangle", [[0, 1, 4]]), ("tetra", [[0, 1, 4, 5]])], POINTS, "volume mesh"),
        ([("line", [[0, 1]])], POINTS, "no triangles"),
        ([("triangle", [[0, 1, 2], [0, 1, 4]])], POINTS, "zero area"),
        ([("triangle", [[0, 1, 99]])], POINTS, "refers to"),
        (None, POINTS + np.outer(POINTS[:, 0] ** 2, [0, 0, 1]), "not planar"),
        (None, np.where(POINTS == 3, np.nan, POINTS), "NaN"),
    ],
)
@pytest.mark.parametrize("suffix", ["msh", "vtu", "xdmf"])
def test_unusable_meshes_are_refused_by_cause(tmp_path, suffix, cells, points, cause):
    options = {"file_format": "gmsh22"} if suffix == "msh" else {}
    assert_refused(save(tmp_path / f"a.{suffix}", cells, points, **options), cause)


def test_strips_are_refused(tmp_path):
    path = save(tmp_path / "a.vtu", binary=False)
    path.write_text(re.sub(r'(Name="types"[^>]*>\s*)5', r"\g<1>6", path.read_text()))
    assert_refused(path, "triangle strips")


def test_a_vtu_file_with_names_in_a_code_page(tmp_path):
    path = save(tmp_path / "a.vtu")
    path.write_text(path.read_text().replace('"Points"', '"Côtés"'), "cp1252")
    assert_is_grid(path)


@pytest.mark.parametrize(("suffix", "options"), [*TEXTS, ("vtk", {"binary": False}), ("mesh", {})])
def test_bare_carriage_returns_and_a_title_in_a_code_page(tmp_path, suffix, options):
    path = save(tmp_path / f"a.{suffix}", **options)
    text = path.read_text()
    if suffix in ("vtk", "ply", "obj", "off"):
        text = text.replace("meshio", "Bézier")
    path.write_text(text, "cp1252", newline="\r")
    assert_is_grid(path)


@pytest.mark.parametrize(("suffix", "tag"), [("vtu", "<Cells>"), ("xdmf", "<Domain>")])
def test_broken_xml_is_located(tmp_path, suffix, tag):
    path = save(tmp_path / f"a.{suffix}")
    path.write_text(path.read_text().replace(tag, tag + "& "))
    assert_refused(path, r"XML .* line \d+, column")


def test_paths_that_are_no_mesh(tmp_path):
    assert_refused(tmp_path / "missing.msh", "No such file")
    assert_refused(tmp_path, "folder")
    for name, cause in [("a.png", "suffix"), ("a", "suffix"), ("a.geo", "gmsh -2")]:
        (tmp_path / name).write_text("text")
        assert_refused(tmp_path / name, cause)


def test_the_data_file_of_an_xdmf_file_is_named(tmp_path):
    path, store = save(tmp_path / "a.xdmf"), tmp_path / "a.h5"
    store.write_bytes(store.read_bytes()[:1000])
    assert_refused(path, "a.h5: it is truncated")
    store.unlink()
    assert_refused(path, "a.h5 is missing")


@pytest.mark.parametrize(
    ("suffix", "header"),
    [
        ("msh", b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n9000000000\n"),
        ("msh", b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 9000000000 1 9000000000\n"),
        (
            "msh",
            b"$MeshFormat\n4.1 1 8\n\1\0\0\0\n$EndMeshFormat\n$Nodes\n"
            + np.array([1, 9 * 10**9], np.uint64).tobytes(),
        ),
        ("vtu", b'<VTKFile><UnstructuredGrid><Piece NumberOfPoints="9000000000">'),
        (
            "xdmf",
            b'<Xdmf><Domain><Grid><Topology/><Geometry GeometryType="XY"><DataItem Format="HDF" '
            b'Dimensions="9000000000 2">a.h5:/x</DataItem></Geometry></Grid></Domain></Xdmf>',
        ),
    ],
)
def test_the_limit_is_applied_to_the_header_alone(tmp_path, suffix, header):
    (tmp_path / f"a.{suffix}").write_bytes(header)
    assert_refused(tmp_path / f"a.{suffix}", "9000000000 nodes is past the limit")


def test_a_mesh_too_large_for_the_memory_is_refused_from_its_header(tmp_path, monkeypatch):
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "1G")
    (tmp_path / "a.msh").write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n40000000\n")
    assert_refused(tmp_path / "a.msh", "40000000 nodes needs about .* FEM_INPAINT_MAX_MEMORY")


@pytest.mark.parametrize(
    ("name", "expected"), [("square", 1), ("disc", np.pi), ("l-shape", 3), ("camera", 511**2)]
)
def test_the_meshes_that_the_project_ships(name, expected):
    assert area(read_mesh(ROOT / "meshes" / f"{name}.msh")) == pytest.approx(expected, rel=1e-3)


def test_meshes_load_no_dolfinx_on_import():
    modules = ["io.mesh.read", "io.mesh.paraview", "io.mesh.pixels", "pictures.masks.triangles"]
    imports = "".join(f"import fem_inpaint.{module}\n" for module in modules)
    loaded = run_python("-c", imports + "import sys; print(*sys.modules)").stdout.split()
    assert not {"dolfinx", "petsc4py", "h5py", "vtkmodules"} & set(loaded)
