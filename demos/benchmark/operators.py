"""Whole commands with the biharmonic and the edge-enhancing operator."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import fem_inpaint
from demos.benchmark.measure import Bench, Cost, Row, command, process, speedup
from demos.quality.damage import scattered
from fem_inpaint import Encoded, read_image, write_image
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.pictures.masks.on_pixels import PixelMask

_SCIKIT_IMAGE = """
import sys
import numpy as np
from PIL import Image
from skimage.restoration import inpaint_biharmonic
image, mask = (np.asarray(Image.open(path)) for path in sys.argv[1:3])
Image.fromarray(np.rint(255 * inpaint_biharmonic(image, mask == 0)).astype("u1")).save(sys.argv[3])
"""


def biharmonic(bench: Bench) -> Iterator[Row]:
    _inpaint(bench, 64, "biharmonic")()
    theirs, ours = bench.folder / "theirs.png", bench.folder / "out.png"
    baseline = process("-c", _SCIKIT_IMAGE, *_damaged(bench, 1024), theirs)
    result = speedup(*bench.compare(baseline, _inpaint(bench, 1024, "biharmonic")))
    clean = bench.image(1024, 1024)
    a, b = (fem_inpaint.compare(read_image(path), clean).psnr for path in (ours, theirs))
    work = "`inpaint --operator biharmonic`, 1024², 10 % known"
    yield work, "scikit-image's `inpaint_biharmonic`", f"{result}, {a - b:+.2f} dB"


def eed(bench: Bench) -> Iterator[Row]:
    _inpaint(bench, 64, "eed")()
    laplace, eed = (
        command("decode", x, bench.folder / "out.png", "--quiet") for x in _files(bench)
    )
    work, baseline = "`inpaint --operator eed`", "`decode` of a Laplace file"
    small, large = (_inpaint(bench, side, "eed") for side in (512, 1620))
    yield f"{work}, 512², 10 % known", baseline, _times(*bench.compare(small, laplace))
    yield "`decode` of an `eed` file, 512², 4 %", baseline, _times(*bench.compare(eed, laplace))
    yield f"{work}, 1620²", "512², a tenth of the pixels", _times(*bench.compare(large, small))


def _files(bench: Bench) -> list[Path]:
    """Points from `refined`, mirrored to 512², for Laplace's equation and for `eed`."""
    piece = bench.image(256, 256)[128:, 128:]
    kept = fem_inpaint.encode(piece, density=0.04, operator="eed", effort="fast").payload
    assert isinstance(kept, PixelMask)
    point = np.full(piece.shape, -1)
    point[kept.mask] = np.arange(len(kept.levels))
    point = np.pad(point, (0, 384), "symmetric")
    large = replace(
        kept, shape=(512, 512, 1), mask=point >= 0, levels=kept.levels[point[point >= 0]]
    )
    paths = [bench.folder / "laplace.fpi", bench.folder / "eed.fpi"]
    for path, equation in zip(paths, (Equation(), kept.equation), strict=True):
        Encoded("refined", 8, replace(large, equation=equation)).save(path)
    return paths


def _damaged(bench: Bench, side: int) -> tuple[Path, Path]:
    mask = bench.folder / f"mask-{side}.png"
    write_image(mask, scattered((side, side)).astype(np.float64))
    return bench.saved(side, side), mask


def _inpaint(bench: Bench, side: int, operator: str) -> Callable[[], Cost]:
    files = *_damaged(bench, side), bench.folder / "out.png"
    return command("inpaint", *files, "--operator", operator, "--quiet")


def _times(ours: Cost, baseline: Cost, ratio: Cost) -> str:
    seconds = f"{ours.seconds:.2f} s against {baseline.seconds:.2f} s"
    return f"{ratio.seconds:.1f}× its time ({seconds}), {ours.gigabytes:.2f} GB"
