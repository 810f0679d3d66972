"""XDMF's many forms, FEniCS's checkpoints, Exodus and Gmsh, from files that are built here."""

from pathlib import Path

import gmsh
import numpy as np
import pytest
from scipy.io import netcdf_file

from fem_inpaint import InputError
from fem_inpaint.runtime.hdf5 import import_h5py

POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [2, 1, 0]], float)
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]])
STEPS = np.sin(np.arange(18.0)).reshape(3, 6)


def item(values):
    values = np.asarray(values)
    kind = "Float" if values.dtype.kind == "f" else "Int"
    shape, text = " ".join(map(str, values.shape)), " ".join(map(repr, values.ravel().tolist()))
    return f'<DataItem DataType="{kind}" Precision="8" Dimensions="{shape}">{text}</DataItem>'


MESH = f'<Topology Type="Triangle" Dimensions="2">{item(TRIANGLES)}</Topology>'
MESH += f'<Geometry Type="XYZ">{item(POINTS)}</Geometry>'


def xdmf(grids):
    namespace = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
    Path("a.xdmf").write_text(f'<Xdmf Version="3.0" {namespace}><Domain>{grids}</Domain></Xdmf>')


def round_trip(command, source, target="b.pvd"):
    command("encode", source, "a.fpi", "--max-error", "0")
    command("decode", "a.fpi", target)
    return target


def on_points(vtk, data, name):
    return vtk.values(data.GetPointData().GetAbstractArray(name))


@pytest.mark.parametrize(
    "pointer",
    [
        'xpointer="element(/1/1/1/1/2)"/><xi:include xpointer="element(/1/1/1/1/3)"',
        "xpointer=\"xpointer(//Grid[@Name='run']/Grid[1]/*[self::Topology or self::Geometry])\"",
        'href="mesh.xmf" xpointer="xpointer(/Xdmf/Domain/Grid/*)"',
    ],
)
@pytest.mark.parametrize(
    "slab",
    [
        '<DataItem Dimensions="6" Format="HDF">a.h5:/T|{} 0:1 1:1 6:3 6</DataItem>',
        '<DataItem ItemType="HyperSlab" Dimensions="1 6"><DataItem Dimensions="3 2">{} 0 1 1 1 6'
        '</DataItem><DataItem Dimensions="3 6" Format="HDF">a.h5:/T</DataItem></DataItem>',
    ],
)
def test_hyperslabs_and_includes(command, vtk, slab, pointer):
    with import_h5py().File("a.h5", "w") as file:
        file["T"] = STEPS
    Path("mesh.xmf").write_text(f"<Xdmf><Domain><Grid>{MESH}</Grid></Domain></Xdmf>")
    steps = "".join(
        f'<Grid><Time Value="{k}"/>{f"<xi:include {pointer}/>" if k else MESH}'
        f'<Attribute Name="T">{slab.format(k)}</Attribute></Grid>'
        for k in range(3)
    )
    xdmf(f'<Grid Name="run" GridType="Collection" CollectionType="Temporal">{steps}</Grid>')
    found = vtk.read(round_trip(command, "a.xdmf"))
    np.testing.assert_array_equal([on_points(vtk, found[k], "T")[:, 0] for k in range(3)], STEPS)


@pytest.mark.parametrize("target", ["b.xdmf", "b.vtu"])
def test_wedges_symmetric_tensors_and_field_data_are_what_vtk_sees(command, vtk, target):
    xdmf(
        f'<Grid><Topology Type="Wedge" Dimensions="1">{item([range(6)])}</Topology>'
        f'<Geometry Type="XYZ">{item(POINTS)}</Geometry>'
        f'<Attribute Name="s" AttributeType="Tensor6">{item(np.outer(STEPS[0], STEPS[1]))}'
        f'</Attribute><Attribute Name="c" Center="Grid">{item(STEPS[2])}</Attribute></Grid>'
    )
    vtk.assert_files_agree("a.xdmf", round_trip(command, "a.xdmf", target), described=False)
    assert target == "b.vtu" or "Tensor6" in Path(target).read_text()


def test_a_structured_grid_in_xdmf_stays_structured(command, vtk):
    xdmf(
        '<Grid><Topology TopologyType="3DCoRectMesh" Dimensions="3 3 2"/>'
        f'<Geometry GeometryType="ORIGIN_DXDYDZ">{item([0.0, 1, 2])}{item([1.0, 2, 4])}</Geometry>'
        f'<Attribute Name="T">{item(STEPS.reshape(3, 3, 2))}</Attribute></Grid>'
    )
    found = vtk.one(round_trip(command, "a.xdmf", "b.vti"))
    assert found.GetDimensions() == (2, 3, 3)
    np.testing.assert_array_equal(on_points(vtk, found, "T").ravel(), STEPS.ravel())


def checkpoint(family, degree, dofs, vector):
    element = f'ElementFamily="{family}" ElementDegree="{degree}" ElementCell="triangle"'
    xdmf(
        f'<Grid>{MESH}<Attribute ItemType="FiniteElementFunction" {element} Name="u" '
        f'Center="Other">{item(np.ravel(dofs))}{item(vector)}</Attribute></Grid>'
    )


