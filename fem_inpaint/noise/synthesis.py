"""Adding noise of each kind. The paper's is Gaussian and white, then clipped to [0, 1]."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.io.image.appearance import warn_of_labels
from fem_inpaint.io.image.normalise import as_picture, on_nominal_scale
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

KINDS = ("white", "camera", "poisson", "impulse")

_GAMMA = 2.2
_TOE = 0.003
"""Light added before the tone curve, whose slope would otherwise be infinite at black."""
_READ_NOISE = 0.01
"""The light whose photon noise equals the read noise."""
_BAYER = np.array([[0, 1], [1, 2]])
_COLOUR_MATRIX = np.array([[1.5, -0.4, -0.1], [-0.2, 1.4, -0.2], [0, -0.4, 1.4]])


def add_noise(
    image: ArrayLike | Picture,
    sigma: float | None = None,
    seed: int = 0,
    *,
    noise: str = "white",
    peak: float | None = None,
    read_noise: float | None = None,
    impulses: float | None = None,
    volume: bool = False,
) -> Floats:
    """Add random noise to an image. Alpha gets none.

    Args:
        image: As for `encode`.
        sigma: The root mean square of the noise before clipping, on the scale 0 to 1.
        seed: The seed of the random numbers.
        noise: "white", "camera", "poisson", or "impulse", which is white with `impulses`.
        peak: For poisson, in place of `sigma`: the mean count of photons at white.
        read_noise: For poisson: the deviation, in counts, of Gaussian noise on top.
        impulses: The share of the samples that then turn black or white; 0.1 for "impulse".
        volume: The array is a volume. It keeps its units, and [0, 1] is as for `compare`.

    Returns:
        The image as float64, clipped to [0, 1] but unrounded, with NaN in the gaps of a `Picture`.

    Raises:
        InputError: The image cannot be used, or a strength is missing, out of range, or belongs
            to another kind.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import add_noise
        >>> print(add_noise(np.full((100, 100), 0.5), sigma=0.05).std().round(2))
        0.05
    """
    if noise == "impulse":
        sigma, impulses = sigma or 0, 0.1 if impulses is None else impulses
    _check(noise, sigma, seed, peak, read_noise, impulses)
    picture = on_nominal_scale(as_picture(image, volume=volume))
    random = np.random.default_rng(seed)
    if noise == "camera" and picture.appearance.volume:
        raise InputError("camera noise is for pictures alone: a volume takes white or poisson")
    warn_of_labels(picture.appearance, "given noise")
    noisy = picture.pixels.copy()
    values = picture.with_pixels(noisy).colours
    valid = True if picture.missing is None else ~picture.missing[..., : values.shape[2]]
    if noise == "poisson" and sigma != 0:
        read_noise = read_noise or 0
        peak = peak or _peak(float(values.mean(where=valid)), sigma or 0, read_noise)
        counts = random.poisson(peak * values) + random.normal(0, read_noise, values.shape)
        values[:] = counts / peak
    elif noise == "camera" and sigma:
        for part in np.dsplit(values, values.shape[2] if picture.is_multiband else 1):
            part[:] = _add_camera_noise(part, sigma, random)
    elif sigma:
        values += random.normal(0, sigma, values.shape)
    if impulses:
        uniform = random.random(values.shape)
        values[uniform < impulses] = uniform[uniform < impulses] < impulses / 2
    if picture.appearance.volume:
        return picture.with_pixels(noisy.clip(0, 1, out=noisy)).array
    if picture.missing is not None:
        noisy[picture.missing] = np.nan
    shape = picture.array.shape if isinstance(image, Picture) else np.shape(image)
    return noisy.clip(0, 1, out=noisy).reshape(shape)


def _peak(mean: float, sigma: float, read_noise: float) -> float:
    """The peak that solves σ² = mean/peak + (read_noise/peak)²."""
    root = (mean + math.hypot(mean, 2 * sigma * read_noise)) / (2 * max(sigma, 1e-7) ** 2)
    return root or 1.0


def _check(
    noise: str,
    sigma: float | None,
    seed: int,
    peak: float | None,
    read_noise: float | None,
    impulses: float | None,
) -> None:
    if noise not in KINDS:
        raise InputError(f"the noise to add must be one of {', '.join(KINDS)}, not {noise!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    if noise != "poisson" and (peak, read_noise) != (None, None):
        raise InputError(f"the peak and the read noise belong to poisson noise, not to {noise}")
    if sigma is not None and peak is not None:
        raise InputError("sigma and peak both set the strength of poisson noise: give one")
    if sigma is None and peak is None:
        strength = "a sigma or a peak" if noise == "poisson" else "a sigma"
        raise InputError(f"{noise} noise needs {strength}")
    if sigma is not None:
        check_sigma(sigma)
    ranges = (("peak", peak, 1e-3, 1e12), ("read noise", read_noise, 0, 1e6))
    for name, value, low, high in (*ranges, ("share of impulses", impulses, 0, 1)):
        if value is not None and not (isinstance(value, Real) and low <= value <= high):
            raise InputError(f"the {name} must be from {low:g} to {high:g}, not {value!r}")


def check_sigma(sigma: float) -> None:
    """Refuse what cannot be a noise level on the [0, 1] scale."""
    if not isinstance(sigma, Real) or not 0 <= sigma < math.inf:
        raise InputError(f"sigma must be a finite number, 0 or more, not {sigma!r}")
    if sigma > 1:
        raise InputError(
            f"sigma is on the [0, 1] scale of the image, so {sigma:g} is too large; "
            f"for {sigma:g} grey levels of 255, give {sigma / 255:.3g}"
        )


def _add_camera_noise(values: Floats, sigma: float, random: np.random.Generator) -> Floats:
    """(H, W, 1 or 3) values with a simulated camera's noise, whose root mean square is `sigma`.

    Photon and read noise on a Bayer mosaic pass through demosaicing, a colour matrix and a tone
    curve. Only the noise is demosaiced, so the picture under it stays as sharp as it was.
    """
    height, width, channels = values.shape
    light = (1 + _TOE) * np.broadcast_to(values, (height, width, 3)) ** _GAMMA
    colour = _BAYER[np.arange(height)[:, None] % 2, np.arange(width) % 2]
    mosaic = colour[..., None] == np.arange(3)
    raw = np.sqrt(light + _READ_NOISE) * random.standard_normal((height, width, 1))
    noise = _blurred(raw * mosaic) / np.maximum(_blurred(1.0 * mosaic), 1) @ _COLOUR_MATRIX.T
    noise *= (light + _TOE) ** (1 / _GAMMA - 1)  # The slope of the tone curve.
    if channels == 1:
        noise = noise.mean(axis=2, keepdims=True)
    return values + sigma / np.sqrt(np.square(noise).mean()) * noise


def _blurred(x: Floats) -> Floats:
    """`x` convolved with 1, 2, 1 along both axes: bilinear interpolation, once normalised."""
    x = np.pad(x, [(1, 1), (1, 1), (0, 0)])
    x = x[:-2] + 2 * x[1:-1] + x[2:]
    return x[:, :-2] + 2 * x[:, 1:-1] + x[:, 2:]
