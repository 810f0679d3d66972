"""What the libraries that read result files would change, judged by h5py and by the inputs."""

import resource
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, io, mesh
from fields.any_element import warped_mesh

from fem_inpaint import InputError, OutputError
from fem_inpaint.runtime.hdf5 import import_h5py

h5py = import_h5py()


def decoded(command, source, target):
    command("encode", source, "a.fpi", "--max-error", "0")
    assert command.warned.count("warning") == command.warned.count("larger than its input")
    command("decode", "a.fpi", target)
    command("compare", source, target, "--max-error", "0")
    return target


def named(vtk, data):
    return {name: vtk.values(array) for (_, name), array in vtk.arrays(data).items()}


@pytest.mark.parametrize("seed", range(10))
def test_structured_xdmf_has_the_type_and_shape_of_its_heavy_data(command, vtk, seed):
    random, dtype = np.random.default_rng(seed), ["f8", "u8", "f4", "i8", "u1"][seed % 5]
    sides, centre = [3, 4, 5][seed % 2 :], random.choice(["Node", "Cell"])
    shape = [n - (centre == "Cell") for n in sides] + [random.integers(1, 4)]
    values = (random.random(shape) * (200 if dtype == "u1" else 2**60)).astype(dtype)
    with h5py.File("a.h5", "w") as file:
        file["v"], file["x"] = values, (x := 5e6 + random.random((np.prod(sides), 3)))

    def item(sizes, text, storage="HDF"):
        sizes = " ".join(map(str, sizes))
        return f'<DataItem Dimensions="{sizes}" Format="{storage}">{text}</DataItem>'

    kind, layout, items = "SMesh", "XYZ", item(x.shape, "a.h5:/x")
    if seed < 6:
        kind, layout = "CoRectMesh", "ORIGIN_DXDYDZ"[: 7 + 2 * len(sides)]
        items = item([len(sides)], "0.1 " * len(sides), "XML") * 2
    extent = " ".join(map(str, sides))
    twice = f'<DataItem ItemType="Function" Function="$0 + $0" Dimensions="{extent}">'
    twice += item(sides, "0.1 " * len(x), "XML") + "</DataItem>"
    Path("a.xdmf").write_text(
        f'<Xdmf Version="2.0"><Domain><Grid><Topology TopologyType="{len(sides)}D{kind}" '
        f'Dimensions="{extent}"/><Geometry GeometryType="{layout}">{items}'
        f'</Geometry><Attribute Name="v" Center="{centre}">{item(shape, "a.h5:/v")}</Attribute>'
        f'<Attribute Name="twice">{twice}</Attribute></Grid></Domain></Xdmf>'
    )
    data = vtk.one(decoded(command, "a.xdmf", "b.vti" if seed < 6 else "b.vts"))
    found = named(vtk, data)
    np.testing.assert_array_equal(found["v"], values.reshape(-1, shape[-1]), strict=True)
    assert set(found["twice"].flat) == {0.2}
    assert data.GetPoint(0)[2] == (0.1 if seed < 6 else x[0, 2])


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron"])
def test_dolfinxs_cubic_cells_in_xdmf(command, vtk, cell):
    domain = warped_mesh(cell, 1, degree=3)
    with io.XDMFFile(MPI.COMM_SELF, "a.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_function(fem.Function(fem.functionspace(domain, ("P", 3))))
    *_, cells = vtk.mesh(vtk.one(decoded(command, "a.xdmf", "b.vtu")))
    kind = {"triangle": 69, "quadrilateral": 70, "tetrahedron": 71}[cell]
    with h5py.File("a.h5") as file:
        assert cells == [[kind, *row] for row in file["Mesh/mesh/topology"][:].tolist()]


def write_run(values, times, mesh_first=False):
    domain = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    u = fem.Function(fem.functionspace(domain, ("P", 1)), name="u")
    u.x.array[:] = np.resize(values, 9)
    with io.VTKFile(MPI.COMM_SELF, "a.pvd", "w") as file:
        if mesh_first:
            file.write_mesh(domain)
        for t in times:
            file.write_function(u, t)
    return u.x.array


def test_infinities_in_text_keep_their_sign(command, vtk):
    values = write_run([-np.inf, 1, np.inf, np.nan, -np.nan, -2], [0])
    np.testing.assert_array_equal(
        named(vtk, vtk.one(decoded(command, "a.pvd", "b.vtu")))["u"].flat, values
    )


def test_a_run_that_begins_with_its_mesh_fits_vtkhdf(command):
    values = write_run(np.arange(9), [0, 1], mesh_first=True)
    with h5py.File(decoded(command, "a.pvd", "b.vtkhdf")) as file:
        assert file["VTKHDF/PointData/u"][:].ravel().tolist() == [*values] * 2
    write_run(values, [0.5, 1], mesh_first=True)
    command("encode", "a.pvd", "a.fpi", "--max-error", "0")
    command("decode", "a.fpi", "b.vtkhdf")
    assert "the first step has only the mesh" in command.warned


@pytest.mark.parametrize("steps", [1, 3])
def test_vtkhdf_keeps_an_only_time_and_a_field_called_time(command, vtk, steps):
    zeros, each = np.zeros(steps, int), np.arange(steps)
    arrays = {"Points": np.eye(3), "Connectivity": [0, 1, 2], "Offsets": [0, 3]}
    arrays |= {"Types": np.uint8([5]), "NumberOfPoints": [3], "NumberOfCells": [1]}
    arrays |= {"NumberOfConnectivityIds": [3], "FieldData/Time": 100.0 + each}
    arrays |= {f"Steps/{k}Offsets": zeros for k in ("Cell", "ConnectivityId", "Part", "Point")}
    arrays |= {"Steps/NumberOfParts": zeros + 1, "Steps/Values": 2.5 + each}
    arrays |= {"Steps/FieldDataOffsets/Time": each, "Steps/FieldDataSizes/Time": [[1, 1]] * steps}
    with h5py.File("a.vtkhdf", "w") as file:
        for name, values in arrays.items():
            file[f"VTKHDF/{name}"] = values
        file["VTKHDF"].attrs.update(Type=np.bytes_("UnstructuredGrid"), Version=[2, 2])
        file["VTKHDF/Steps"].attrs["NSteps"] = steps
    found = vtk.read(decoded(command, "a.vtkhdf", "b.pvd"))
    assert {t: named(vtk, d)["Time"].item() for t, d in found.items()} == {
        2.5 + k: 100 + k for k in each
    }
    with h5py.File(decoded(command, "a.vtkhdf", "b.vtkhdf")) as file:
        assert file["VTKHDF/FieldData/Time"][:].ravel().tolist() == (100 + each).tolist()


def test_a_legacy_file_that_is_cut_among_its_numbers_is_refused(command):
    text = "# vtk DataFile Version 3.0\nrun\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 4 1 1\n"
    text += "ORIGIN 0 0 0\nSPACING 1 1 1\nPOINT_DATA 4\n"
    text += "SCALARS T double 1\nLOOKUP_TABLE default\n291.5\n292.5\n293.5\n4"
    for cut in range(1, 19):
        Path("a.vtk").write_text(text[:-cut])
        with pytest.raises(InputError, match="truncated"):
            command("encode", "a.vtk", "a.fpi", "--max-error", "0")
    Path("a.vtk").write_text(text)
    decoded(command, "a.vtk", "b.vti")


def write_ply(order, face_properties="", face_values=lambda k: b""):
    vertices = np.zeros(
        4, [(k, f"{order}f8") for k in ("x", "y", "z", "quality")] + [("red", "u1")]
    )
    vertices["x"], vertices["y"] = [5e6, 5e6 + 0.1] * 2, [0, 0, 1, 1]
    vertices["quality"], vertices["red"] = np.arange(4) / 7, [0, 127, 128, 255]
    header = (
        f"ply\nformat binary_{'little' if order == '<' else 'big'}_endian 1.0\nelement vertex 4\n"
    )
    header += "".join(f"property double {name}\n" for name in vertices.dtype.names[:4])
    header += "property uchar red\nelement face 2\nproperty list uchar int vertex_indices\n"
    faces = (
        b"\3" + np.arange(k, k + 3, dtype=f"{order}i4").tobytes() + face_values(k) for k in (0, 1)
    )
    Path("a.ply").write_bytes(
        f"{header}{face_properties}end_header\n".encode() + vertices.tobytes() + b"".join(faces)
    )
    return vertices[[0, 1, 2, 1, 2, 3]]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("textured", [False, True])
def test_ply_keeps_colours_and_textures(command, vtk, order, textured):
    def painted(k):
        return (
            b"\6" + (np.arange(6) / 8 + k / 16).astype(f"{order}f4").tobytes() + bytes([255, k, 9])
        )

    colours = "".join(f"property uchar {name}\n" for name in ("red", "green", "blue"))
    extras = (f"property list uchar float texcoord\n{colours}", painted) if textured else ()
    given = write_ply(order, *extras)
    data = vtk.one(decoded(command, "a.ply", "b.vtu"))
    found, corners = named(vtk, data), np.ravel([cell[1:] for cell in vtk.mesh(data)[-1]])
    assert [data.GetPoint(k)[0] for k in corners] == given["x"].tolist()
    for name in ("quality", "red"):
        np.testing.assert_array_equal(found[name][corners, 0], given[name])
    if textured:
        assert found["RGB"].tolist() == [[255, 0, 9], [255, 1, 9]]
        assert (16 * found["TCoords"][corners]).ravel().tolist() == [
            *range(0, 12, 2),
            *range(1, 12, 2),
        ]


def test_a_ply_with_unknown_properties_of_faces_or_cut_short_is_refused(command):
    write_ply("<", "property uchar flags\n", lambda k: b"\0")
    with pytest.raises(InputError, match="flags"):
        command("encode", "a.ply", "a.fpi", "--max-error", "0")
    write_ply(
        "<", "property uchar red\nproperty uchar green\nproperty uchar blue\n", lambda k: b"abc"
    )
    whole = Path("a.ply").read_bytes()
    for cut in range(1, 50, 3):
        Path("a.ply").write_bytes(whole[:-cut])
        with pytest.raises(InputError, match="truncated"):
            command("encode", "a.ply", "a.fpi", "--max-error", "0")


@pytest.mark.parametrize("room", [10_000, 600_000])
def test_a_full_disk_is_named_before_hdf5_meets_it(command, room):
    domain, random = mesh.create_unit_square(MPI.COMM_SELF, 30, 30), np.random.default_rng(0)
    u = fem.Function(fem.functionspace(domain, ("P", 1, (3,))))
    with io.XDMFFile(MPI.COMM_SELF, "a.xdmf", "w") as file:
        file.write_mesh(domain)
        for t in range(30):
            u.x.array[:] = random.random(len(u.x.array))
            file.write_function(u, t)
    command("encode", "a.xdmf", "a.fpi", "--max-error", "0")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OutputError, match=r"cannot write: File too large$"):
            command("decode", "a.fpi", "b.vtkhdf")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert sorted(path.name for path in Path().iterdir()) == ["a.fpi", "a.h5", "a.xdmf"]