@pytest.mark.parametrize(("family", "degree", "nodes"), [("CG", 1, 6), ("CG", 2, 9), ("DG", 1, 6)])
def test_a_vector_in_a_checkpoint_of_legacy_fenics(command, vtk, family, degree, nodes):
    corners = POINTS[TRIANGLES]
    middles = (corners.sum(axis=1, keepdims=True) - corners) / 2  # Edge k is opposite corner k.
    x = np.concatenate([corners, middles][:degree], axis=1).reshape(-1, 3)
    places, numbers = np.unique(x, axis=0, return_inverse=True)
    if family == "DG":
        places, numbers = x, np.arange(len(x))
    numbers = numbers.reshape(2, -1)
    checkpoint(family, degree, np.c_[2 * numbers, 2 * numbers + 1], (places[:, :2] + 5).ravel())
    found = vtk.one(round_trip(command, "a.xdmf"))
    values, points = on_points(vtk, found, "u"), vtk.values(found.GetPoints().GetData())
    used = np.isfinite(values[:, 0])
    assert len(points) == nodes
    np.testing.assert_array_equal(values[used], points[used, :2] + 5)
    assert_affine(found, 2)


def test_what_xdmf_has_and_we_lack_is_named(command):
    checkpoint("RT", 1, TRIANGLES, STEPS[0])
    with pytest.raises(InputError, match="'u' is RT1 on the triangle, which is unsupported"):
        round_trip(command, "a.xdmf")
    for grid, cause in [
        (
            f'{MESH}<Attribute Name="q" Center="Edge">{item(STEPS)}</Attribute>',
            "'q' has the centre",
        ),
        (f'{MESH}<Attribute Name="q">{item(STEPS[0, :5])}</Attribute>', "5 values for 6 points"),
        ('<xi:include xpointer="element(/1/1/1)"/>', "includes itself"),
        ('<xi:include xpointer="element(/1/7)"/>', "leads nowhere"),
    ]:
        xdmf(f"<Grid>{grid}</Grid>")
        with pytest.raises(InputError, match=cause):
            round_trip(command, "a.xdmf")
    on_edges = f'<Attribute Name="q" Center="Edge">{item(STEPS)}</Attribute>'
    xdmf(f'<Grid>{MESH}{on_edges}<Attribute Name="T">{item(STEPS[0])}</Attribute></Grid>')
    assert (
        len(command("encode", "a.xdmf", "a.fpi", "--max-error", "1", "--field", "T")["fields"]) == 1
    )


def write_exodus(path, quadrilateral=(2, 5, 6, 3), factors=None):
    """Triangles and a quadrilateral, two sets, and a variable that only the second block has."""
    with netcdf_file(path, "w", version=2) as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "two blocks"
        sizes = {"time_step": None, "len_string": 33, "len_name": 33, "num_dim": 2, "num_nodes": 6}
        sizes |= {"num_elem": 3, "num_el_blk": 2, "num_el_in_blk1": 2, "num_nod_per_el1": 3}
        sizes |= {"num_el_in_blk2": 1, "num_nod_per_el2": 4, "num_node_sets": 1, "num_nod_ns1": 2}
        sizes |= {"num_side_sets": 1, "num_side_ss1": 1}
        sizes |= {"num_nod_var": 2, "num_elem_var": 1, "num_glo_var": 1}
        for name, size in sizes.items():
            file.createDimension(name, size)

        def put(name, axes, values, **attributes):
            if isinstance(values[0], str):
                values, axes = (
                    np.array(values, "S33").view("S1").reshape(-1, 33),
                    f"{axes} len_name",
                )
            values = np.asarray(values)
            kind = {"f": "d", "i": "i", "S": "c"}[values.dtype.kind]
            variable = file.createVariable(name, kind, axes.split())
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)

        put("time_whole", "time_step", [0.0, 0.5, 2.0])
        put("coordx", "num_nodes", POINTS[:, 0])
        put("coordy", "num_nodes", POINTS[:, 1])
        for kind, axis, ids in [
            ("eb", "el_blk", [3, 7]),
            ("ns", "node_sets", [1]),
            ("ss", "side_sets", [2]),
        ]:
            put(f"{kind}_prop1", f"num_{axis}", ids)
            put(f"{kind}_status", f"num_{axis}", [1] * len(ids))
        put("ns_names", "num_node_sets", ["inlet"])
        put("ss_names", "num_side_sets", ["wall"])
        put("connect1", "num_el_in_blk1 num_nod_per_el1", TRIANGLES + 1, elem_type="TRI3")
        put("connect2", "num_el_in_blk2 num_nod_per_el2", [quadrilateral], elem_type="QUAD4")
        put("node_ns1", "num_nod_ns1", [4, 1])
        if factors:
            put("dist_fact_ns1", "num_nod_ns1", factors)
        put("elem_ss1", "num_side_ss1", [3])
        put("side_ss1", "num_side_ss1", [2])
        put("name_nod_var", "num_nod_var", ["disp_x", "disp_y"])
        put("name_elem_var", "num_elem_var", ["damage"])
        put("name_glo_var", "num_glo_var", ["energy"])
        put("elem_var_tab", "num_el_blk num_elem_var", [[0], [1]])
        put("vals_nod_var1", "time_step num_nodes", STEPS)
        put("vals_nod_var2", "time_step num_nodes", -STEPS)
        put("vals_elem_var1eb2", "time_step num_el_in_blk2", STEPS[:, :1] + 9)
        put("vals_glo_var", "time_step num_glo_var", STEPS[:, 1:2])


