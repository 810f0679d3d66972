"""Some libraries may be missing, and the others may be imported in any order."""

import os
import warnings

import meshio
import numpy as np
import pytest
from processes import run_python

from fem_inpaint import InputWarning, write_image
from fem_inpaint.runtime.child import in_child

WITHOUT = """
import sys
sys.modules |= dict.fromkeys(["imagecodecs", "matplotlib", "nibabel", "skimage", "vtkmodules"])
"""
FUNCTIONS = """
from mpi4py import MPI
import dolfinx, numpy as np
from fem_inpaint import fem
from spaces import distance, function

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 12, 12)
f = function(V := dolfinx.fem.functionspace(mesh, ("P", 1)))
kept = fem.encode_function(f, "l2-inc-t", density=0.5, batch=20)
assert distance(fem.inpaint_function(f, kept.mask), f) < 0.5
assert distance(fem.denoise_function(f, "linear", eta=1e-5), f) < 0.1
assert distance(fem.decompress(fem.compress(f, 1e-3), V), f) <= 1e-3
with fem.SeriesWriter("a.fpi", V, 1e-3) as series:
    series.write(f, 0.5)
assert [t for t, _ in fem.SeriesReader("a.fpi")] == [0.5]
assert fem.as_function(np.eye(4)).x.array.sum() == 4
"""
REFUSALS = """
import numpy as np, pytest
from fem_inpaint import SetupError, compare, read_image, write_image
from fem_inpaint.cli.main import main

for library, call in [
    ("imagecodecs", lambda: read_image("a.png")),
    ("imagecodecs", lambda: write_image("b.png", np.eye(8))),
    ("nibabel", lambda: read_image("a.nii")),
    ("scikit-image", lambda: compare(np.eye(8), np.eye(8))),
]:
    with pytest.raises(SetupError, match=library):
        call()
for job in ["encode a.vtu b.fpi --max-error 1", "encode a.npy b.fpi --plot b.svg"]:
    assert main(job.split()) == 2
"""
GRID = """<Xdmf Version="2.0"><Domain><Grid>
<Topology TopologyType="3DCoRectMesh" Dimensions="2 2 2"/>
<Geometry GeometryType="ORIGIN_DXDYDZ">
<DataItem Dimensions="3">0 0 0</DataItem><DataItem Dimensions="3">1 1 1</DataItem></Geometry>
<Attribute Name="T"><DataItem Dimensions="2 2 2">0 1 2 3 4 5 6 7</DataItem></Attribute>
</Grid></Domain></Xdmf>"""
VTK_AFTER_DOLFINX = """
from pathlib import Path
from mpi4py import MPI
import dolfinx.fem.petsc, vtkmodules.vtkIOXdmf2
from fem_inpaint.io.results.read import read_frames
print(*read_frames(Path("a.xdmf"))[0].read()[0].arrays[0].values.ravel().astype(int))
"""


def test_xdmf_is_read_even_if_the_program_imported_vtk_after_dolfinx(tmp_path):
    (tmp_path / "a.xdmf").write_text(GRID)
    done = run_python("-c", VTK_AFTER_DOLFINX, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("0 1 2 3 4 5 6 7\n", "")


def test_the_calls_on_functions_need_no_library_for_files_or_plots(tmp_path):
    assert run_python("-c", WITHOUT + FUNCTIONS, cwd=tmp_path).stderr == ""


def test_a_missing_library_is_named_in_one_line(tmp_path):
    import nibabel

    for name in ("a.png", "a.npy"):
        write_image(tmp_path / name, np.eye(8))
    nibabel.save(nibabel.Nifti1Image(np.ones((4, 4, 4)), np.eye(4)), tmp_path / "a.nii")
    triangle = [("triangle", [[0, 1, 2]])]
    meshio.write_points_cells(tmp_path / "a.vtu", np.eye(3), triangle, {"u": np.arange(3.0)})
    first, second = run_python("-c", WITHOUT + REFUSALS, cwd=tmp_path).stderr.splitlines()
    assert "needs vtk" in first
    assert "needs matplotlib" in second
    assert not list(tmp_path.glob("b.*"))


def test_a_child_passes_on_results_errors_warnings_and_its_death():
    assert in_child(os.getpgid)(0) != os.getpgid(0)
    with pytest.warns(InputWarning, match="odd"):
        in_child(warnings.warn)(InputWarning("odd"))
    number = in_child(int)
    with pytest.raises(ValueError, match="one"):
        number("one")
    assert number("1") == 1
    with pytest.raises(ChildProcessError):
        in_child(os._exit)(1)
