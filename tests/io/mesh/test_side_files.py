import os

import meshio
import pytest

from fem_inpaint.io.formats.side_files import check_apart, files_read
from fem_inpaint.io.mesh.paraview import time_series, write_fields
from fem_inpaint.io.mesh.pixels import pixel_triangles
from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.runtime.errors import InputError, OutputError

MESH = pixel_triangles((3, 4))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_inputs_lead_to_all_their_files(folder):
    write_fields("a & b.xdmf", MESH, {})
    mesh = meshio.Mesh(MESH.points, [("triangle", MESH.triangles)])
    meshio.write("raw.xdmf", mesh, data_format="Binary")
    texts = {
        "run.pvd": '<VTKFile><DataSet timestep="0" file="step.pvtu"/></VTKFile>',
        "step.pvtu": "<VTKFile><Piece Source='p0.vtu'/><Piece Source='missing.vtu'/>",
        "job.inp": "*Include, INPUT = part 1.inp\r\n",
        "part 1.inp": '*Node, input="nodes.png"\n*Include, input=job.inp',
        "p0.vtu": "",
        "nodes.png": "",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    for main, *sides in [
        ("a & b.xdmf", "a & b.h5"),
        ("raw.xdmf", "raw0.bin", "raw1.bin"),
        ("run.pvd", "step.pvtu", "p0.vtu"),
        ("job.inp", "part 1.inp", "nodes.png"),
    ]:
        assert [file.name for file in files_read(main)] == [main, *sides]
        with pytest.raises(InputError, match=f"same file as a part of the input {main}"):
            check_apart([sides[-1]], [main])


def test_the_data_file_of_an_output_may_not_be_that_of_an_input(folder):
    write_fields("disc.xdmf", MESH, {})
    (folder / "disc.xdmf").rename("disc.xmf")
    os.link("disc.h5", "linked.h5")
    for output in ("disc.xdmf", "linked.xdmf"):
        with pytest.raises(InputError, match=f"h5 of {output} is the same file as a part of"):
            check_apart([output], ["disc.xmf"])
    with pytest.raises(InputError, match="another output"):
        check_apart(["b.xdmf", "b.XDMF"], [])
    assert list(map(str, check_apart(["b.xdmf"], ["disc.xmf"]))) == ["b.xdmf", "b.h5"]


def test_a_data_file_is_written_like_any_output(folder):
    (folder / "a.h5").mkdir()
    for attempt in (lambda: check_apart(["a.xdmf"], []), lambda: write_fields("a.xdmf", MESH, {})):
        with pytest.raises(OutputError, match=r"a\.h5: cannot write: it is a folder"):
            attempt()
    real = folder / "a.h5" / "real"
    real.touch(0o640)
    (folder / "b.h5").symlink_to(real)
    write_fields("b.xdmf", MESH, {})
    assert (folder / "b.h5").is_symlink()
    assert real.stat().st_mode & 0o777 == 0o640
    assert len(read_mesh("b.xdmf").points) == 12


@pytest.mark.parametrize("linkable", [True, False])
def test_a_series_has_no_name_until_it_is_whole(folder, monkeypatch, linkable):
    if not linkable:  # As on macOS and NFS.
        monkeypatch.setattr(os, "O_TMPFILE", 0, raising=False)
    with time_series("a.xdmf", MESH) as write:
        write(0, {"x": MESH.points})
        assert not list(folder.iterdir())
    (folder / "plain").touch()
    assert len(read_mesh("a.xdmf").points) == 12
    assert len({file.stat().st_mode for file in folder.iterdir()}) == 1
