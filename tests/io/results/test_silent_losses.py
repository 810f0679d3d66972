"""Whoever deletes an original that `compare` has passed loses nothing without having been told."""

from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from fem_inpaint import InputError
from fem_inpaint.runtime.hdf5 import import_h5py

POINTS = np.eye(3)
TOPOLOGY = '<Topology Type="Triangle" Dimensions="1"><DataItem Dimensions="1 3">0 1 2</DataItem>'
MESH = f'{TOPOLOGY}</Topology><Geometry><DataItem Dimensions="3 3">1 0 0 0 1 0 0 0 1</DataItem>'
MESH += "</Geometry>"


def encoded(command, source, target="b.pvd"):
    """The warnings of `encode`. The file is decoded to `target`."""
    command("encode", source, "a.fpi", "--max-error", "0")
    warned = command.warned
    command("compare", source, "a.fpi")
    command("decode", "a.fpi", target)
    command("compare", "a.fpi", target)
    return warned


def seen(vtk, data):
    return {name: vtk.values(a).ravel().tolist() for (_, name), a in vtk.arrays(data).items()}


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_gmshs_fields_are_read_by_tag_at_every_time(command, vtk, version, binary):
    gmsh.initialize(interruptible=False)
    for option, value in {"MshFileVersion": version, "Binary": binary}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.option.setNumber("General.Verbosity", 0)
    gmsh.option.setNumber("PostProcessing.Binary", binary)
    gmsh.model.addDiscreteEntity(1, 1)
    gmsh.model.addDiscreteEntity(2, 1)
    gmsh.model.mesh.addNodes(2, 1, [1, 2, 3, 4], [0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 5, 0])
    gmsh.model.mesh.addElementsByType(1, 1, [1], [1, 2])
    gmsh.model.mesh.addElementsByType(1, 2, [3, 2], [1, 2, 3, 1, 3, 4])
    view = gmsh.view.add("y")
    for step in range(2):
        gmsh.view.addModelData(view, step, "", "ElementData", [3, 2], [[1 + step], [6]], step / 2)
    gmsh.view.write(view, "a.msh")
    gmsh.finalize()
    encoded(command, "a.msh")
    found = vtk.read("b.pvd")
    assert list(found) == [0, 0.5]
    for step, data in enumerate(found.values()):
        by_nodes = {(0, 1): np.nan, (0, 1, 2): 1 + step, (0, 2, 3): 6}
        expected = [by_nodes[tuple(cell[1:])] for cell in vtk.mesh(data)[-1]]
        np.testing.assert_array_equal(seen(vtk, data)["y"], expected)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2 7 1.5 9 2.5 $EndElementData", "tag 9, not in the mesh"),
        ("2 7 1.5 7 2.5 $EndElementData", "two values"),
        ("2 7 1.5 $EndElementData", "damaged"),
        ("1 7 1.5", "truncated"),
    ],
)
def test_gmshs_values_that_have_no_place_are_refused(command, rows, cause):
    Path("a.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2\n1 0 0 0\n2 1 0 0\n$EndNodes\n"
        f'$Elements\n1\n7 1 2 1 1 1 2\n$EndElements\n$ElementData\n1 "p" 1 0 3 0 1 {rows}\n'
    )
    with pytest.raises(InputError, match=cause):
        encoded(command, "a.msh")


@pytest.mark.parametrize(("name", "cause"), [("a.dat", "several zones"), ("a.mdpa", "fields in")])
def test_what_meshio_would_skip_is_refused(command, name, cause):
    meshio.write("a.dat", meshio.Mesh(POINTS, [("triangle", [[0, 1, 2]])], {"p": POINTS[0]}))
    encoded(command, "a.dat")
    text = Path("a.dat").read_text()
    Path("a.dat").write_text(text + text[text.index("ZONE") :])
    Path("a.mdpa").write_text("Begin NodalData p\n1 0 2.0\nEnd NodalData\n")
    with pytest.raises(InputError, match=cause):
        encoded(command, name)


def test_what_meshio_says_it_skips_is_passed_on(command):
    meshio.write("a.mesh", meshio.Mesh(POINTS, [("triangle", [[0, 1, 2]])]))
    command("encode", "a.mesh", "a.fpi", "--max-error", "0")
    assert "meshio" not in command.warned
    Path("a.mesh").write_text(Path("a.mesh").read_text().replace("End", "Ridges\n1\n1\nEnd"))
    command("encode", "a.mesh", "a.fpi", "--max-error", "0")
    assert "not all is kept, says meshio" in command.warned
    assert "Ridges" in command.warned


def attribute(name, values="1 2 3", options=""):
    item = f'<DataItem Dimensions="3" {options}>{values}</DataItem>'
    return f'<Attribute Name="{name}">{item}</Attribute>'


def xdmf(domain):
    Path("a.xdmf").write_text(f"<Xdmf><Domain>{domain}</Domain></Xdmf>")
    return "a.xdmf"


def test_xdmfs_references_listed_times_and_repeated_names_are_kept(command, vtk):
    shared = '<Topology Reference="/Xdmf/Domain/Topology"/><Geometry Reference="XML">//Geometry'
    clock = '<Time><DataItem Dimensions="1">2.5</DataItem></Time>'
    fields = attribute("p") + attribute("p", "4 5 6")
    encoded(command, xdmf(f"{MESH}<Grid>{shared}</Geometry>{clock}{fields}</Grid>"))
    found = seen(vtk, vtk.one("b.pvd"))
    assert found == {"p": [1, 2, 3], "p (2)": [4, 5, 6], "TimeValue": [2.5]}


