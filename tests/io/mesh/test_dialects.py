"""Whole files as other programs write them, and files that are cut off."""

import warnings

import meshio
import numpy as np
import pytest

from demos.studies.domains import unstructured
from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.io.mesh.triangles import signed_areas
from fem_inpaint.runtime.errors import InputError, InputWarning

XYZ = ["0 0 0", "1 0 0", "1 1 0", "0 1 0"]
POINTS = "\n".join(XYZ)
VTK = f"# vtk DataFile Version 3.0\nt\nASCII\nDATASET {{}}\nPOINTS 4 float\n{POINTS}\n"


def gmsh2(tags, elements):
    nodes = "".join(f"{tag} {xyz}\n" for tag, xyz in zip(tags, XYZ, strict=True))
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n{nodes}$EndNodes\n"
        f"$Elements\n{elements.count(chr(10))}\n{elements.format(*tags)}$EndElements\n"
    )


def gmsh4(tags):
    lines = ["$MeshFormat\n4.1 0 8\n$EndMeshFormat"]
    for half in (slice(2), slice(2, 4)):  # Sections may be repeated.
        lines += ["$Nodes\n1 2 1 4\n2 1 0 2", *map(str, tags[half]), *XYZ[half], "$EndNodes"]
    for cell in ("1 {0} {1} {2}", "2 {0} {2} {3}"):
        lines += ["$Elements\n1 1 1 2\n2 1 2 1", cell.format(*tags), "$EndElements"]
    return "\n".join(lines)


def facet(*corners):
    vertices = "".join(f"\tVERTEX {XYZ[corner]}\n" for corner in corners)
    return f"SOLID\nFACET NORMAL 0 0 1\nOUTER LOOP\n{vertices}ENDLOOP\nENDFACET\nENDSOLID\n"


UNEVEN = "1 1 1 1 {0} {1}\n2 2 0 {0} {1} {2}\n3 15 2 1 1 {3}\n4 2 4 1 1 1 -2 {0} {2} {3}\n"
SQUARES = {
    "uneven tags.msh": gmsh2([1, 2, 3, 4], UNEVEN),
    "from zero.msh": gmsh2([0, 1, 2, 3], UNEVEN),
    "sparse.msh": gmsh2([10**15, 7, 2**31, 3], UNEVEN),
    "sparse 4.msh": gmsh4([10**15, 7, 2**32, 3]),
    "colours.obj": "".join(f"v {xyz} 1 0 0\n" for xyz in XYZ) + "f -4//1 -3//1 \\\n-2//1\nf 1 3 4",
    "quad.off": f"OFF 4 1 0\n# A comment\n{POINTS}\n\n4 0 1 2 3 255 0 0",
    "two solids.stl": facet(0, 1, 2) + facet(0, 2, 3),
    "surface.vtk": VTK.format("POLYDATA") + "POLYGONS 1 5\n4 0 1 2 3\n",
    "normals.vtk": VTK.format("UNSTRUCTURED_GRID")
    + f"CELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n9\nPOINT_DATA 4\nNORMALS n float\n{POINTS}\n",
}
UNSUPPORTED = {
    "mfem.mesh": "MFEM mesh v1.0\n\ndimension\n2\n\nelements\n1\n1 2 0 1 2\n",
    "freefem.msh": "3 1 0\n0 0 1\n1 0 1\n0 1 1\n1 2 3 0\n",
    "no bulk.bdf": "GRID,1,0,0.,0.,0.\nENDDATA\n",
    "other.xml": "<mesh/>\n",
    "ucd.inp": "3 1 0 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n1 0 tri 1 2 3\n",
    "surface.vtp": "<VTKFile/>\n",
    "new.msh": gmsh2([1, 2, 3, 4], "1 999 0 1 2 3\n"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SQUARES)
def test_the_unit_square(tmp_path, name):
    (tmp_path / name).write_text(SQUARES[name])
    mesh = read_mesh(tmp_path / name)
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert signed_areas(mesh.points, mesh.triangles).tolist() == [0.5, 0.5]


@pytest.mark.parametrize("name", UNSUPPORTED)
def test_a_whole_file_that_cannot_be_read_is_called_unsupported(tmp_path, name):
    (tmp_path / name).write_text(UNSUPPORTED[name])
    with pytest.raises(InputError, match=rf"{name}: (?!.*(truncated|damaged)).*unsupported"):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("suffix", ["obj", "inp", "stl", "off", "vtk", "post", "mdpa"])
def test_a_cut_is_noticed_unless_it_leaves_a_flawless_file(tmp_path, suffix):
    mesh, path, rng = unstructured(5), tmp_path / f"a.{suffix}", np.random.default_rng(1)
    cells = [("triangle", mesh.triangles.astype(np.int32))]
    options = {"binary": False} if suffix in ("stl", "vtk") else {}
    meshio.write(path, meshio.Mesh(np.pad(mesh.points, ((0, 0), (0, 1))), cells), **options)
    whole = path.read_bytes()
    for size in [*rng.integers(1, len(whole), 60), *range(len(whole) - 30, len(whole) + 1)]:
        path.write_bytes(whole[:size])
        try:
            with warnings.catch_warnings(action="error", category=InputWarning):
                read = read_mesh(path)
        except InputError:
            assert size < len(whole) - 1
        except InputWarning:
            assert whole[size - 1 : size] == b"\n"
        else:
            assert len(read.points) == len(mesh.points)
            if len(read.triangles) != len(mesh.triangles):  # Only these two mark no end.
                assert suffix in ("obj", "inp")
                assert b"\n" in whole[size - 1 : size + 1]
