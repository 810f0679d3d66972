"""The paper's noise: Gaussian, white, then clipped to [0, 1]."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.image.picture import Picture, as_picture, colours
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError


def add_noise(image: ArrayLike | Picture, sigma: float, seed: int = 0) -> Floats:
    """clip(image + σn, 0, 1), unrounded, in the shape of `image`. Alpha gets no noise."""
    check_sigma(sigma)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    picture = as_picture(image)
    noisy = picture.pixels.copy()
    values = colours(noisy)
    values += np.random.default_rng(seed).normal(0, sigma, values.shape)
    shape = picture.array.shape if isinstance(image, Picture) else np.shape(image)
    return noisy.clip(0, 1, out=noisy).reshape(shape)


def check_sigma(sigma: float) -> None:
    """Refuse what cannot be a noise level on the [0, 1] scale."""
    if not isinstance(sigma, Real) or not 0 <= sigma < math.inf:
        raise InputError(f"sigma must be a finite number, 0 or more, not {sigma!r}")
    if sigma > 1:
        raise InputError(
            f"sigma is on the [0, 1] scale of the image, so {sigma:g} is too large; "
            f"for {sigma:g} grey levels of 255, give {sigma / 255:.3g}"
        )
