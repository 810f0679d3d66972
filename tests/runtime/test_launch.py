"""What a call loads, and which ranks it involves."""

import numpy as np
import pytest
from processes import ROOT, run_python

import fem_inpaint


def test_a_call_on_some_ranks_does_not_wait_for_the_others():
    script = """
from mpi4py import MPI
import numpy as np
import fem_inpaint
part = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)
if part.size == 2:
    image = np.random.default_rng(0).random((16, 12))
    encoded = fem_inpaint.encode(image, "l2-inc-t", batch=10, comm=part)
    assert np.allclose(fem_inpaint.decode(encoded, comm=part)[encoded.mask], encoded.values)
part.Free()
MPI.COMM_WORLD.Barrier()
"""
    run_python("-m", "mpi4py", "-c", script, ranks=3)


def test_work_on_pixels_loads_neither_dolfinx_nor_scipys_solvers():
    fem_inpaint.decode(fem_inpaint.encode(np.eye(30), "l2-inc-t").to_bytes())  # Fills the caches.
    script = """
import sys, numpy, fem_inpaint
fem_inpaint.decode(fem_inpaint.encode(numpy.eye(30), "l2-inc-t").to_bytes())
print(*{"dolfinx", "ufl", "scipy.linalg", "scipy.sparse"} & set(sys.modules))
"""
    assert run_python("-c", script).stdout.strip() == ""


def test_a_job_that_cannot_fit_is_refused_before_it_starts(monkeypatch):
    image = np.zeros((300, 400, 3))
    encoded = fem_inpaint.encode(image, "h1-t")
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "10M")
    for job in (
        lambda: fem_inpaint.decode(encoded),
        lambda: fem_inpaint.encode(image),
        lambda: fem_inpaint.denoise(image, "linear"),
        lambda: fem_inpaint.inpaint(image, encoded.mask),
    ):
        with pytest.raises(MemoryError, match=r"400×300 pixels needs about .* FEM_INPAINT_MAX_MEM"):
            job()


HOST = """
import os, pathlib, signal, numpy, fem_inpaint
def caught():
    lines = pathlib.Path("/proc/self/status").read_text().splitlines()
    return [line for line in lines if line.startswith(("SigIgn", "SigCgt"))]
from mpi4py import MPI
signal.signal(signal.SIGTERM, lambda *_: print("terminated"))
before, image = caught(), numpy.eye(12)
{call}
from petsc4py import PETSc
assert caught() == before
signal.raise_signal(signal.SIGTERM)
reader, writer = os.pipe()
os.close(reader)
try:
    os.write(writer, b"x")
except BrokenPipeError:
    print("broken")
"""


@pytest.mark.parametrize(
    "call",
    [
        "fem_inpaint.encode(image, 'h1-t')",
        "fem_inpaint.inpaint(image, image > 0)",
        "fem_inpaint.denoise(image, 'linear')",
        "fem_inpaint.decode(pathlib.Path('tests/golden/v1/mesh-grey.fpi').read_bytes())",
        "from fem_inpaint import fem",
    ],
)
def test_the_program_keeps_its_signal_handlers(call):
    done = run_python("-c", HOST.format(call=call), cwd=ROOT)
    assert done.stdout.split() == ["terminated", "broken"]
