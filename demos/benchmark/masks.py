"""`refined` on meshes: its error, its time and its memory. Run it with nothing else on the machine.

The peer is a Python file with a function `optimal_mask(M, S, f, count)`. That takes SciPy's mass
and stiffness matrices and f of shape (nodes, channels), and returns u and the mask.
"""

import argparse
import resource
import runpy
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx.fem import Function
from scipy.sparse import csr_matrix

from demos.benchmark.functions import front_over_wave
from demos.benchmark.measure import output, python
from demos.studies.masks import relative_error
from fem_inpaint import fem

_METHODS: dict[str, dict[str, Any]] = {
    "random": {"method": "random"},
    "l2-inc-t": {"method": "l2-inc-t"},
    "fast": {"effort": "fast"},
    "normal": {},
}


def _by_peer(peer: Path, f: Function, density: float) -> Function:
    space = fem.MeshSpace(f.function_space)
    M, S = (csr_matrix(A.getValuesCSR()[::-1]) for A in (space.consistent_mass, space.stiffness))
    search = runpy.run_path(str(peer))["optimal_mask"]
    return space.function(search(M, S, space.field(f).T, round(density * M.shape[0]))[0].T)


def _method(name: str, peer: Path) -> Callable[[Function, float], Function]:
    if name == "peer":
        return lambda f, density: _by_peer(peer, f, density)
    return lambda f, density: fem.encode_function(f, density=density, **_METHODS[name]).u


def _fields(named: list[str]) -> Iterator[tuple[str, Function]]:
    for file, _, name in (text.rpartition(":") for text in named):
        yield f"{Path(file).name}, `{name}`", fem.read_function(file, name)
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 40, 40)
    f = Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2)))
    f.interpolate(lambda x: np.tanh(30 * (np.hypot(x[0] - 0.3, x[1] - 0.2) - 0.5)))
    yield "A circular front in P2", f


def errors(named: list[str], peer: Path | None) -> None:
    names = [*_METHODS, "peer"] if peer else [*_METHODS]
    print(f"| Field | Density | {' | '.join(names)} |\n|{'---|' * (2 + len(names))}")
    rows = []
    for label, f in _fields(named):
        for density in 0.02, 0.05, 0.1:
            rows.append([relative_error(_method(x, peer or Path())(f, density), f) for x in names])
            print(f"| {label} | {density:.0%} | {' | '.join(f'{e:.3g}' for e in rows[-1])} |")
    for name, ratios in zip(names, (np.array(rows) / np.array(rows)[:, -1:]).T, strict=True):
        mean = np.exp(np.log(ratios).mean())
        print(
            f"{name} over {names[-1]}: {mean:.3f} in the geometric mean, {max(ratios):.3f} at most"
        )


def once(name: str, dimension: int, nodes: int, density: float, peer: Path) -> None:
    """Print the seconds of one run, the gigabytes of the fullest rank, and the RMS error."""
    comm, encode = MPI.COMM_WORLD, _method(name, peer)
    encode(front_over_wave(dimension, 200), density)  # It compiles the forms.
    f = front_over_wave(dimension, nodes)
    start = time.perf_counter()
    u = encode(f, density)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    u.x.array[:] -= f.x.array
    costs = [comm.allreduce(cost, MPI.MAX) for cost in (seconds, peak * 1024 / 1e9)]
    error = dolfinx.la.norm(u.x) / dolfinx.la.norm(f.x)
    if comm.rank == 0:
        print(*costs, error)


def costs(parts: list[str], density: float, peer: Path | None) -> None:
    runs = {
        "peer": [("peer", 2, 100_000, 1), ("normal", 2, 100_000, 1)],
        "ranks": [
            (*run, ranks)
            for run in (("normal", 2, 100_000), ("fast", 3, 30_000))
            for ranks in (1, 2)
        ],
        "triangles": [(name, 2, 600_000, 1) for name in ("l2-inc-t", "fast")],
        "tetrahedra": [("fast", 3, 200_000, 1)],
    }
    print("| Method | Nodes | Ranks | Seconds | GB | Error |\n|---|---|---|---|---|---|")
    for name, dimension, nodes, ranks in dict.fromkeys(run for x in parts for run in runs[x]):
        words = "once", name, dimension, nodes, "--density", density, "--peer", peer or ""
        result = output(python("-m", "demos.benchmark.masks", *words, ranks=ranks)).split()
        figures = " | ".join(f"{float(x):.3g}" for x in result)
        print(f"| `{name}` | {nodes:,} in {dimension}D | {ranks} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.benchmark.masks", description=__doc__)
    parser.add_argument("task", choices=("errors", "costs", "once"))
    text = "errors: FILE:FIELD ...; costs: any of peer, ranks, triangles and tetrahedra"
    parser.add_argument("words", nargs="*", help=text)
    parser.add_argument("--density", type=float, default=0.1, help="for costs (default: 0.1)")
    parser.add_argument("--peer", type=Path, metavar="FILE.py")
    args = parser.parse_args()
    if args.task == "once":
        once(args.words[0], int(args.words[1]), int(args.words[2]), args.density, args.peer)
    elif args.task == "costs":
        costs(args.words, args.density, args.peer)
    else:
        errors(args.words, args.peer)


if __name__ == "__main__":
    main()
