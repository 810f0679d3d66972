"""Benchmarks within one process. Each yields rows of (work, baseline, result)."""

from collections.abc import Iterator
from functools import partial

from mpi4py import MPI  # noqa: F401  It must load the MPI library before DOLFINx does.

import numpy as np

from demos.benchmark import finite_differences
from demos.benchmark.measure import Bench, Row, speedup, timed
from fem_inpaint.fem import Laplace, PixelSpace, Threshold
from fem_inpaint.runtime.arrays import Floats, Mask


def laplace(bench: Bench) -> Iterator[Row]:
    space, image = PixelSpace((1024, 1024)), bench.image(1024, 1024)
    S, f = finite_differences.five_point(image.shape)[0], image.ravel()
    for kind, mask in _masks(space, f).items():

        def ours(mask: Mask = mask) -> Floats:
            return Laplace(space)(mask, f)

        pyamg = partial(finite_differences.laplace, S, mask, f)
        np.testing.assert_allclose(ours(), pyamg(), atol=1e-5)
        result = speedup(*bench.compare(timed(pyamg), timed(ours)))
        yield f"Laplace solve with set-up, 1024², {kind} 5 % mask", "PyAMG Ruge–Stüben, CG", result

    iterations: dict[str, list[str]] = {}
    for side in (256, 512, 1024, 2048):
        space, f = PixelSpace((side, side)), bench.image(side, side).ravel()
        for kind, mask in _masks(space, f).items():
            solve = Laplace(space)
            solve(mask, f)
            iterations.setdefault(kind, []).append(str(solve.system.solver.ksp.its))
    for kind, counts in iterations.items():
        yield f"Its iterations at 256², 512², 1024², 2048², {kind} mask", "", ", ".join(counts)


def _masks(space: PixelSpace, f: Floats) -> dict[str, Mask]:
    scores = {"random": space.nodes.uniform(0), "`h1-t`": abs(space.laplacian(f))}
    return {kind: Threshold(space)(score, len(f) // 20) for kind, score in scores.items()}
