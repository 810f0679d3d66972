"""Real noisy shots through `encode`, AVIF and JPEG 2000, scored against the ground truth.

    python -m demos.quality.real_shots FOLDER [--ratio R] [--effort E]

FOLDER holds pairs NAME_real.png and NAME_mean.png. Every codec gets the noisy shot and the same
ceiling on the whole file. The peers also run on our denoised shot. Figures are PSNR, in dB.
"""

import argparse
import math
from pathlib import Path

import numpy as np

import fem_inpaint
from demos.quality import peers
from demos.quality.real_noise import pairs, print_table
from fem_inpaint.io.image.metrics import psnr
from fem_inpaint.runtime.arrays import Floats

PEERS = ("AVIF", "JPEG 2000")


def scores(
    ratio: float, effort: str, names: list[str], noisy: Floats, truth: Floats
) -> list[float]:
    """Ours, the peers on the noisy shot, and the peers on the denoised one."""
    file = fem_inpaint.encode(noisy, ratio=ratio, effort=effort).to_bytes()
    figures = [psnr(np.rint(255 * fem_inpaint.decode(file)) / 255, truth)]
    for source in (noisy, fem_inpaint.denoise(noisy, effort=effort)):
        for name in names:
            found = peers.best_within(name, source, int(noisy.size / ratio))
            figures.append(psnr(found[1], truth) if found else math.nan)
    return figures


def table(folder: Path, ratio: float = 80, effort: str = "normal") -> None:
    names = [name for name in PEERS if name in peers.available()]
    titles = ["Shot", "`encode`", *names, *(f"`denoise`, then {name}" for name in names)]
    rows = (
        (name, scores(ratio, effort, names, noisy, truth)) for name, noisy, truth in pairs(folder)
    )
    print_table(titles, rows)


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ratio", type=float, default=80)
    parser.add_argument("--effort", choices=["fast", "normal", "max"], default="normal")
    options = parser.parse_args()
    table(options.folder, options.ratio, options.effort)


if __name__ == "__main__":
    main()
