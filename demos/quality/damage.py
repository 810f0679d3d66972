"""Masks of the pixels that survive three kinds of damage."""

import numpy as np
from PIL import Image, ImageDraw

from fem_inpaint.runtime.arrays import Booleans


def scattered(shape: tuple[int, ...], seed: int = 0) -> Booleans:
    """A random tenth of the pixels."""
    return np.random.default_rng(seed).random(shape[:2]) < 0.1


def scratches(shape: tuple[int, ...], seed: int = 0) -> Booleans:
    """All but straight lines five pixels wide, which cover about a tenth."""
    (height, width), random = shape[:2], np.random.default_rng(seed)
    canvas = Image.new("1", (width, height))
    for _ in range(max(round((height * width) ** 0.5 / 25), 1)):
        ends = random.random((2, 2)) * (width, height)
        ImageDraw.Draw(canvas).line(ends.ravel().tolist(), fill=1, width=5)
    return ~np.asarray(canvas)


def hole(shape: tuple[int, ...], seed: int = 0) -> Booleans:
    """All but a disc near the middle, a quarter as wide as the image."""
    centre = np.random.default_rng(seed).uniform(0.4, 0.6, 2) * shape[:2]
    y, x = np.indices(shape[:2]) - centre[:, None, None]
    return np.hypot(y, x) > min(shape[:2]) / 8
