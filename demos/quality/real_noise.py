"""The default denoiser on noise that is not white. It is given no option.

    python -m demos.quality.real_noise shots FOLDER [--effort E]
    python -m demos.quality.real_noise photons [IMAGE ...] [--peaks N ...]
    python -m demos.quality.real_noise impulses [IMAGE ...] [--share F] [--samples]
    python -m demos.quality.real_noise clean [IMAGE ...]

FOLDER holds pairs NAME_real.png and NAME_mean.png: a noisy shot, and the mean of many exposures.
Images are taken as clean; the default is some of scikit-image's photographs. Figures are PSNR, dB.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from skimage.restoration import inpaint_biharmonic

from demos.quality.denoising import PHOTOGRAPHS, photograph
from fem_inpaint import add_noise, denoise, read_image
from fem_inpaint.io.image.metrics import psnr
from fem_inpaint.runtime.arrays import Floats

Images = list[tuple[str, Floats]]


def pairs(folder: Path) -> Iterator[tuple[str, Floats, Floats]]:
    """The name, the noisy shot and the ground truth of each pair."""
    paths = sorted(folder.glob("*_real.png"))
    if not paths:
        raise SystemExit(f"{folder} holds no file NAME_real.png")
    for path in paths:
        name = path.name.removesuffix("_real.png")
        yield name, read_image(path), read_image(path.with_name(f"{name}_mean.png"))


def print_table(titles: list[str], rows: Iterator[tuple[str, list[float]]]) -> None:
    """Markdown, a row at a time, and then the means."""
    print("|", " | ".join(titles), "|\n" + "|---" * len(titles) + "|")
    figures = []
    for name, row in rows:
        figures.append(row)
        print("|", " | ".join([name, *(f"{x:.2f}" for x in row)]), "|", flush=True)
    print("|", " | ".join(["Mean", *(f"{x:.2f}" for x in np.mean(figures, axis=0))]), "|")


def shot(noisy: Floats, truth: Floats, effort: str) -> list[float]:
    before, after = psnr(noisy, truth), psnr(denoise(noisy, effort=effort), truth)
    return [before, after, after - before]


def photons(clean: Floats, peak: float, effort: str) -> list[float]:
    """Ours, and the white model when it is told the true overall σ."""
    noisy = add_noise(clean, noise="poisson", peak=peak)
    sigma = float(np.sqrt(clean.mean() / peak))
    return [psnr(denoise(noisy, sigma=level, effort=effort), clean) for level in (None, sigma)]


def impulses(clean: Floats, share: float, depth: int) -> list[float]:
    """Ours, and biharmonic inpainting that is told where. With `depth` 1, whole pixels are hit."""
    clean = np.atleast_3d(clean)
    chance = np.random.default_rng(0).random((*clean.shape[:2], depth)) * np.ones(clean.shape)
    noisy = np.where(chance < share, chance < share / 2, clean)
    planes = zip(np.moveaxis(noisy, 2, 0), np.moveaxis(chance < share, 2, 0), strict=True)
    told = np.dstack([inpaint_biharmonic(f.copy(), holes.copy()) for f, holes in planes])
    return [psnr(np.atleast_3d(denoise(noisy)), clean), psnr(told, clean)]


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("mode", choices=["shots", "photons", "impulses", "clean"])
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--effort", choices=["fast", "normal", "max"], default="normal")
    parser.add_argument("--peaks", nargs="+", type=float, default=[10, 100])
    parser.add_argument("--share", type=float, default=0.1)
    parser.add_argument("--samples", action="store_true", help="hit samples, not whole pixels")
    options = parser.parse_args()
    if options.mode == "shots":
        if len(options.paths) != 1:
            parser.error("the mode shots takes one folder")
        rows = ((name, shot(f, u, options.effort)) for name, f, u in pairs(options.paths[0]))
        print_table(["Shot", "Noisy", "Denoised", "Gain"], rows)
    else:
        images = [(path.stem, read_image(path)) for path in options.paths]
        on_images(images or [(name, photograph(name).squeeze()) for name in PHOTOGRAPHS], options)


def on_images(images: Images, options: argparse.Namespace) -> None:
    if options.mode == "photons":
        titles = [f"{who}, peak {peak:g}" for peak in options.peaks for who in ("Ours", "White")]
        rows = (
            (name, [x for peak in options.peaks for x in photons(u, peak, options.effort)])
            for name, u in images
        )
    elif options.mode == "impulses":
        titles = ["Ours", "Biharmonic, told where"]
        rows = (
            (name, impulses(u, options.share, np.atleast_3d(u).shape[2] if options.samples else 1))
            for name, u in images
        )
    else:
        titles = ["Against the input"]
        rows = ((name, [psnr(denoise(u, effort=options.effort), u)]) for name, u in images)
    print_table(["Image", *titles], rows)


if __name__ == "__main__":
    main()
