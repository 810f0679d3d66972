"""Run under mpiexec by test_solves.py. Rank 0 prints its own results and those of all, pickled."""

import pickle

from mpi4py import MPI

import numpy as np
from sample_volumes import blobs, scattered

from fem_inpaint import decode, encode, inpaint
from fem_inpaint.io.image.normalise import as_picture


def results(comm):
    found = {}
    for shape in (11, 10, 12), (2, 25, 24), (1, 33, 34):  # In the last, a rank has no slice.
        f, known = blobs(*shape), scattered(shape)
        for name in ("laplace", "biharmonic", "eed")[: 3 if shape[0] != 2 else 2]:
            found[f"{name} {shape}"] = inpaint(f, known, name, volume=(2, 1, 1), comm=comm)
    volume = as_picture(blobs(11, 10, 12), volume=True) if comm.rank == 0 else None
    found["mask"] = encode(volume, batch=30, comm=comm).mask * 1.0
    bounded = encode(blobs(3, 4, 70), max_error=0.01, volume=True, comm=comm)
    found["bytes"] = np.frombuffer(bounded.to_bytes(), np.uint8)
    found["decoded"] = decode(bounded, comm=comm)
    return found


together = results(MPI.COMM_WORLD)
if MPI.COMM_WORLD.rank == 0:
    print(pickle.dumps((results(MPI.COMM_SELF), together)).hex())
