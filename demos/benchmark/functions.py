"""`encode_function` on a user's mesh: its memory and its time on ranks, and against plain DOLFINx.

As a program it does one run: python -m demos.benchmark.functions DIMENSION NODES [plain]
"""

import ctypes
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from demos.benchmark import plain_dolfinx
from demos.benchmark.measure import Bench, Cost, Row, output, python, speedup
from fem_inpaint.fem import encode_function

NODES = 600_000
_DENSITY, _BATCH, _ALPHA = 0.1, 50 / 256**2, 0.11  # The defaults of l2-inc-t; α is in h².


def functions(bench: Bench) -> Iterator[Row]:
    for dimension in 2, 3:
        total = _side(dimension, NODES) ** dimension
        work = f"`encode_function`, `l2-inc-t`, {total:,} nodes in {dimension}D"
        ours = _process(dimension)
        yield work, "Plain DOLFINx", speedup(*bench.compare(_process(dimension, "plain"), ours))
        one, two, ratio = bench.compare(ours, _process(dimension, ranks=2))
        yield "On two ranks", "One rank", speedup(one, two, ratio)
        four = _process(dimension, ranks=4)().gigabytes
        share = (
            f"{four / one.gigabytes:.2f} ({1e3 * four:.0f} MB against {1e3 * one.gigabytes:.0f} MB)"
        )
        yield "Memory that it adds on the fullest of four ranks", "One rank", share


def _process(dimension: int, *arguments: str, ranks: int = 1) -> Callable[[], Cost]:
    command = python("-m", "demos.benchmark.functions", dimension, NODES, *arguments, ranks=ranks)
    return lambda: Cost(*map(float, output(command).split()[:2]))


def _side(dimension: int, nodes: int) -> int:
    return int(np.ceil(nodes ** (1 / dimension)))


def front_over_wave(dimension: int, nodes: int) -> dolfinx.fem.Function:
    """A curved front over a wave, in P1 on the unit square or cube."""
    create = dolfinx.mesh.create_unit_square if dimension == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_WORLD, *[_side(dimension, nodes) - 1] * dimension)
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    f.interpolate(
        lambda x: np.tanh(20 * (x[0] - x[1] ** 2 - x[2] / 3)) + np.sin(23 * x[0] * x[1] + 9 * x[2])
    )
    return f


def _problem(dimension: int, nodes: int) -> tuple[dolfinx.fem.Function, dict[str, Any]]:
    """That field, and the method's parameters."""
    f, side = front_over_wave(dimension, nodes), _side(dimension, nodes)
    total = side**dimension
    sizes = {"count": round(_DENSITY * total), "batch": max(round(_BATCH * total), 1)}
    return f, {"alpha": _ALPHA / (side - 1) ** 2, **sizes}


def _ours(f: dolfinx.fem.Function, alpha: float, count: int, batch: int) -> Any:
    return encode_function(f, "l2-inc-t", alpha=alpha, count=count, batch=batch)


def _gigabytes(name: str) -> float:
    """VmRSS, the memory in use, or VmHWM, its peak."""
    return int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0]) * 1024 / 1e9


def main(dimension: int, nodes: int, plain: bool) -> None:
    """Print the seconds, the gigabytes that the call adds at its peak, and the result's error."""
    comm, encode = MPI.COMM_WORLD, plain_dolfinx.encode if plain else _ours
    small, parameters = _problem(dimension, 100)
    encode(small, **parameters)  # It compiles the forms and loads the libraries.
    f, parameters = _problem(dimension, nodes)
    # Making the mesh leaves a peak, and freed memory that the call would get unnoticed.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    comm.barrier()
    before, start = _gigabytes("VmRSS"), time.perf_counter()
    u, _ = encode(f, **parameters)
    seconds, added = time.perf_counter() - start, _gigabytes("VmHWM") - before
    u.x.array[:] -= f.x.array
    costs = [comm.allreduce(cost, MPI.MAX) for cost in (seconds, added)]
    error = dolfinx.la.norm(u.x) / dolfinx.la.norm(f.x)
    if comm.rank == 0:
        print(*costs, error)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), "plain" in sys.argv[3:])
