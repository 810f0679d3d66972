"""Finding the impulses of a picture."""

import numpy as np

from fem_inpaint.noise.denoiser import planes
from fem_inpaint.noise.exposure import Exposure
from fem_inpaint.noise.impulses import evidence
from fem_inpaint.noise.impulses.extremes import salt
from fem_inpaint.noise.impulses.ground import Ground
from fem_inpaint.noise.impulses.peaks import Peaks
from fem_inpaint.runtime.arrays import Booleans, Floats

_MOST_SAMPLES = 3_000_000
_STRIP = 32


def find_impulses(exposure: Exposure, *, insist: bool = False) -> Booleans | None:
    """(C, H, W), true at impulses; None if there are none. `insist` asks for no evidence."""
    values = exposure.values
    low, high = (float(np.float32(end)) for end in (values.min(), values.max()))
    if min(values.shape[:2]) < 3 or low == high:
        return None
    sample = planes(_strips(values))
    ground = Ground.of(sample, low, high)
    ends = ((1, low, high), (-1, -high, -low))  # Pepper is the salt of the negative.
    least = min(1.9 * ground.roughness, ground.contrast / 10)
    peaks = [Peaks.of(sign * sample, bottom, top, least) for sign, bottom, top in ends]
    salted = insist or evidence.has_salt_or_pepper(peaks, ground, sample.size)
    faulty = [insist or evidence.has_hot_pixels(found, ground, salted) for found in peaks]
    if not salted and not any(faulty):
        return None
    x = planes(values)
    holes = np.zeros(x.shape, bool)
    for (sign, bottom, top), is_faulty in zip(ends, faulty, strict=True):
        if salted:
            holes |= salt(sign * x, bottom, top, ground.contrast)
        if is_faulty:
            found = Peaks.of(sign * x, bottom, top, ground.roughness)
            holes[found.where] |= evidence.hot(found, ground)
    if exposure.visible is not None:
        holes &= exposure.visible
    if not holes.any() or holes.all(axis=(1, 2)).any():
        return None
    # Salt cannot show on white, nor pepper on black.
    hidden = np.zeros_like(holes)
    for at_end in (x == low, x == high):
        hidden |= at_end & (4 * (holes & at_end).sum() > holes.sum())
    return holes if insist or evidence.are_scattered(holes, hidden, exposure.visible) else None


def _strips(values: Floats) -> Floats:
    """The picture, or evenly spaced strips of it if it is large."""
    values = values[:, : _MOST_SAMPLES // _STRIP]
    every = -(-values.size // _MOST_SAMPLES)
    return values if every == 1 else values[np.arange(len(values)) // _STRIP % every == 0]
