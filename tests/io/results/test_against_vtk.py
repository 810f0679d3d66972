"""Whatever VTK can write comes back as VTK reads it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from fem_inpaint import InputError

# VTK's cell types, and a number of nodes for each.
CELLS = [
    (0, 0), (1, 1), (2, 70), (3, 2), (4, 5), (5, 3), (6, 6), (7, 3), (7, 7), (8, 4), (9, 4),
    (10, 4), (11, 8), (12, 8), (12, 20), (13, 6), (14, 5), (15, 10), (16, 12), (21, 3), (22, 6),
    (23, 8), (24, 10), (25, 20), (26, 15), (27, 13), (28, 9), (29, 27), (32, 18), (35, 4),
    (36, 8), (37, 19), (42, 4), (68, 5), (69, 10), (70, 16), (71, 20), (72, 27), (72, 64),
    (73, 18), (76, 6), (79, 27),
]  # fmt: skip
TYPES = ["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "bit", "text", "id"]
NAMES = ["p", "wall stress", "é/σ.x", "a=b", "100%"]
GRIDS = ["UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid", "StructuredGrid"]


def points(random, count):
    result = core.vtkPoints()
    result.SetData(numpy_to_vtk(random.random((count, 3)).astype(random.choice(["f4", "f8"])), 1))
    return result


def grid(kind, cells, random):
    data = getattr(model, f"vtk{kind}")()
    if kind in GRIDS[:2]:
        data.SetPoints(points(random, 80))
        data.Allocate(1)
        for number, size in cells if kind == GRIDS[0] else sorted(cells):
            nodes = random.permutation(80)[:size].tolist()
            if kind == "PolyData" and number not in (1, 2, 3, 4, 6, 7):
                continue
            if number == 42:
                faces = [n for k in range(4) for n in (3, *nodes[:k], *nodes[k + 1 :])]
                ids = core.vtkIdList()
                for n in (4, *faces):
                    ids.InsertNextId(n)
                data.InsertNextCell(number, ids)
            else:
                data.InsertNextCell(number, size, nodes)
        return data
    first, sides = random.integers(-3, 3, 3), random.integers(1, 6, 3)
    data.SetExtent(np.c_[first, first + sides - 1].ravel().tolist())
    if kind == "ImageData":
        data.SetOrigin(random.integers(9, size=3) / 4)
        data.SetSpacing(0.5, 1, 2)
        data.SetDirectionMatrix(np.eye(3)[random.permutation(3)].ravel())
    elif kind == "RectilinearGrid":
        for axis, side in zip("XYZ", sides, strict=True):
            getattr(data, f"Set{axis}Coordinates")(numpy_to_vtk(np.sort(random.random(side)), 1))
    else:
        data.SetPoints(points(random, sides.prod()))
    return data


def array(kind, shape, random):
    if kind in ("bit", "text"):
        result = core.vtkBitArray() if kind == "bit" else core.vtkStringArray()
        result.SetNumberOfComponents(shape[1])
        for n in random.integers(3, size=np.prod(shape)).tolist():
            result.InsertNextValue(n % 2 if kind == "bit" else "é <x>" * n + ".")
        return result
    if kind[0] == "f":
        values = (random.normal(size=shape) * 10.0 ** random.integers(-9, 9)).astype(kind)
        values[random.random(shape) < 0.02] = np.nan
        return numpy_to_vtk(values, 1)
    limits = np.iinfo("i8" if kind == "id" else kind)
    values = random.integers(limits.min, limits.max, shape, limits.dtype)
    return numpy_to_vtk(values, 1, core.VTK_ID_TYPE if kind == "id" else None)


def write(data, path, encoding=("Binary", "ZLib", True, False)):
    mode, compressor, wide, swapped = encoding
    writer = getattr(xml, f"vtkXML{data.GetClassName()[3:]}Writer")()
    getattr(writer, f"SetDataModeTo{'Appended' if mode == 'Raw' else mode}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(mode != "Raw")
    writer.SetHeaderType(64 if wide else 32)
    writer.SetByteOrder(0 if swapped else 1)
    path = f"{path}.{writer.GetDefaultFileExtension()}"
    writer.SetFileName(path)
    writer.SetInputData(data)
    assert writer.Write()
    return Path(path)


@pytest.mark.long
@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    kind=st.sampled_from(GRIDS[:1] * 2 + GRIDS),
    cells=st.lists(st.sampled_from(CELLS), max_size=12),
    arrays=st.lists(
        st.tuples(st.integers(0, 2), st.sampled_from(TYPES), st.sampled_from([1, 1, 2, 3, 6, 9])),
        max_size=len(NAMES),
    ),
    encoding=st.tuples(
        st.sampled_from(["Ascii", "Binary", "Appended", "Raw"]),
        st.sampled_from(["None", "ZLib", "LZ4", "LZMA"]),
        st.booleans(),
        st.booleans(),
    ),
    seed=st.integers(0, 1000),
)
def test_any_dataset_in_any_encoding(command, vtk, kind, cells, arrays, encoding, seed):
    random = np.random.default_rng(seed)
    data = grid(kind, cells, random)
    for name, (on, dtype, components) in zip(["u", *NAMES], [(0, "f8", 1), *arrays], strict=False):
        rows = data.GetNumberOfElements(on) if on < 2 else random.integers(4)
        values = array(dtype, (rows, components), random)
        values.SetName(name)
        if random.random() < 0.3:
            values.SetComponentName(components - 1, "the last")
        data.GetAttributesAsFieldData(on).AddArray(values)
        if on < 2 and dtype[0] == "f" and random.random() < 0.5:
            data.GetAttributes(on).SetActiveAttribute(name, {3: 1, 9: 4}.get(components, 0))
    original = write(data, "a", encoding)
    command("encode", original, "a.fpi", "--max-error", "0.1%")
    command("decode", "a.fpi", copy := original.with_stem("b"))
    vtk.assert_files_agree(original, copy)
    assert command("compare", original, "a.fpi")["same_mesh"]


def with_field(data, name="u", scale=1.0):
    x = np.array([data.GetPoint(k) for k in range(data.GetNumberOfPoints())])
    values = numpy_to_vtk(scale * np.sin(x.sum(axis=1)), 1)
    values.SetName(name)
    data.GetPointData().AddArray(values)
    return data


def collection(files):
    entries = (f'<DataSet timestep="{t}" file="{file}"/>' for t, file in files)
    Path("a.pvd").write_text(f"<VTKFile><Collection>{''.join(entries)}</Collection></VTKFile>")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", GRIDS)
def test_legacy_files_with_several_scalars(command, vtk, kind, binary):
    data = grid(kind, [(5, 3), (7, 7), (4, 5), (42, 4)], np.random.default_rng(1))
    if kind == "ImageData":
        data.SetDirectionMatrix(np.eye(3).ravel())
    with_field(with_field(data), "wall stress").GetPointData().SetActiveScalars("u")
    writer = vtkDataSetWriter()
    writer.SetInputData(data)
    writer.SetFileType(2 if binary else 1)
    writer.SetFileName("a.vtk")
    writer.Write()
    with Path("a.vtk").open("ab") as file:
        values = np.arange(data.GetNumberOfPoints(), dtype=">i4")
        file.write(b"SCALARS second int\nLOOKUP_TABLE default\n")
        file.write(values.tobytes() if binary else " ".join(map(str, values)).encode() + b"\n")
    assert len(command("encode", "a.vtk", "a.fpi", "--max-error", "0.1%")["fields"]) == 3
    command("decode", "a.fpi", "b.pvd")
    vtk.assert_files_agree("a.vtk", "b.pvd")


@pytest.mark.parametrize("kind", GRIDS[:3])
def test_a_series_as_one_vtkhdf_file_and_back(command, vtk, kind):
    steps = []
    for t in (0.1, 1e9, 1e9 + 1):
        data = grid(kind, [(5, 3), (7, 7), (42, 4)], np.random.default_rng(4))
        steps.append((t, write(with_field(data, scale=t), f"a{len(steps)}")))
    collection(steps)
    command("encode", "a.pvd", "a.fpi", "--max-error", "0.1%")
    command("decode", "a.fpi", "b.vtkhdf")
    vtk.assert_files_agree("a.pvd", "b.vtkhdf")
    command("encode", "b.vtkhdf", "b.fpi", "--max-error", "0")
    command("decode", "b.fpi", "c.pvd")
    vtk.assert_files_agree("a.pvd", "c.pvd")


@pytest.mark.parametrize("kind", GRIDS[3:])
def test_grids_that_vtkhdf_cannot_keep_become_unstructured(command, kind):
    file = write(with_field(grid(kind, [], np.random.default_rng(4))), "a")
    collection([(0, file), (1, file)])
    command("encode", "a.pvd", "a.fpi", "--max-error", "0")
    command("decode", "a.fpi", "b.vtkhdf")
    assert "becomes unstructured" in command.warned
    assert command("compare", "a.pvd", "b.vtkhdf", "--max-error", "0")["same_mesh"]


def test_meshes_and_arrays_that_change_over_time(command, vtk):
    first, moved = (grid(GRIDS[0], CELLS[1:9], np.random.default_rng(0)) for _ in range(2))
    moved.SetPoints(points(np.random.default_rng(1), 80))
    other = with_field(grid(GRIDS[2], [], np.random.default_rng(2)), "new")
    steps = [with_field(first), with_field(moved), other, model.vtkUnstructuredGrid(), first]
    collection((t, write(data, f"a{t}")) for t, data in enumerate(steps))
    command("encode", "a.pvd", "a.fpi", "--max-error", "0.1%", "--max-error", "new=0")
    command("decode", "a.fpi", "b.pvd")
    vtk.assert_files_agree("a.pvd", "b.pvd")
    with pytest.raises(InputError, match=r"change over time.*write \.pvd"):
        command("decode", "a.fpi", "b.vtkhdf")
    assert not Path("b.vtkhdf").exists()
    command("decode", "a.fpi", "c.vti", "--step", "2")
    vtk.assert_kept(other, vtk.one("c.vti"), 0)


def test_the_field_data_of_every_piece_is_kept(command, vtk):
    for k in range(2):
        data = with_field(grid(GRIDS[0], [(5, 3)] * 3, np.random.default_rng(3)), scale=k)
        stress = numpy_to_vtk(np.arange(3.0 + k) / 7, 1)
        stress.SetName("sigma_ip")
        data.GetFieldData().AddArray(stress)
        write(data, f"p{k}")
    Path("a.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
        '<PPointData><PDataArray type="Float64" Name="u"/></PPointData><PPoints>'
        f'<PDataArray type="Float{data.GetPoints().GetData().GetDataTypeSize() * 8}" '
        'NumberOfComponents="3"/></PPoints>'
        '<Piece Source="p0.vtu"/><Piece Source="p1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    command("encode", "a.pvtu", "a.fpi", "--max-error", "0.1%")
    command("decode", "a.fpi", "b.vtu")
    vtk.assert_files_agree("a.pvtu", "b.vtu")
    kept = [vtk.values(a) for (on, _), a in vtk.arrays(vtk.one("b.vtu")).items() if on == 2]
    assert sorted(map(len, kept)) == [3, 4]
    Path("p1.vtu").unlink()
    with pytest.raises(InputError, match=r"p1\.vtu is missing"):
        command("encode", "a.pvtu", "a.fpi", "--max-error", "0.1%")


def test_named_parts_stay_apart(command, vtk):
    parts = [with_field(grid(kind, CELLS[3:9], np.random.default_rng(0))) for kind in GRIDS[:3]]
    entries = (
        f'<DataSet timestep="2" part="{k}" name="&lt;{k}" file="{write(data, k)}"/>'
        for k, data in enumerate(parts)
    )
    Path("a.pvd").write_text(f"<VTKFile><Collection>{''.join(entries)}</Collection></VTKFile>")
    command("encode", "a.pvd", "a.fpi", "--max-error", "0.1%")
    command("decode", "a.fpi", "b.pvd")
    for given_file, name in {"0.vtu": "0.vtu", "1.vtp": "0_1.vtp", "2.vti": "0_2.vti"}.items():
        vtk.assert_kept(vtk.one(given_file), vtk.one(f"b_00000{name}"))
    assert 'name="&lt;2"' in Path("b.pvd").read_text()
    with pytest.raises(InputError, match="one mesh, not 3"):
        command("decode", "a.fpi", "b.vtu")
