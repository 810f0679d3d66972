"""Run under mpiexec by test_ownership.py: communicators and memory after calls on new meshes.

Its arguments are the number of rounds, and the names of the calls.
"""

import gc
import json
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
from spaces import function, grid
from ufl import dx, grad, inner

import fem_inpaint
from fem_inpaint import fem

WORLD = MPI.COMM_WORLD
IMAGE, VOLUME = (np.random.default_rng(0).random(shape) for shape in ((12, 13), (11, 10, 10)))


def new_function(degree=1, comm=WORLD):
    """No graph partitioner runs: DOLFINx's call of ParMETIS loses a communicator by itself."""
    mesh = fem.MeshSpace(fem_inpaint.TriangleMesh(*grid(5, 0.2)), comm).mesh
    return function(dolfinx.fem.functionspace(mesh, ("Lagrange", degree)))


def left(x):
    return x[0] < 0.3


def diffusion(u, v):
    return inner(grad(u), grad(v)) * dx


def in_reverse_order():
    comm = WORLD.Split(0, -WORLD.rank)
    fem.inpaint_function(new_function(comm=comm), left)
    comm.Free()


def stored():
    f = new_function()
    fem.decompress(fem.encode_function(f, "h1-t", density=0.3).to_bytes(), f.function_space)


CALLS = {
    "laplace": lambda: fem.inpaint_function(new_function(), left),
    "eed": lambda: fem.inpaint_function(new_function(2), left, "eed", steps=1),
    "residual": lambda: fem.inpaint_function(new_function(), left, residual=diffusion),
    "form": lambda: list(fem.iterate(new_function(), "l2-inc-t", operator=diffusion)),
    "tonal": lambda: fem.encode_function(new_function(), "l2-inc-h", tonal=True),
    "split": in_reverse_order,
    "stored": stored,
    "image": lambda: fem_inpaint.inpaint(IMAGE, IMAGE > 0.5),
    "image eed": lambda: fem_inpaint.inpaint(IMAGE, IMAGE > 0.5, "eed"),
    "volume": lambda: fem_inpaint.inpaint(VOLUME, VOLUME > 0.5, volume=True),
}


def state():
    """The communicators that are free, or 3000 if there are more, and the megabytes in use."""
    held = []
    gc.collect()
    fem.PixelSpace((2, 2))  # Any call frees what the last one has left.
    while len(held) < 3000:
        try:
            held.append(MPI.COMM_SELF.Dup())
        except MPI.Exception:
            break
    for comm in held:
        comm.Free()
    return len(held), int(Path("/proc/self/statm").read_text().split()[1]) / 256


warnings.simplefilter("ignore", fem_inpaint.InputWarning)
growth = {}
for name in sys.argv[2:] or CALLS:
    for _ in range(4):
        CALLS[name]()
    before = state()
    for _ in range(int(sys.argv[1])):
        CALLS[name]()
    growth[name] = np.subtract(state(), before).tolist()
if WORLD.rank == 0:
    print(json.dumps(growth))
