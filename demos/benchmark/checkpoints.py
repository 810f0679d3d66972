"""Bytes and seconds of a checkpoint, beside io4dolfinx: python -m demos.benchmark.checkpoints

Without io4dolfinx, the peer is raw doubles. Run it with nothing else on the machine.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from mpi4py import MPI

import numpy as np
from basix.ufl import element, mixed_element
from dolfinx import mesh
from dolfinx.fem import Function, FunctionSpace, functionspace

from fem_inpaint import fem
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.hdf5 import import_h5py

_STEPS = 8
# The dimension, the element, and the cells a side.
_CASES = [
    (2, "Taylor–Hood", 128),
    (2, "N1curl 1", 256),
    (2, "RT 2", 128),
    (3, "N1curl 1", 24),
    (3, "N1curl 2", 14),
    (3, "RT 1", 20),
]


def space(dimension: int, name: str, side: int) -> FunctionSpace:
    """On a square or cube whose points are shaken by up to a fifth of a cell."""
    create = mesh.create_unit_square if dimension == 2 else mesh.create_unit_cube
    domain = create(MPI.COMM_SELF, *[side] * dimension)
    x = domain.geometry.x[:, :dimension]
    x += np.random.default_rng(0).uniform(-0.2, 0.2, x.shape) / side
    if name == "Taylor–Hood":
        P = partial(element, "Lagrange", domain.basix_cell())
        return functionspace(domain, mixed_element([P(2, shape=(dimension,)), P(1)]))
    family, degree = name.split()
    return functionspace(domain, (family, int(degree)))


def state(V: FunctionSpace, t: float) -> Function:
    """Waves of about one and a half periods across the domain, which travel."""

    def waves(count: int, x: Floats) -> Floats:
        phases = [(9 * x[0] + 4 * x[2] + k - t, 7 * x[1] - 3 * x[2] + 2 * k) for k in range(count)]
        return np.array([np.sin(a) * np.cos(b) for a, b in phases])

    u = Function(V, name="u")
    for part in u.split() if V.ufl_element().is_mixed else [u]:
        part.interpolate(partial(waves, int(np.prod(part.ufl_shape))))
    return u


def ours(max_error: str, path: Path, states: list[Function]) -> Callable[[], object]:
    """Write the mesh and all `states`. Returns the restart, which reads the mesh and the last."""
    with fem.SeriesWriter(path, states[0].function_space.mesh, max_error) as series:
        for k, u in enumerate(states):
            series.write(u, k)
    return lambda: fem.SeriesReader(path, comm=MPI.COMM_SELF).read("u")


def io4dolfinx(path: Path, states: list[Function]) -> Callable[[], object]:
    import_h5py()
    peer, V, backend = import_module("io4dolfinx"), states[0].function_space, "h5py"
    peer.write_mesh(path, V.mesh, backend=backend)
    for k, u in enumerate(states):
        peer.write_function(path, u, time=k, backend=backend)

    def restart() -> None:
        domain = peer.read_mesh(path, MPI.COMM_SELF, backend=backend)
        u = Function(functionspace(domain, V.ufl_element()), name="u")
        peer.read_function(path, u, time=len(states) - 1, backend=backend)

    return restart


def raw_doubles(path: Path, states: list[Function]) -> Callable[[], object]:
    np.concatenate([u.x.array for u in states]).tofile(path)
    return partial(np.fromfile, path, offset=(len(states) - 1) * states[0].x.array.nbytes)


def rows(dimension: int, name: str, side: int, folder: Path, peer: Callable) -> list[list[str]]:
    """A row of the table of sizes, and one of that of times."""
    V, path = space(dimension, name, side), folder / "run.h5"
    states, label = [state(V, k / 10) for k in range(_STEPS)], f"{name}, {dimension}D"
    sizes, times = [label, f"{len(states[0].x.array):,}"], [label]
    for write in (peer, partial(ours, "0"), partial(ours, "0.1%")):
        path.unlink(missing_ok=True)
        start, restart, written = time.perf_counter(), write(path, states), time.perf_counter()
        restart()
        times.append(f"{written - start:.2f} / {time.perf_counter() - written:.2f}")
        sizes.append(f"{path.stat().st_size / 1e6:.2f}")
    values = sum(entry.size for entries in read_index(path).steps for entry in entries)
    alone, raw = len(fem.compress(states[0], "0.1%")), states[0].x.array.nbytes
    return [[*sizes, f"{100 * alone / raw:.1f} %", f"{100 * values / _STEPS / raw:.1f} %"], times]


def main() -> None:
    parser = argparse.ArgumentParser("python -m demos.benchmark.checkpoints", description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the cells a side")
    scale, peer = parser.parse_args().scale, io4dolfinx if find_spec("io4dolfinx") else raw_doubles
    with TemporaryDirectory() as folder:
        rows(2, "RT 1", 4, Path(folder), peer)  # Load the compiled loops.
        found = [
            rows(d, name, max(round(scale * n), 2), Path(folder), peer) for d, name, n in _CASES
        ]
    columns = [peer.__name__, "Bound 0", "0.1 %"]
    titles = (
        ["MB in the file", "Dofs", *columns, "One step / raw", "Eight steps / raw"],
        ["Seconds to write / restart", *columns],
    )
    for k, title in enumerate(titles):
        for row in [title, ["---"] * len(title), *(pair[k] for pair in found)]:
            print(f"| {' | '.join(row)} |")
        print()


if __name__ == "__main__":
    main()
