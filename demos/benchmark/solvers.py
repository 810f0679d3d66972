"""Benchmarks within one process. Each yields rows of (work, baseline, result)."""

import io
from collections import deque
from collections.abc import Iterator
from functools import partial

from mpi4py import MPI  # noqa: F401  It must load the MPI library before DOLFINx does.

import numpy as np
from PIL import Image

import fem_inpaint
from demos.benchmark import finite_differences
from demos.benchmark.measure import Bench, Cost, timed
from fem_inpaint.fem import Laplace, PixelSpace
from fem_inpaint.methods.run import start
from fem_inpaint.methods.settings import resolve
from fem_inpaint.methods.state import Budget
from fem_inpaint.runtime.arrays import Floats, Mask
from fem_inpaint.selection.criteria import curvature
from fem_inpaint.selection.threshold import Threshold

Row = tuple[str, str, str]

_BUDGET = Budget.of(256**2, round(0.1 * 256**2))


def speedup(baseline: Cost, ours: Cost, ratio: Cost) -> str:
    return f"{ratio.seconds:.2f}× as fast ({ours.seconds:.2f} s against {baseline.seconds:.2f} s)"


def iteration(bench: Bench) -> Iterator[Row]:
    image = fem_inpaint.add_noise(bench.image(256, 256), 0.03)  # No ties, so masks can agree.
    space = PixelSpace(image.shape)
    f = space.from_pixels(image)[0]

    def ours(method: str, **options: float) -> Floats:
        run = start(space, f, resolve("encode", method, options), _BUDGET.count)
        return deque(run.states, maxlen=1)[0].u

    def scipy(alpha: float, counts: list[int], grows: bool) -> Floats:
        return scripts[alpha].run(counts, grows=grows)

    scripts = {alpha: finite_differences.HeatIteration(image, alpha) for alpha in (0.11, 0.05)}
    inc, insta = partial(ours, "l2-inc-t", alpha=0.11), partial(ours, "l2-insta-t", steps=1000)
    five_point = "SciPy five-point matrix, warm CG"
    for work, name, product, baseline in [
        ("`l2-inc-t`", five_point, inc, partial(scipy, 0.11, _BUDGET.growing(), True)),
        (
            "`l2-insta-t`, 1000 steps",
            five_point,
            insta,
            partial(scipy, 0.05, [_BUDGET.count] * 1000, False),
        ),
    ]:
        # This also warms the caches. Masks may part ways at a near tie, so norms are compared.
        norms = [np.linalg.norm(x() - f) for x in (product, baseline)]
        np.testing.assert_allclose(norms[0], norms[1], rtol=0.01)
        yield f"{work}, 256², 10 %", name, speedup(*bench.compare(timed(baseline), timed(product)))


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
    scores = {"random": space.nodes.uniform(0), "`h1-t`": curvature(space)(f)}
    return {kind: Threshold(space)(score, len(f) // 20) for kind, score in scores.items()}


def adaptive_decode(bench: Bench) -> Iterator[Row]:
    image = bench.image(1024, 1024)
    data, stream = fem_inpaint.encode(image, ratio=40, effort="fast").to_bytes(), io.BytesIO()
    Image.fromarray(np.rint(255 * image).astype(np.uint8)).save(
        stream, "JPEG2000", quality_layers=[40], irreversible=True
    )
    ours = timed(lambda: [fem_inpaint.decode(data) for _ in range(20)])
    pillow = timed(lambda: [np.asarray(Image.open(stream)) for _ in range(20)])
    ours()
    a, b, ratio = bench.compare(ours, pillow)
    result = (
        f"{ratio.seconds:.2f}× its time ({50 * a.seconds:.0f} ms against {50 * b.seconds:.0f} ms)"
    )
    yield "Decoding an `adaptive` file, 1024², 40:1", "Pillow's JPEG 2000", result
