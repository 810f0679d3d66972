"""Photographs that ship with scikit-image, cut square and reduced."""

from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

from fem_inpaint.runtime.arrays import Floats

FILES = {
    "astronaut": "astronaut.png",
    "brick": "brick.png",
    "camera": "camera.png",
    "chelsea": "chelsea.png",
    "coffee": "coffee.png",
    "coins": "coins.png",
    "grass": "grass.png",
    "gravel": "gravel.png",
    "hubble": "hubble_deep_field.jpg",
    "moon": "moon.png",
    "motorcycle": "motorcycle_left.png",
    "rocket": "rocket.jpg",
    "tissue": "ihc.png",
}


def photograph(name: str, colour: bool = False, side: int = 256) -> Floats:
    """The central square at `side` pixels, on 8 bits, scaled to [0, 1]."""
    with Image.open(Path(skimage.data.__file__).with_name(FILES[name])) as file:
        image = file.convert("RGB" if colour else "L")
    cut = min(image.size)
    left, top = (image.width - cut) // 2, (image.height - cut) // 2
    square = image.crop((left, top, left + cut, top + cut))
    return np.asarray(square.resize((side, side), Image.Resampling.LANCZOS)) / 255
