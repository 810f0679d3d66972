from xml.etree.ElementTree import parse

import meshio
import numpy as np
import pytest
from processes import run_python

from fem_inpaint.io.mesh.paraview import time_series, write_fields
from fem_inpaint.io.mesh.pixels import pixel_triangles
from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.runtime.errors import InputError, OutputError

MESH = pixel_triangles((3, 4))
VALUES = np.random.default_rng(0).random((4, 12)).T
FIELDS = {
    "u": VALUES[:, 0],
    "colour": VALUES[:, :3],
    "with alpha": VALUES,
    'uⁿ < "f" & K': VALUES[:, 0] > 0.5,
}
NAMES = ["plain", "a & b <c>", "12:30 50%", " résumé 1.0", "a|b\nc", "latin-\udce9"]


def assert_holds_the_mesh(path):
    mesh = read_mesh(path)
    np.testing.assert_array_equal(mesh.points, MESH.points)
    np.testing.assert_array_equal(mesh.triangles, MESH.triangles)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".VTU"])
def test_meshio_reads_the_fields_back(tmp_path, name, suffix):
    path = tmp_path / (name + suffix)
    write_fields(path, MESH, FIELDS)
    parse(path)
    read = meshio.read(path).point_data
    assert read.keys() == FIELDS.keys()
    for key, field in FIELDS.items():
        np.testing.assert_array_equal(read[key], field)
    assert_holds_the_mesh(path)


@pytest.mark.parametrize("name", NAMES[:4])
def test_a_time_series_stays_in_its_folder(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "results").mkdir()
    path = folder / f"{name}.xdmf"
    with time_series(path, MESH) as write:
        for n in range(3):
            write(np.float64(n / 4), {"u": n * VALUES[:, 0], "K": VALUES[:, 0] < n / 2})

    assert list(tmp_path.iterdir()) == [folder]
    assert sorted(file.suffix for file in folder.iterdir()) == [".h5", ".xdmf"]
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        np.testing.assert_array_equal(reader.read_points_cells()[0], MESH.points)
        steps = [reader.read_data(n) for n in range(reader.num_steps)]
    assert [time for time, _, _ in steps] == [0, 0.25, 0.5]
    np.testing.assert_array_equal(steps[2][1]["u"], 2 * VALUES[:, 0])
    np.testing.assert_array_equal(steps[1][1]["K"], VALUES[:, 0] < 0.5)
    assert_holds_the_mesh(path)


def test_a_series_without_steps_holds_the_mesh(tmp_path):
    with time_series(tmp_path / "a.xdmf", MESH):
        pass
    assert_holds_the_mesh(tmp_path / "a.xdmf")


def test_a_failed_series_leaves_the_old_files(tmp_path):
    write_fields(tmp_path / "a.xdmf", MESH, FIELDS)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match="shape"), time_series(tmp_path / "a.xdmf", MESH) as write:
        write(0, {"u": VALUES.T})
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_bad_destinations(tmp_path):
    with pytest.raises(InputError, match=r"\.vtu or \.xdmf"):
        write_fields(tmp_path / "a.png", MESH, {})
    with pytest.raises(InputError, match=r"end in \.xdmf"), time_series(tmp_path / "a.vtu", MESH):
        pass
    with pytest.raises(OutputError, match="folder does not exist"):
        write_fields(tmp_path / "missing" / "a.xdmf", MESH, {})


WRITE_PAST_A_QUOTA = """
import resource, sys
import h5py, meshio, numpy as np
from fem_inpaint.io.mesh.paraview import write_fields
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.errors import OutputError

mesh = TriangleMesh(np.random.default_rng(0).random((900, 2)), np.array([[0, 1, 2]]))
for quota in (50, 3000, 17000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (quota, resource.RLIM_INFINITY))
    for name in ("a.vtu", "a.xdmf"):
        try:
            write_fields(f"{sys.argv[1]}/{name}", mesh, {"u": mesh.points})
        except OutputError as error:
            print(error)
"""


def test_a_full_disk_is_reported_and_leaves_nothing(tmp_path):
    done = run_python("-c", WRITE_PAST_A_QUOTA, tmp_path)
    assert (done.stdout.count("cannot write: File too large\n"), done.stderr) == (6, "")
    assert not list(tmp_path.iterdir())


WRITE_AFTER_DOLFINX = """
from mpi4py import MPI
from dolfinx import io, mesh
from fem_inpaint.io.mesh.paraview import write_fields
from fem_inpaint.io.mesh.read import read_mesh

with io.XDMFFile(MPI.COMM_SELF, "a.xdmf", "w") as file:
    file.write_mesh(mesh.create_unit_square(MPI.COMM_SELF, 2, 2))
write_fields("b.xdmf", read_mesh("a.xdmf"), {})
with io.XDMFFile(MPI.COMM_SELF, "b.xdmf", "r") as file:
    print(file.read_mesh().topology.index_map(2).size_global)
"""


def test_xdmf_passes_both_ways_in_a_process_that_loaded_dolfinx_first(tmp_path):
    assert run_python("-c", WRITE_AFTER_DOLFINX, cwd=tmp_path).stdout == "8\n"
