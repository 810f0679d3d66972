"""Finding the impulses of a picture."""

import numpy as np

from fem_inpaint.noise.denoiser import planes
from fem_inpaint.noise.impulses import evidence
from fem_inpaint.noise.impulses.background import Background
from fem_inpaint.noise.impulses.peaks import Peaks
from fem_inpaint.noise.impulses.salt import find_salt
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.runtime.arrays import Booleans, Floats

_MOST_SAMPLES = 3_000_000
_STRIP = 32


def find_impulses(image: ScaledImage, *, force: bool = False) -> Booleans | None:
    """(C, H, W), true at impulses; None if there are none. `force` asks for no evidence."""
    values = image.values
    low, high = (float(np.float32(end)) for end in (values.min(), values.max()))
    if min(values.shape[:2]) < 3 or low == high:
        return None
    sample = planes(_strips(values))
    background = Background.of(sample, low, high)
    ends = ((1, low, high), (-1, -high, -low))  # Pepper is the salt of the negative.
    least = min(1.9 * background.roughness, background.contrast / 10)
    peaks = [Peaks.of(sign * sample, bottom, top, least) for sign, bottom, top in ends]
    salted = force or evidence.has_salt_or_pepper(peaks, background, sample.size)
    faulty = [force or evidence.has_hot_pixels(found, background, salted) for found in peaks]
    if not salted and not any(faulty):
        return None
    x = planes(values)
    holes = np.zeros(x.shape, bool)
    for (sign, bottom, top), is_faulty in zip(ends, faulty, strict=True):
        if salted:
            holes |= find_salt(sign * x, bottom, top, background.contrast)
        if is_faulty:
            found = Peaks.of(sign * x, bottom, top, background.roughness)
            holes[found.where] |= evidence.hot_pixels(found, background)
    if image.visible is not None:
        holes &= image.visible
    if not holes.any() or holes.all(axis=(1, 2)).any():
        return None
    # Salt cannot show on white, nor pepper on black.
    hidden = np.zeros_like(holes)
    for at_end in (x == low, x == high):
        hidden |= at_end & (4 * (holes & at_end).sum() > holes.sum())
    return holes if force or evidence.are_scattered(holes, hidden, image.visible) else None


def _strips(values: Floats) -> Floats:
    """The picture, or evenly spaced strips of it if it is large."""
    values = values[:, : _MOST_SAMPLES // _STRIP]
    every = -(-values.size // _MOST_SAMPLES)
    return values if every == 1 else values[np.arange(len(values)) // _STRIP % every == 0]
