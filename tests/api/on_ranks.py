"""Run under mpiexec by test_parallel.py. Writes what this number of ranks computes."""

import pickle
import sys
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
from sample_pictures import photograph

import fem_inpaint
from fem_inpaint.core.methods.run import decoded, start
from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.fem import Laplace, MeshSpace, PixelSpace, encode_function
from fem_inpaint.io.mesh.pixels import pixel_triangles
from fem_inpaint.pictures.settings import resolve
from fem_inpaint.pictures.table import METHODS, names

folder, comm = Path(sys.argv[1]), MPI.COMM_WORLD
everything = comm.size <= 3  # More ranks than cores are slow, so they get a sample.
grey, colour = photograph(29, 43), photograph(29, 43, colour=True)
disc = next((Path(__file__).parents[2] / "meshes").glob("disc.*"))
results = {"files": {}, "pictures": {}}


def run(label, image, method, **options):
    short = {"steps": 8, "batch": 40, "effort": "fast"}
    options |= {key: x for key, x in short.items() if key in METHODS[method].encode}
    data = fem_inpaint.encode(image if comm.rank == 0 else None, method, **options).to_bytes()
    assert len(set(comm.allgather(data))) == 1
    results["files"][label, method] = data
    results["pictures"][label, method] = fem_inpaint.decode(data)


if everything:
    for method in [name for name in names("encode") if "density" in METHODS[name].encode]:
        run("grey", grey, method)
        if comm.size <= 2:
            run("colour", colour, method)
            run("tiny", grey[:1, :3], method, density=0.6)
            if "mesh" in METHODS[method].encode:
                run("disc", grey, method, mesh=disc)
    run("flat", np.full((9, 8), 0.3), "l2-inc-t")
else:
    run("grey", grey, "l2-inc-t")
    run("grey", grey, "h1-h")
run("square", grey[:2, :2], "l2-inc-t", density=0.5)  # More ranks than cells.

if comm.size <= 2:
    noisy = fem_inpaint.add_noise(colour, 0.1)
    for method in names("denoise"):
        results["pictures"]["denoised", method] = fem_inpaint.denoise(noisy, method)
    results["pictures"]["tonal", "h1-h"] = fem_inpaint.decode(
        fem_inpaint.encode(grey, "h1-h", tonal=True)
    )

    mesh = dolfinx.mesh.create_unit_square(comm, 12, 9)
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    f.interpolate(lambda x: np.sin(5 * x[0]) * x[1] ** 2)
    u = encode_function(f, "l2-inc-t", alpha=1e-3, batch=4).u
    results["norm"] = dolfinx.la.norm(u.x)

if everything:  # One mesh needs algebraic multigrid, and the other leaves ranks without cells.
    for shape in ((160, 160), (2, 2)):
        space = MeshSpace(pixel_triangles(shape))
        u = Laplace(space)(
            space.nodes.uniform(1) < 0.4 / np.log2(shape[0]), space.coordinates[:, 0] / 160
        )
        results["pictures"]["mesh", shape] = space.nodes.gather(u)

full, tiled = (PixelSpace((11, 7), assembly=assembly) for assembly in ("full", "tiled"))
assert (full.stiffness - tiled.stiffness).norm() < 1e-13
results["rows"] = comm.allgather(full.stiffness.getLocalSize()[0])

# From here on, gathering a field is an error: an iteration must not need it.
IndexMap.gather = IndexMap.concatenate = None
settings, field = resolve("encode", "l2-inc-t", {"batch": 5}), full.from_pixels(grey[:11, :7] / 255)
*_, last = start(full, field, settings, 10).states
assert decoded(full, field, settings, last).shape == (1, full.nodes.size)

if comm.rank == 0:
    (folder / f"{comm.size}.pickle").write_bytes(pickle.dumps(results))
