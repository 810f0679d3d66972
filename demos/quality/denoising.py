"""Measure the noise estimate and the default denoiser, beside non-local means.

    python -m demos.quality.denoising [IMAGE ...] [--sigma S ...] [--seeds N] [--plot FILE]

Each image is taken as clean. Nobody is told σ: non-local means gets our estimate of it.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from skimage.restoration import denoise_nl_means

import fem_inpaint
from fem_inpaint.io.image.metrics import l2_error, psnr
from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.io.image.read import read_picture
from fem_inpaint.io.image.write import write_image
from fem_inpaint.noise.synthesis import add_noise
from fem_inpaint.noise.white import estimate_sigma
from fem_inpaint.runtime.arrays import Floats

Denoiser = Callable[[Floats, float], Floats]

PHOTOGRAPHS = ("coins", "moon", "gravel", "chelsea", "rocket")


def non_local_means(noisy: Floats, sigma: float) -> Floats:
    """scikit-image's, with 5×5 patches in a 21×21 window."""
    if sigma == 0:
        return noisy
    settings = {"patch_size": 5, "patch_distance": 10, "h": 0.6 * sigma, "sigma": sigma}
    axis = None if noisy.shape[2] == 1 else 2
    return denoise_nl_means(noisy.squeeze(), channel_axis=axis, **settings).reshape(noisy.shape)


def ours(noisy: Floats, sigma: float, effort: str) -> Floats:
    """Told nothing. It finds the σ that non-local means is given."""
    return fem_inpaint.denoise(noisy, effort=effort).reshape(noisy.shape)


DENOISERS: dict[str, Denoiser] = {
    "non-local means": non_local_means,
    **{effort: partial(ours, effort=effort) for effort in ("fast", "normal", "max")},
}


def photograph(name: str) -> Floats:
    """The central 256² pixels of a photograph that scikit-image ships."""
    pixels = as_picture(getattr(skimage.data, name)()).pixels
    top, left = ((side - 256) // 2 for side in pixels.shape[:2])
    return pixels[top : top + 256, left : left + 256]


def measure(clean: Floats, sigma: float, seeds: int) -> tuple[list[str], list[Floats]]:
    """A row of the table, as means over the seeds, and the pictures of the last seed."""
    estimates, scores = [], []
    for seed in range(seeds):
        pictures = [add_noise(clean, sigma, seed)]
        estimates.append(estimate_sigma(pictures[0]))
        for denoise in DENOISERS.values():
            start = time.process_time()
            pictures.append(denoise(pictures[0], estimates[-1]))
            seconds = time.process_time() - start
            scores.append((l2_error(pictures[-1], clean), psnr(pictures[-1], clean), seconds))
    means = np.reshape(scores, (seeds, -1, 3)).mean(axis=0)
    cells = [f"{l2:.2f} ({decibels:.1f} dB, {seconds:.1f} s)" for l2, decibels, seconds in means]
    return [f"{sigma:g}", f"{np.mean(estimates):.4f}", *cells], pictures


def sheet(rows: list[list[Floats]]) -> Floats:
    """The pictures in a grid, as RGB, cut to the size of the smallest."""
    height, width = np.min([row[0].shape[:2] for row in rows], axis=0)
    channels = [[0, 1, 2] if row[0].shape[2] >= 3 else [0, 0, 0] for row in rows]
    strips = [
        np.hstack([picture[:height, :width, rgb] for picture in row])
        for row, rgb in zip(rows, channels, strict=True)
    ]
    return np.vstack(strips)


def main() -> None:
    """Print a Markdown table of L² errors."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("images", nargs="*", type=Path, help="default: scikit-image's photographs")
    parser.add_argument("--sigma", nargs="+", type=float, default=[0.03, 0.05, 0.1, 0.2])
    parser.add_argument("--seeds", type=int, default=1, help="noisy versions to average over")
    parser.add_argument("--plot", type=Path, help="a row for each case: noisy, then each result")
    options = parser.parse_args()
    images = [(path.stem, read_picture(path).pixels) for path in options.images]
    fem_inpaint.denoise(np.zeros((1, 1)), sigma=0.1)  # Compile before timing.
    print("| Image | σ | Estimate |", " | ".join(DENOISERS), "|")
    print("|---" * (3 + len(DENOISERS)) + "|")
    rows = []
    for name, clean in images or [(name, photograph(name)) for name in PHOTOGRAPHS]:
        for sigma in options.sigma:
            cells, pictures = measure(clean, sigma, options.seeds)
            print("|", " | ".join([name, *cells]), "|", flush=True)
            rows.append(pictures)
    if options.plot:
        write_image(options.plot, sheet(rows))


if __name__ == "__main__":
    main()
