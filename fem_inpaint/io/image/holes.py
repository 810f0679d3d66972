"""An image with a hole: which samples are known, and the picture before and after filling."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import warn_of_labels
from fem_inpaint.io.image.channels import colours, equal_bands
from fem_inpaint.io.image.fill import fill_transparent
from fem_inpaint.io.image.gaps import Gaps, find_gaps
from fem_inpaint.io.image.geometry import Volume, unstacked
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.normalise import scaled_picture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Incomplete:
    """A `picture` whose scale depends on its known samples alone.

    Attributes:
        known, hole: (H, W, C). A sample in neither has no data, and stays as it is.
        suspect: The source's colours, if the mask keeps so little that its hole may be white.
    """

    picture: Picture
    known: Booleans
    hole: Booleans
    suspect: NDArray[Any] | None = None

    @property
    def data(self) -> Floats:
        """The pixels to fill in from. No hidden colour may bleed into the hole."""
        picture = self.picture
        if picture.has_opacity and (picture.pixels[..., -1][self.known[..., -1]] == 0).any():
            return fill_transparent(replace(picture, missing=~self.known)).pixels
        return picture.pixels

    def runs(self) -> list[slice]:
        """Each run of bands that has one mask, and something to fill."""
        return [run for run in equal_bands(self.known) if self.hole[..., run].any()]

    def polarity(self) -> Callable[[Floats], None] | None:
        """Warn if the mask seems to keep the damage, or return a check that needs the fill."""
        if self.suspect is None:
            return None
        from fem_inpaint.io.image.polarity import Suspect

        known = self.known[..., 0].copy()
        suspect = Suspect(self.suspect, known)

        def check(filled: Floats) -> None:
            if suspect.contradicts(filled):
                _warn_of_white_hole(known)

        if suspect.is_paint():
            _warn_of_white_hole(known)
            return None
        return check if suspect.is_strokes() else None

    def without_opaque_alpha(self) -> "Incomplete":
        picture = self.picture.without_opaque_alpha()
        kept = np.s_[..., : picture.pixels.shape[2]]
        return Incomplete(picture, self.known[kept], self.hole[kept], self.suspect)

    def restored(self, filled: Floats) -> Picture:
        """The result, which differs from the source only in the hole. It takes over `filled`."""
        picture = self.picture
        np.copyto(filled, picture.pixels, where=~self.hole)
        if picture.units is None or picture.samples is None:
            return picture.with_pixels(filled.clip(0, 1, out=filled))
        values = np.where(self.hole, picture.units.to_values(filled), picture.samples)
        missing = None if picture.missing is None else picture.missing & ~self.hole
        return replace(picture, pixels=filled, missing=missing, samples=values)


def find_hole(
    raster: Raster,
    mask: Booleans | None = None,
    colour: str | None = None,
    *,
    units: bool = False,
    nodata: float | None = None,
    enclosed: bool = False,
    keep_gaps: bool = False,
) -> Incomplete:
    """The image whose hole is its gaps, and what `mask` does not keep or else what is transparent.

    Args:
        colour: That of the hole in the user's mask, if the user or its file said so.
        enclosed: Leave out of the hole whatever reaches the border.
        keep_gaps: Leave out of the hole the gaps that `mask` keeps.
    """
    if keep_gaps and mask is None:
        raise InputError("--keep-gaps (keep_gaps=True) needs a mask, or nothing would be filled")
    volume = raster.appearance.volume
    units = units or nodata is not None or volume is not None
    source = raster.as_measured() if units else raster
    gaps = find_gaps(source, guess=units or keep_gaps or mask is None, nodata=nodata)
    missing = np.zeros(source.upright().shape, bool) if gaps.where is None else gaps.where
    staying = _reaching_border(missing, volume) if enclosed else missing.all(axis=(0, 1))
    if (staying.any() or (keep_gaps and missing.any())) and not units:  # Gaps need units.
        return find_hole(raster, mask, colour, units=True, enclosed=enclosed, keep_gaps=keep_gaps)
    if staying.any() and not enclosed:
        warn(f"bands that hold no data at all stay empty: {np.count_nonzero(staying)}")
    if units:
        warn_of_labels(raster.appearance, "filled in")
    if mask is None:
        picture = scaled_picture(source, gaps, units=units, fill=not volume)
        return _with_transparency(Incomplete(picture, ~missing, missing & ~staying), enclosed)
    if mask.shape != missing.shape[:2]:
        sizes = ["×".join(map(str, size[1::-1])) for size in (mask.shape, missing.shape)]
        raise InputError(f"the mask's size is {sizes[0]}, but the image's is {sizes[1]}")
    painted = ~mask[..., None]
    unknown = missing | (painted & ~_reaching_border(painted, volume) if enclosed else painted)
    hole = unknown & ~staying & (painted if keep_gaps else True)
    if (unknown.all(axis=(0, 1)) & hole.any(axis=(0, 1))).any():
        advice = _advice("black" if colour == "white" else "white")
        raise InputError(f"the mask is empty: at least one pixel must be known; {advice}")
    suspect = None if colour or enclosed or volume else _suspect(source, mask, gaps)
    gaps = gaps._replace(where=unknown if unknown.any() else None)
    picture = scaled_picture(source, gaps, units=units, fill=not volume)
    return Incomplete(picture, ~unknown, hole, suspect)


def _with_transparency(image: Incomplete, enclosed: bool) -> Incomplete:
    """`image` with its transparent pixels in the hole. It becomes opaque if it has any."""
    picture, alpha = image.picture, image.picture.pixels[..., -1:]
    clear = (alpha == 0) & image.known[..., -1:] & picture.has_opacity
    known = image.known & ~clear
    if known.all():
        raise InputError("the image has no NaN, no-data or transparent pixels to fill: give a mask")
    if not clear.any():
        return image
    if not known.any(axis=(0, 1)).all():
        raise InputError("the image is wholly transparent: at least one pixel must be known")
    outside = _reaching_border(alpha < 1) if enclosed else np.zeros_like(clear)
    alpha[~outside] = 1
    if picture.samples is not None:
        picture.samples[..., -1:][~outside] = picture.span
    clear &= ~_reaching_border(clear) if enclosed else True
    return Incomplete(picture, known, image.hole | clear)


def _reaching_border(region: Booleans, volume: Volume | None = None) -> Booleans:
    """In each band of an (H, W, C) `region`, the parts that are joined to the border by edges."""
    from scipy import ndimage

    bands = unstacked(region, volume)
    border, reaching = np.ones(bands.shape[:-1], bool), np.empty(bands.shape, bool)
    border[(slice(1, -1),) * border.ndim] = False
    for run in equal_bands(region):
        labels = ndimage.label(bands[..., run.start])[0]
        reaching[..., run] = np.isin(labels, labels[border & (labels > 0)])[..., None]
    return reaching.reshape(region.shape)


def _suspect(raster: Raster, mask: Booleans, gaps: Gaps) -> NDArray[Any] | None:
    """`Incomplete.suspect`. With gaps there is a quicker sign: that the mask keeps them."""
    if 2 * np.count_nonzero(mask) >= mask.size:
        return None
    if gaps.where is None:
        return colours(raster.upright())
    if mask[gaps.where.any(axis=2)].mean() > 0.9:
        _warn_of_white_hole(mask)
    return None


def _warn_of_white_hole(known: Booleans) -> None:
    message = f"the mask keeps {known.mean():.1%} of the image, which looks like its damage"
    warn(f"{message}: {_advice('white')}")


def _advice(hole: str) -> str:
    return f"if the hole is {hole}, give --hole {hole} (hole={hole!r})"
