"""How far one image is from another. Every channel counts, alpha included."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.io.image.channels import colours, has_alpha, merge_grey
from fem_inpaint.io.image.geometry import unstacked
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.normalise import as_picture, on_nominal_scale
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.world import on_grid_of
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import optional_libraries
from fem_inpaint.runtime.ranks import Comm, from_all

_WINDOW = 7
_ROWS, _SLICES = 256, 16


@dataclass(frozen=True)
class Comparison:
    """The measures of the functions of this module, and the structural similarity."""

    l2: float
    mse: float
    psnr: float
    ssim: float


@dataclass(frozen=True)
class ComparisonInUnits(Comparison):
    """`l2`, `mse` and `max_error` are in the data's units; the peak is the reference's range."""

    max_error: float


def l2_error(a: Floats, b: Floats) -> float:
    """The paper's error, sqrt(Σ (a - b)²), for values in [0, 1]."""
    if np.atleast_3d(a).shape != np.atleast_3d(b).shape:
        raise InputError(f"the images differ in shape: {np.shape(a)} and {np.shape(b)}")
    difference = np.subtract(np.atleast_3d(a), np.atleast_3d(b), dtype=np.float64)
    return math.sqrt(np.square(difference, out=difference).sum())


def mse(a: Floats, b: Floats) -> float:
    """The mean squared error on the 0–255 scale, for values in [0, 1]."""
    return (255 * l2_error(a, b)) ** 2 / np.size(a)


def psnr(a: Floats, b: Floats) -> float:
    """The peak signal-to-noise ratio in decibels; infinite for equal images."""
    error = mse(a, b)
    return 10 * math.log10(255**2 / error) if error else math.inf


def compare(
    a: ArrayLike | Picture,
    b: ArrayLike | Picture,
    *,
    units: bool = False,
    nodata: float | None = None,
    volume: bool = False,
) -> Comparison:
    """Measure how far an image is from a reference.

    Gaps do not count, nor does colour that is fully transparent in either.

    Args:
        a, b: The image and the reference, of the same size, each as for `encode`.
        units: Measure in the data's own units, against the range of `b`.
        nodata: The sample that marks gaps in both. It implies `units`.
        volume: Compare volumes, in their units. Without `units` the peak is that of a picture.

    Returns:
        An object with `l2`, the paper's error √Σ(a − b)² for values in [0, 1]; `mse`, on the scale
        0 to 255; `psnr`, in decibels and infinite for equal images; and `ssim`. In units, `l2` and
        `mse` are in those, and there is `max_error` too.

    Raises:
        InputError: The images cannot be used, differ in shape, or have no data in common.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import compare
        >>> found = compare(np.full((10, 10), 0.6), np.full((10, 10), 0.5))
        >>> print(f"{found.l2:.2f}, {found.psnr:.1f} dB")
        1.00, 20.0 dB
    """
    pictures, by_range = [x for x in (a, b) if isinstance(x, Picture)], units or nodata is not None
    volume = volume is not False or any(x.appearance.volume for x in pictures)
    units = by_range or volume or any(x.units for x in pictures)
    image, reference = (as_picture(x, units=units, nodata=nodata, volume=volume) for x in (a, b))
    image = on_grid_of(image, reference)
    sizes = [v.in_words(x.pixels.shape) for x in (image, reference) if (v := x.appearance.volume)]
    if len(set(sizes)) > 1:
        raise InputError(f"the volumes differ in size: {' and '.join(sizes)}")
    reference = reference if by_range else on_nominal_scale(reference)
    u, f, counted = _aligned(image, reference)
    found = _errors(u, f, counted, reference)
    similarity = _ssim(*(unstacked(x, reference.appearance.volume) for x in (u, f, counted)))
    kind = ComparisonInUnits if units else Comparison
    return kind(ssim=similarity, **found)


def errors(image: Picture, reference: Picture, comm: Comm | None = None) -> dict[str, float]:
    """An encoder's measures: those of `compare` but SSIM, with the PSNR at `reference.peak`.

    Where that is the range in use, "peak" gives it, in the data's units or in 16-bit steps.
    With `comm` the call is collective, and each rank passes its own rows of both pictures.
    """
    found = _errors(*_aligned(image, reference), reference, comm)
    peak = reference.peak_over(comm)
    if peak < 1 or (reference.units and not reference.has_opacity):
        found["psnr"] += 20 * math.log10(peak)
        found["peak"] = peak * (reference.span if reference.units else 65535)
    return found


