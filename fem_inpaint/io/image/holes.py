"""An image with a hole: which pixels are known, and the picture before and after filling."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.channels import colours
from fem_inpaint.io.image.formats.raster import Raster
from fem_inpaint.io.image.gaps import find_gaps
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture, scaled_picture
from fem_inpaint.io.image.transparency import fill_transparent
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Incomplete:
    """A `picture` whose scale depends on its `known` pixels alone."""

    picture: Picture
    known: Booleans
    suspect: NDArray[Any] | None = None
    """The source's colours, if the mask keeps so little that its hole may have been white."""

    @property
    def data(self) -> Floats:
        """The pixels to fill in from. No hidden colour may bleed into the hole."""
        picture = self.picture
        if picture.has_opacity and (picture.pixels[..., -1][self.known] == 0).any():
            return fill_transparent(replace(picture, gaps=~self.known)).pixels
        return picture.pixels

    def restored(self, filled: Floats) -> Picture:
        """The result, whose known pixels are exactly those given. It takes over `filled`."""
        picture, known = self.picture, self.known[..., None]
        if self.suspect is not None:
            from fem_inpaint.io.image.polarity import looks_inverted

            if looks_inverted(self.suspect, self.known, colours(filled)):
                _warn_of_white_hole(self.known)
        np.copyto(filled, picture.pixels, where=known)
        if picture.units is None or picture.samples is None:
            return picture.with_pixels(filled.clip(0, 1, out=filled))
        values = np.where(known, picture.samples, picture.units.to_values(filled))
        return replace(picture, pixels=filled, gaps=None, samples=values)


def hole_from_mask(raster: Raster, known: Booleans, hole: str | None, *, units: bool) -> Incomplete:
    """The image with the hole of a mask, and that of its own gaps."""
    raster = raster.as_measured() if units else raster
    shape = raster.upright().shape[:2]
    if known.shape != shape:
        sizes = ["×".join(map(str, size[::-1])) for size in (known.shape, shape)]
        raise InputError(f"the mask's size is {sizes[0]}, but the image's is {sizes[1]}")
    gaps = find_gaps(raster, guess=units)
    usable = known if gaps.where is None else known & ~gaps.where
    if not usable.any():
        advice = _advice("black" if hole == "white" else "white")
        raise InputError(f"the mask is empty: at least one pixel must be known; {advice}")
    unknown = None if usable.all() else ~usable
    picture = scaled_picture(raster, gaps._replace(where=unknown), units=units)
    if hole is not None or 2 * np.count_nonzero(known) >= known.size:
        return Incomplete(picture, usable)
    if gaps.where is None:
        return Incomplete(picture, usable, suspect=colours(raster.upright()))
    if known[gaps.where].mean() > 0.9:
        _warn_of_white_hole(known)
    return Incomplete(picture, usable)


def hole_from_gaps(raster: Raster, *, units: bool) -> Incomplete:
    """The image whose hole is its gaps and its transparent pixels. It becomes opaque."""
    raster = raster.as_measured() if units else raster
    gaps = find_gaps(raster, guess=True)
    picture = scaled_picture(raster, gaps, units=units)
    known = np.ones(picture.pixels.shape[:2], bool) if gaps.where is None else ~gaps.where
    if picture.has_opacity:
        known &= picture.pixels[..., -1] > 0
        picture.pixels[..., -1] = 1
        if picture.samples is not None:
            picture.samples[..., -1] = picture.span
    if known.all():
        raise InputError("the image has no NaN, no-data or transparent pixels to fill: give a mask")
    if not known.any():
        raise InputError("the image is wholly transparent: at least one pixel must be known")
    return Incomplete(picture, known)


def _warn_of_white_hole(known: Booleans) -> None:
    message = f"the mask keeps {known.mean():.1%} of the image, which looks like its damage"
    warn(f"{message}: {_advice('white')}")


def _advice(hole: str) -> str:
    return f"if the hole is {hole}, give --hole {hole} (hole={hole!r})"