def test_a_structured_series_in_xdmf_with_includes(command, vtk):
    Path("run 1").mkdir()
    with import_h5py().File("run 1/a.h5", "w") as file:
        file["0"], file["1"] = steps = np.arange(16.0).reshape(2, 2, 2, 2)
    three = '<DataItem Dimensions="3">1 1 1</DataItem>'
    mesh = '<Topology TopologyType="3DCoRectMesh" Dimensions="2 2 2"/>'
    mesh += f'<Geometry GeometryType="ORIGIN_DXDYDZ">{three}{three}</Geometry>'
    include = '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" xpointer="xpointer('
    include += '/Xdmf/Domain/Grid/Grid[1]/*[self::Topology or self::Geometry])"/>'
    grids = "".join(
        f'<Grid>{include if k else mesh}<Time Value="{k}"/><Attribute Name="p"><DataItem '
        f'Dimensions="2 2 2" Precision="8" Format="HDF">a.h5:/{k}</DataItem></Attribute></Grid>'
        for k in range(2)
    )
    series = xdmf(f'<Grid GridType="Collection" CollectionType="Temporal">{grids}</Grid>')
    encoded(command, Path(series).rename("run 1/a.xdmf"))
    found = [seen(vtk, data)["p"] for data in vtk.read("b.pvd").values()]
    assert found == steps.reshape(2, 8).tolist()


def test_xdmfs_notes_and_arrays_of_collections_are_named(command):
    grid = f"<Grid>{MESH}{attribute('p')}</Grid>"
    assert "not kept" not in encoded(command, xdmf(grid))
    notes = f'<Information Name="solver" Value="3"/>{attribute("q")}'
    warned = encoded(command, xdmf(f'<Grid GridType="Collection">{notes}{grid}</Grid>'))
    assert "Information 'solver', Attribute 'q': not kept" in warned


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('Type="Triangle"', 'Order="2 1 0" Type="Triangle"'),
        ('Dimensions="3 3"', 'Major="Column" Dimensions="3 3"'),
        ("<Grid>", '<Grid GridType="Subset">'),
    ],
)
def test_xdmfs_options_that_would_be_misread_are_refused(command, old, new):
    with pytest.raises(InputError, match="unsupported"):
        encoded(command, xdmf(f"<Grid>{MESH}{attribute('p')}</Grid>".replace(old, new)))


@pytest.fixture
def vtu(vtk):
    """Writes a triangle with these fields, and perhaps field data and a component's name."""

    def write(path, fields=("p",), note=None, label=None):
        values = dict.fromkeys(fields, POINTS[0])
        meshio.write(path, meshio.Mesh(POINTS, [("triangle", [[0, 1, 2]])], values))
        data, writer = vtk.one(path), vtkXMLUnstructuredGridWriter()
        if note:
            (array := numpy_to_vtk([note], deep=True)).SetName("note")
            data.GetFieldData().AddArray(array)
        if label:
            data.GetPointData().GetArray(0).SetComponentName(0, label)
        writer.SetInputData(data)
        writer.SetFileName(path)
        writer.Write()
        return path

    return write


def test_what_only_the_pieces_have_is_kept_or_named(command, vtk, vtu):
    Path("a.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
        '<PPointData><PDataArray type="Float64" Name="p"/></PPointData>'
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        f'<Piece Source="{vtu("0.vtu")}"/><Piece Source="{vtu("1.vtu", "pq", note=2.5)}"/>'
        f'<Piece Source="{vtu("2.vtu")}"/></PUnstructuredGrid></VTKFile>'
    )
    assert "'q' is in the pieces" in encoded(command, "a.pvtu")
    assert seen(vtk, vtk.one("b.pvd"))["note"] == [2.5]


def test_steps_of_vtkhdf_that_share_a_time_are_all_kept(command, vtk):
    grids = (f"<Grid>{MESH}{attribute('p', f'{k} 0 0')}</Grid>" for k in range(3))
    encoded(command, xdmf(f'<Grid CollectionType="Temporal">{"".join(grids)}</Grid>'), "a.vtkhdf")
    with import_h5py().File("a.vtkhdf", "r+") as file:
        file["VTKHDF/Steps/Values"][:] = [0, 1, 1]
    encoded(command, "a.vtkhdf")
    assert [seen(vtk, vtk.one(f"b_00000{k}.vtu"))["p"][0] for k in range(3)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("original", "copy", "fault"),
    [
        ({"label": "xx"}, {}, "'p' has lost its component names"),
        ({"label": "xx"}, {"label": "yy"}, "'p' has lost its component names"),
        ({"note": 1.0}, {}, "'note' is missing"),
        ({"note": 1.0}, {"note": 1.5}, "'note' is beyond its bound"),
        ({"fields": ["a.b", "a_b"]}, {"fields": ["a_b"]}, "'a.b' is missing"),
    ],
)
def test_compare_fails_on_a_loss_beside_the_values(command, vtu, original, copy, fault):
    with pytest.raises(InputError, match=fault):
        command("compare", vtu("a.vtu", **original), vtu("b.vtu", **copy))


def test_compare_with_its_files_swapped_or_without_a_bound(command, vtu):
    command("compare", vtu("a.vtu", "pq"), vtu("b.vtu", "pq"))
    assert "without --max-error" in command.warned
    command("encode", "a.vtu", "a.fpi", "--max-error", "0.5", "--field", "p")
    assert command("compare", "a.fpi", "a.vtu", "--field", "p")["fields"][0]["max_error"] == 0.5
    with pytest.raises(InputError, match=r"'q' is not in a\.fpi"):
        command("compare", "a.fpi", "a.vtu")
