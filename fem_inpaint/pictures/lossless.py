"""The lossless file, in place of a lossy one that would be no smaller."""

import math
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from typing import Any, cast

import numpy as np

from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.units import Units
from fem_inpaint.pictures.adaptive.budget import lies_on_grid
from fem_inpaint.pictures.bounded.tiling import tiling
from fem_inpaint.pictures.budget import UnreachableError
from fem_inpaint.pictures.encoding import encode_job, remove_noise
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload

_GUIDE_GAIN = 1.25
"""A guiding mesh is slow to find, so it is tried only on a payload that is at most this far off."""


def lossless_or_lossy(job: Job) -> Payload:
    """The lossless payload if it fits the job's budget, or is as small as the method's own."""
    source = job.picture
    if {"sigma", "noise"} - job.settings.defaulted:
        remove_noise(job)  # That was asked for, so the denoised picture is the one to keep.
    before = replace(job, facts=dict(job.facts))
    if job.limit:
        return _within(before, source, job.limit.room) or encode_job(job)
    lossy = None
    with suppress(UnreachableError):
        lossy = encode_job(job)
    exact = _within(before, source, len(lossy.packed) if lossy else math.inf)
    if exact:
        job.facts = before.facts  # No noise is removed after all.
    return cast(Payload, exact or lossy)


def least_size(samples: np.ndarray) -> Iterator[float]:
    """For each tile of (H, W, C) `samples`, a cheap lower estimate of its lossless bytes.

    The lossless coder takes at least a quarter of what Deflate does on the samples or on their
    first or second differences, except where they are almost all predictable.
    """
    for tile in tiling(*samples.shape[:2]):
        words = samples[tile].copy().view(f"u{samples.itemsize}")
        sizes = [len(zlib.compress(words.tobytes(), 1))]
        for axes in ((0, 1, 2), (0, 1)):
            for axis in axes:
                along = np.moveaxis(words, axis, 0)
                along[1:] -= along[:-1]
            sizes.append(len(zlib.compress(np.moveaxis(words, 2, 0).tobytes(), 1)))
        yield max(min(sizes) - words.nbytes / 32, 0) / 4


def _within(job: Job, source: Picture, room: float) -> Payload | None:
    """The smallest lossless payload of the job's picture, if it takes at most `room` bytes."""
    found: list[Any] = []
    for picture in _as_samples(job.picture, source):
        assert picture.samples is not None
        if any(size > room for size in accumulate(least_size(picture.samples))):
            continue
        from fem_inpaint.pictures.bounded.method import encode

        for effort in ("fast", "normal"):
            settings = job.settings.changed(max_error=0, effort=effort)
            found.append(encode(replace(job, picture=picture, settings=settings)))
            if not room < len(found[-1].packed) <= _GUIDE_GAIN * room:
                break
    fitting = [payload for payload in found if len(payload.packed) <= room]
    return min(fitting, key=lambda payload: len(payload.packed), default=None)


def _as_samples(picture: Picture, source: Picture) -> Iterator[Picture]:
    """`picture` in the type of samples that holds its `source`.

    Hidden colour is free, so there is a second version in which it is black, as in most files.
    """
    if picture.units is None:
        white = 2**picture.depth - 1
        values = source.pixels if (seen := source.visible) is None else source.pixels[seen]
        if lies_on_grid(values, white):
            units = Units(0.0, float(white), np.min_scalar_type(white))
        else:
            single = np.array_equal(values.astype(np.float32), values)
            units = Units(0.0, 1.0, np.dtype(np.float32 if single else np.float64))
        picture = replace(picture, units=units, samples=None)
    yield picture.rounded()
    if source.has_opacity and not (opaque := source.pixels[..., -1:] > 0).all():
        yield picture.with_pixels(picture.pixels * opaque).rounded()
