"""Measure the refined method on one image, through a real file.

    python -m demos.quality.refined IMAGE [--effort E] [--seeds N] [--plot FILE]

The image is taken as clean. In the noisy cases the encoder is not told σ.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

import fem_inpaint
from fem_inpaint.io.image.metrics import l2_error, mse
from fem_inpaint.runtime.arrays import Floats


class Case(NamedTuple):
    density: float
    sigma: float
    effort: str


CASES = [
    *(Case(0.1, sigma, "normal") for sigma in (0, 0.03, 0.05, 0.1, 0.2)),
    Case(0.04, 0, "max"),
    Case(0.05, 0, "max"),
]


def measure(clean: Floats, case: Case, seed: int) -> tuple[list[float], Floats]:
    """L², MSE, bytes and CPU seconds, and a picture: the input above the mask and the result."""
    image = fem_inpaint.add_noise(clean, case.sigma, seed)
    start = time.process_time()
    encoded = fem_inpaint.encode(
        image, method="refined", density=case.density, effort=case.effort, sigma="auto", seed=seed
    )
    data, seconds = encoded.to_bytes(), time.process_time() - start
    decoded = fem_inpaint.decode(data)
    mask = np.ones_like(clean)
    mask[encoded.mask] = 0
    figures = [l2_error(decoded, clean), mse(decoded, clean), len(data), seconds]
    return figures, np.vstack([image, mask, decoded.clip(0, 1)])


def report(*cells: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    """Print a Markdown table of errors against the clean image."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("image", type=Path)
    parser.add_argument("--effort", choices=["fast", "normal", "max"], help="use it in all cases")
    parser.add_argument("--seeds", type=int, default=1, help="runs to average over")
    parser.add_argument("--plot", type=Path, help="a column for each case: input, mask, result")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    try:
        clean = fem_inpaint.read_image(options.image)
    except fem_inpaint.InputError as error:
        parser.error(str(error))
    measure(clean[:32, :32], Case(0.5, 0.1, "fast"), seed=0)  # Compile before timing.
    report("Density", "σ", "Effort", "L²", "MSE", "Bytes", "CPU seconds")
    report(*["---"] * 7)
    columns = []
    for density, sigma, effort in CASES:
        case = Case(density, sigma, options.effort or effort)
        runs = [measure(clean, case, seed) for seed in range(options.seeds)]
        l2, squared, size, seconds = np.mean([figures for figures, _ in runs], axis=0)
        figures = f"{l2:.2f}", f"{squared:.2f}", f"{size:.0f}", f"{seconds:.1f}"
        report(f"{100 * density:g} %", f"{sigma:g}", case.effort, *figures)
        columns.append(runs[0][1])
    if options.plot and MPI.COMM_WORLD.rank == 0:
        fem_inpaint.write_image(options.plot, np.hstack(columns))


if __name__ == "__main__":
    main()