@pytest.mark.parametrize("target", ["b.pvd", "b.vtkhdf"])
def test_exodus_with_blocks_sets_and_global_variables(command, vtk, target):
    write_exodus("a.e")
    found = vtk.read(round_trip(command, "a.e", target))
    assert list(found) == [0, 0.5, 2]
    command("compare", "a.e", target, "--max-error", "0")
    for data, step in zip(found.values(), STEPS, strict=True):
        arrays = {
            name.replace("_", "/"): vtk.values(a) for (_, name), a in vtk.arrays(data).items()
        }
        nodes = arrays["GlobalNodeId"][:, 0] - 1
        np.testing.assert_array_equal(vtk.values(data.GetPoints().GetData()), POINTS[nodes])
        np.testing.assert_array_equal(arrays["disp/"][:, :2], np.c_[step, -step][nodes])
        np.testing.assert_array_equal(arrays["damage"][:, 0], [np.nan, np.nan, step[0] + 9])
        assert arrays["energy"][:, 0].tolist() == STEPS[:, 1].tolist()
        assert arrays["ObjectId"][:, 0].tolist() == [3, 3, 7]
        assert arrays["Node Sets/inlet/GlobalNodeId"][:, 0].tolist() == [4, 1]
        assert arrays["Side Sets/wall/SourceElementId"].size == 1


def test_what_vtk_does_not_see_of_exodus_is_named(command):
    write_exodus("a.e")
    command("encode", "a.e", "a.fpi", "--max-error", "0")
    assert "not kept" not in command.warned
    write_exodus("a.e", (2, 5, 4, 3), [0.5, 2.0])
    command("encode", "a.e", "a.fpi", "--max-error", "0")
    assert "distribution factors" in command.warned
    assert "1 node(s) in no block" in command.warned


@pytest.mark.filterwarnings("ignore:Cannot close a netcdf_file")
def test_an_exodus_file_that_a_crash_cut_short_is_refused(command):
    write_exodus("a.e")
    Path("a.e").write_bytes(Path("a.e").read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated"):
        round_trip(command, "a.e")


def assert_affine(data, dimension):
    """VTK finds each straight cell's nodes where its own reference cell has them."""
    for k in range(data.GetNumberOfCells()):
        if (cell := data.GetCell(k)).GetCellDimension() == dimension:
            x = np.array([cell.GetPoints().GetPoint(n) for n in range(cell.GetNumberOfPoints())])
            local = np.c_[np.reshape(cell.GetParametricCoords(), (-1, 3)), np.ones(len(x))]
            mapping = np.linalg.lstsq(local, x, rcond=None)[0]
            np.testing.assert_allclose(local @ mapping, x, atol=1e-7)
            assert dimension < 3 or np.linalg.det(mapping[:3]) > 0


@pytest.mark.parametrize(
    ("family", "order"),
    [
        *(("Triangle", order) for order in (2, 3, 5)),
        *((family, order) for family in ("Quadrangle", "Tetrahedron") for order in (2, 3, 4)),
        *(("Hexahedron", order) for order in (2, 3)),
        *(("Prism", order) for order in (1, 2)),
        ("Pyramid", 2),
    ],
)
def test_gmshs_cells_get_vtks_order(command, vtk, family, order):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    code = gmsh.model.mesh.getElementType(family, order)
    _, dimension, _, count, x, _ = gmsh.model.mesh.getElementProperties(code)
    gmsh.finalize()
    x = np.pad(x.reshape(count, dimension), ((0, 0), (0, 3 - dimension))).tolist()
    nodes = [f"{k + 1} {a} {b} {c}" for k, (a, b, c) in enumerate(x)]
    values = [f"{k + 1} {sum(x[k])}" for k in reversed(range(count))]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", count, *nodes, "$EndNodes"]
    lines += ["$Elements", 1, f"1 {code} 2 1 1 {' '.join(map(str, range(1, count + 1)))}"]
    lines += [
        "$EndElements",
        "$NodeData",
        1,
        '"u"',
        1,
        0.0,
        3,
        0,
        1,
        count,
        *values,
        "$EndNodeData",
    ]
    Path("a.msh").write_text("\n".join(map(str, lines)) + "\n")
    if family == "Pyramid":
        with pytest.raises(InputError, match="pyramid14 are unsupported"):
            round_trip(command, "a.msh")
        return
    found = vtk.one(round_trip(command, "a.msh", "b.vtu"))
    assert_affine(found, dimension)
    np.testing.assert_allclose(on_points(vtk, found, "u")[:, 0], np.sum(x, axis=1), atol=1e-15)