def _errors(
    u: Floats, f: Floats, counted: Booleans, reference: Picture, comm: Comm | None = None
) -> dict[str, float]:
    largest = float(np.abs(u - f).max(initial=0)) if reference.units else math.nan
    own = l2_error(u, f), largest, int(np.count_nonzero(counted))
    norms, maxima, counts = zip(*([own] if comm is None else from_all(comm, own)), strict=True)
    l2, count = math.hypot(*norms), sum(counts)
    if count == 0:
        raise InputError("no pixel has data in both images")
    decibels = 10 * math.log10(count) - 20 * math.log10(l2) if l2 else math.inf
    if reference.units is None:
        return {"l2": l2, "mse": (255 * l2) ** 2 / count, "psnr": decibels}
    l2, largest = reference.span * l2, reference.span * max(maxima)
    return {"l2": l2, "mse": l2 * l2 / count, "psnr": decibels, "max_error": largest}


def _ssim(a: Floats, b: Floats, counted: Booleans) -> float:
    """scikit-image's default SSIM for a range of 1, over the windows round `counted` samples.

    A side shorter than the window is mirrored to fit. In a volume, the windows are cubes.
    """
    with optional_libraries():
        from skimage.metrics import structural_similarity  # It loads SciPy.

    if min(a.shape[:-1]) < _WINDOW:
        padding = [(0, max(_WINDOW - side, 0)) for side in a.shape[:-1]] + [(0, 0)]
        a, b = np.pad(a, padding, "symmetric"), np.pad(b, padding, "symmetric")
        counted = np.pad(counted, padding, "symmetric")
    inner = (slice(_WINDOW // 2, -(_WINDOW // 2)),) * (a.ndim - 1)
    if not counted[inner].any():
        counted = np.broadcast_to(True, a.shape)
    # It is a mean over windows, so strips give the same value in a fraction of the memory.
    total, strip = 0.0, _ROWS if a.ndim == 3 else _SLICES
    for top in range(0, len(a) - _WINDOW + 1, strip):
        rows = slice(top, top + strip + _WINDOW - 1)
        local = structural_similarity(a[rows], b[rows], data_range=1, channel_axis=-1, full=True)[1]
        total += float(local[inner].sum(where=counted[rows][inner]))
    return total / int(np.count_nonzero(counted[inner]))


def _aligned(image: Picture, reference: Picture) -> tuple[Floats, Floats, Booleans]:
    """Both images on the reference's scale, equal where a sample is not counted; and the mask."""
    u, f = image.pixels, reference.pixels
    if reference.units is not None:
        values = image.array.reshape(u.shape)
        if image.missing is not None:
            values[image.missing] = reference.units.offset
        u = reference.units.to_pixels(values)
    if u.shape[2] != f.shape[2] and (image.appearance.bands or reference.appearance.bands):
        raise InputError(f"the images differ in bands: {u.shape[2]} and {f.shape[2]}")
    u, f = _matched(u, f)
    if image.visible is None and reference.visible is None:
        return u, f, np.broadcast_to(True, f.shape)
    lacking, unknown = (_gaps_as(picture, f.shape) for picture in (image, reference))
    counted = ~(lacking | unknown)
    for picture in (image, reference):
        if picture.has_opacity:
            colours(counted)[picture.pixels[..., -1] == 0] = False
    if (lacking > unknown).any() and counted.any():
        warn("the image has gaps where the reference has data; those pixels are not compared")
    f = np.where(counted, f, 0.5) if reference.has_opacity else f
    return np.where(counted, u, f), f, counted


def _gaps_as(picture: Picture, shape: tuple[int, ...]) -> Booleans:
    """The missing samples of `picture`, whose channels `_matched` may have changed to `shape`."""
    missing = np.zeros((1, 1, 1), bool) if picture.missing is None else picture.missing
    if missing.shape != shape:
        missing = missing.any(axis=2, keepdims=True)
    return np.broadcast_to(missing, shape)


def _matched(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Both with the same channels: a file may drop opaque alpha, or save grey as RGB."""
    if a.shape[:2] != b.shape[:2]:
        sizes = " and ".join(f"{image.shape[1]}×{image.shape[0]}" for image in (a, b))
        raise InputError(f"the images differ in size: {sizes}")
    if (a.shape[2] >= 3) != (b.shape[2] >= 3):
        a, b = merge_grey(a), merge_grey(b)
    if has_alpha(a.shape[2]) != has_alpha(b.shape[2]):
        a, b = _with_alpha(a), _with_alpha(b)
    if a.shape != b.shape:
        raise InputError("the images differ in channels: one is grey and the other is in colour")
    return a, b


def _with_alpha(pixels: Floats) -> Floats:
    return pixels if has_alpha(pixels.shape[2]) else np.dstack([pixels, np.ones(pixels.shape[:2])])
