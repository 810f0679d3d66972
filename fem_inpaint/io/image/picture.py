"""An image as floats in [0, 1], with its units, gaps and metadata."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.channels import colours, has_alpha
from fem_inpaint.io.image.fill import smooth_fill
from fem_inpaint.io.image.formats.raster import Raster, as_raster
from fem_inpaint.io.image.gaps import Gaps, find_gaps
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.scaling import UNITS_HINT, implies_scale, to_unit_range
from fem_inpaint.io.image.units import Units, offset_and_span, sample_type
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError

__all__ = ["Picture", "as_picture", "colours", "from_raster"]


@dataclass(frozen=True, eq=False)
class Picture:
    """An image, with all that its source said about it.

    Attributes:
        pixels: Float64, C-contiguous, (H, W, C): C = 1 is grey, 2 grey and alpha, 3 RGB, 4 RGBA.
            They lie in [0, 1], though with `units` a result may pass those ends.
        depth: Bits per sample: 8 or 16.
        units: What the pixels measure, if the user works in the data's own units.
        gaps: (H, W), true where there is no data and `pixels` are a smooth fill. Needs `units`.
        samples: With `units`, the (H, W, C) values without the round-off of `pixels`, if known.
        bits: The precision that stored values need, if it is below `depth`.
    """

    pixels: Floats = field(repr=False)
    depth: int
    units: Units | None = None
    gaps: Booleans | None = field(default=None, repr=False)
    samples: NDArray[Any] | None = field(default=None, repr=False)
    appearance: Appearance = field(default_factory=Appearance)
    bits: int | None = field(default=None, repr=False)

    @property
    def array(self) -> Floats:
        """The image as users hold it: in their units, (H, W) for grey and otherwise (H, W, C)."""
        values = self.pixels
        if self.units is not None:
            exact = self.samples
            values = self.units.to_values(values) if exact is None else exact.astype(np.float64)
            if self.gaps is not None:
                values[self.gaps] = self.units.gap_value
        return values[..., 0] if values.shape[2] == 1 else values

    @property
    def span(self) -> float:
        """The length of [0, 1] in the user's units."""
        return 1.0 if self.units is None else self.units.span

    @property
    def precision(self) -> int:
        """The bits of a stored value, unless the user chooses."""
        return self.bits or self.depth

    @property
    def has_opacity(self) -> bool:
        """Whether the last channel can hide the others. In most types of measurement it is data."""
        measured = self.units is not None and self.units.dtype not in (np.uint8, np.uint16)
        return has_alpha(self.pixels.shape[2]) and not measured

    @property
    def visible(self) -> Booleans | None:
        """(H, W), false at gaps and fully transparent pixels; None if there are none."""
        visible = None if self.gaps is None else ~self.gaps
        if self.has_opacity:
            opaque = self.pixels[..., -1] > 0
            visible = opaque if visible is None else visible & opaque
        return None if visible is None or visible.all() else visible

    def with_pixels(self, pixels: Floats) -> Picture:
        """A result that has the units, gaps and appearance of this picture."""
        return replace(self, pixels=pixels, samples=None)

    def with_colours(self, values: Floats) -> Picture:
        """The picture of `values`, clipped unless it has units, with the alpha of this one."""
        pixels = self.pixels.copy()
        colours(pixels)[:] = values
        return self.with_pixels(pixels if self.units else pixels.clip(0, 1, out=pixels))

    def without_opaque_alpha(self) -> Picture:
        """The picture without its alpha channel, if every pixel is opaque."""
        if not self.has_opacity or self.pixels[..., -1].min() < 1:
            return self
        samples = None if self.samples is None else colours(self.samples)
        return replace(self, pixels=np.ascontiguousarray(colours(self.pixels)), samples=samples)

    def as_raster(self) -> Raster:
        """The samples from which this picture could have been read."""
        if self.units is None:
            return Raster(self.pixels, appearance=self.appearance)
        values = self.units.to_values(self.pixels) if self.samples is None else self.samples
        nodata = self.units.nodata if self.units.declared else None
        samples = self.units.to_samples(values, self.gaps)
        return Raster(samples, appearance=self.appearance, nodata=nodata)


def as_picture(image: ArrayLike | Picture, *, units: bool = False) -> Picture:
    """A copy of an (H, W) or (H, W, C) array: in its own `units`, or else by `to_unit_range`."""
    if not isinstance(image, Picture):
        return from_raster(as_raster(image), units=units)
    if units and image.units is None:
        return from_raster(image.as_raster(), units=True)
    return image


def from_raster(raster: Raster, *, units: bool) -> Picture:
    raster = raster.as_measured() if units else raster
    gaps = find_gaps(raster, guess=units)
    if gaps.where is not None and not units:
        if np.isnan(raster.samples).any():
            raise InputError(f"the image holds NaN values; {UNITS_HINT} them as gaps")
        if np.isinf(raster.samples).any():
            raise InputError(f"the image holds infinite values; {UNITS_HINT} them as gaps")
        count = np.count_nonzero(gaps.where)
        warn(f"{count} pixels without data count as ordinary ones; {UNITS_HINT} them as gaps")
    return scaled_picture(raster, gaps, units=units)


def scaled_picture(raster: Raster, gaps: Gaps, *, units: bool) -> Picture:
    """The picture of `raster`, on whose scale the samples in `gaps` have no influence."""
    where, appearance = gaps.where, raster.upright_appearance()
    if where is not None and where.all():
        raise InputError("the image holds no data: every pixel is NaN or marked as missing")
    if not units:
        samples = raster.upright()
        if where is not None and not implies_scale(samples.dtype, raster.white):
            samples = np.where(where[..., None], samples[~where].min(), samples)
        pixels, bits = to_unit_range(samples, raster.white)
        return Picture(pixels, 8 if bits <= 8 else 16, appearance=appearance, bits=bits)
    dtype = sample_type(raster.samples.dtype)
    samples = np.array(raster.upright(), dtype, order="C")
    if has_alpha(samples.shape[2]) and dtype in (np.uint8, np.uint16):
        # Opacity has a scale of its own.
        offset, span = 0.0, float(raster.white or np.iinfo(dtype).max)
    else:
        offset, span = offset_and_span(samples if where is None else samples[~where])
    scale = Units(offset, span, dtype, gaps.nodata, gaps.declared)
    if where is None:
        pixels = scale.to_pixels(samples)
    else:
        pixels = scale.to_pixels(np.where(where[..., None], offset, samples))
        pixels = smooth_fill(pixels, ~where)
    bits = 16 if dtype.kind == "f" else min(max(int(span).bit_length(), 8), 16)
    depth = 8 if dtype.itemsize == 1 else 16
    return Picture(pixels, depth, scale, where, samples, appearance, bits)
