"""Whatever state the cache of compiled forms is in, the form assembles."""

from processes import run_python

# A copy of a whole cache is damaged for each case: a loaded library must not change under us.
SCRIPT = """
import os, shutil, sys
from pathlib import Path
from mpi4py import MPI
import dolfinx, ufl
from fem_inpaint.core.space.jit import compile_form

comm, root = MPI.COMM_WORLD, Path(sys.argv[1])
form = 3 * ufl.dx(dolfinx.mesh.create_unit_square(comm, 2, 2))

def assemble(cache):
    comm.barrier()
    dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS["cache_dir"] = (root / cache, "")
    integral = comm.allreduce(dolfinx.fem.assemble_scalar(compile_form(form, comm)))
    assert abs(integral - 3) < 1e-12

def without_compiler(cache):
    compiler = os.environ.get("CC")
    os.environ["CC"] = "false"
    assemble(cache)
    os.environ.pop("CC") if compiler is None else os.environ.update(CC=compiler)

assemble("whole")
for cache, pattern, damage in [
    ("truncated", "*.so", lambda file: os.truncate(file, 5000)),
    ("unfinished", "*.cached", os.unlink),
]:
    if comm.rank == 0:
        shutil.copytree(root / "whole", root / cache)
        (file,) = (root / cache).rglob(pattern)
        damage(file)
    assemble(cache)
    without_compiler(cache)
assemble("empty" if comm.rank else "whole")  # As on machines that share no disk.
assemble("a file/below")
without_compiler("a file/below")
comm.barrier()
assert not list(root.glob("tmp/fem-inpaint*"))
"""


def test_a_bad_cache_is_rebuilt_or_bypassed_on_two_ranks(tmp_path):
    (tmp_path / "a file").touch()
    (tmp_path / "tmp").mkdir()
    run_python("-c", SCRIPT, tmp_path, ranks=2, env={"TMPDIR": str(tmp_path / "tmp")})
    assert len(list((tmp_path / "truncated").iterdir())) == 1
