"""Run under mpiexec by test_files.py. Rank 0 prints the pickled results."""

import pickle
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh
from sample_pictures import photograph
from ufl import dx, grad, inner

from fem_inpaint import FemInpaintError, decode, encode, inpaint
from fem_inpaint.fem import MeshSpace, as_function, inpaint_function
from fem_inpaint.pictures.refined import biharmonic, eed
from fem_inpaint.pictures.refined.exchange import ExchangeSchedule

comm, image, same = MPI.COMM_WORLD, photograph(14, 20), {}
luck = np.random.default_rng(0).random(image.shape)
square = mesh.create_unit_square(comm, 9, 9)
space, V = MeshSpace(square), fem.functionspace(square, ("Lagrange", 1))
f = as_function(image / 255 + 1, V, units=True)
left = mesh.meshtags(square, 2, mesh.locate_entities(square, 2, lambda x: x[0] < 0.4), 1)


for search in biharmonic, eed:  # More ranks than cores are slow to answer each other.
    search.SCHEDULES["fast"] = ExchangeSchedule(growth=2, exchange=1, sweeps=1, temperature=0)
eed.DESCENT_STEPS["fast"] = 1


def power(p):
    exponent = fem.Constant(square, p)
    return lambda u, v, w: w**exponent * inner(grad(u), grad(v)) * dx


def message(*arguments, **options):
    try:
        inpaint_function(f, *arguments, **options)
    except FemInpaintError as error:
        return str(error)
    return ""


for path in (Path(__file__).parents[2] / "golden" / "v2").glob("eed-pixels.fpi"):
    same[path.name] = decode(path.read_bytes())
for name in ("biharmonic", "eed"):
    for rows, density in (14, 0.1), (2, 0.3):
        same[f"{name} {rows} {density}"] = inpaint(
            image[:rows], luck[:rows] < density, operator=name
        )
for name, operator in {"biharmonic": "biharmonic", "eed": "eed", "own": power(1.0)}.items():
    same[f"{name} Function"] = space.nodes.gather(space.field(inpaint_function(f, left, operator)))
refined = [
    encode(image, operator=name, effort="fast", sigma=0).to_bytes()
    for name in ("biharmonic", "eed")
]
errors = comm.gather(
    [
        message(left, lambda u, v: v * dx),
        message(left, power(np.nan)),
        message(left, power(3.0), steps=1),
        message([10**6 if comm.rank == comm.size - 1 else 0]),
    ]
)
if comm.rank == 0:
    print(pickle.dumps({"same": same, "refined": refined, "errors": errors}).hex())
