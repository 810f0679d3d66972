"""Curves of quality against size, for each codec on one photograph, and how to compare two."""

import io
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from PIL import Image
from scipy.interpolate import PchipInterpolator

import fem_inpaint
from fem_inpaint.runtime.arrays import Floats, Integers

Coded = tuple[int, Integers]
"""The size of a file, and its picture in 8 bits."""

AVIF: dict[str, Any] = {
    "speed": 4,
    "subsampling": "4:4:4",
    "advanced": {"tune": "psnr"},
    "max_threads": 1,
}


class Point(NamedTuple):
    size: float
    psnr: float
    ssim: float
    seconds: float
    """Of CPU time, to encode and decode."""


def through_pillow(samples: Integers, kind: str, **options: Any) -> Coded:
    stream = io.BytesIO()
    Image.fromarray(samples).save(stream, kind, **options)
    return stream.tell(), np.asarray(Image.open(stream).convert("RGB"))


def _jpeg_xl(samples: Integers, distance: float) -> Coded:
    data = imagecodecs.jpegxl_encode(samples, distance=distance, lossless=False, effort=7)
    return len(data), imagecodecs.jpegxl_decode(data)


def _jpeg_2000(samples: Integers, ratio: float) -> Coded:
    options = {"irreversible": True, "no_jp2": True, "mct": 1, "quality_layers": [ratio]}
    return through_pillow(samples, "JPEG2000", **options)


def _by_quality(kind: str, **options: Any) -> Callable[[Integers, float], Coded]:
    return lambda samples, quality: through_pillow(samples, kind, quality=quality, **options)


# Each with the settings that span about 0.05 to 1 bit a pixel, or as much of that as it can.
PEERS: dict[str, tuple[Callable[[Integers, float], Coded], tuple[float, ...]]] = {
    "AVIF": (_by_quality("AVIF", **AVIF), (0, 14, 28, 42, 56, 70)),
    "JPEG XL": (_jpeg_xl, (25, 14, 7, 3.5, 1.8, 0.9)),
    "JPEG 2000": (_jpeg_2000, (480, 160, 80, 40, 24)),
    "WebP": (_by_quality("WEBP", method=6), (0, 5, 20, 50, 80, 90)),
    "JPEG": (_by_quality("JPEG", optimize=True, progressive=True), (3, 8, 18, 40, 70, 85)),
}


def ours(samples: Integers, ratio: float, effort: str) -> Coded:
    file = fem_inpaint.encode(samples, ratio=ratio, effort=effort).to_bytes()
    return len(file), np.rint(255 * fem_inpaint.decode(file)).astype(np.uint8)


def measured(samples: Integers, codec: Callable[[], Coded]) -> tuple[Point, Integers]:
    start = time.process_time()
    size, picture = codec()
    seconds, result = time.process_time() - start, fem_inpaint.compare(picture, samples)
    return Point(size, result.psnr, result.ssim, seconds), picture


def at_size(curve: list[Point], size: Floats | float) -> Floats:
    """The other fields of a point of that size; NaN beyond the ends of the curve."""
    points = np.array(sorted({point.size: point for point in curve}.values()))
    return PchipInterpolator(np.log(points[:, 0]), points[:, 1:], extrapolate=False)(np.log(size))


def bjontegaard(curve: list[Point], reference: list[Point]) -> float:
    """The mean share by which `curve` is larger at equal PSNR, over the range that both have."""
    sizes = [
        PchipInterpolator(psnr, np.log(size))
        for size, psnr in (np.array(sorted(points))[:, :2].T for points in (curve, reference))
    ]
    low, high = max(size.x[0] for size in sizes), min(size.x[-1] for size in sizes)
    difference = sizes[0].integrate(low, high) - sizes[1].integrate(low, high)
    return float(np.expm1(difference / (high - low)))
