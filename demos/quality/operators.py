"""`inpaint` against scikit-image's biharmonic one: python -m demos.quality.operators IMAGE...

Prints scikit-image's PSNR over the whole image, and what each of our operators gains on it.
"""

import argparse
from pathlib import Path

import numpy as np
from skimage.color import rgb2gray
from skimage.restoration import inpaint_biharmonic

from demos.quality.damage import scattered, scratches
from fem_inpaint import compare, inpaint, read_image
from fem_inpaint.runtime.arrays import Floats

OPERATORS = ("biharmonic", "eed")


def row(image: Floats, seed: int) -> list[float]:
    figures = []
    for damage in (scattered, scratches):
        known = damage(image.shape, seed)
        damaged = (image.T * known.T).T
        theirs = inpaint_biharmonic(damaged, ~known, channel_axis=2 if image.ndim == 3 else None)
        baseline = compare(theirs, image).psnr
        ours = [compare(inpaint(damaged, known, operator=name), image).psnr for name in OPERATORS]
        figures += [baseline, *(psnr - baseline for psnr in ours)]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.quality.operators", description=__doc__)
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE")
    parser.add_argument("--grey", action="store_true", help="convert colour images to grey")
    parser.add_argument("--side", type=int, default=384, help="of the central crop (default: 384)")
    args, rows = parser.parse_args(), []
    print("| Image | 10 % known | biharmonic | eed | Scratches | biharmonic | eed |")
    print("|---" * 7 + "|")
    for seed, path in enumerate(args.images):
        image = read_image(path)
        top, left = (max(side - args.side, 0) // 2 for side in image.shape[:2])
        image = image[top : top + args.side, left : left + args.side]
        rows.append(row(rgb2gray(image[..., :3]) if args.grey and image.ndim == 3 else image, seed))
        print(f"| {path.stem} |", *(f"{x:.2f} |" for x in rows[-1]), flush=True)
    print("| Mean |", *(f"{x:.2f} |" for x in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
