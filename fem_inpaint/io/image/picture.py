"""An image as floats in [0, 1], with its units, gaps and metadata."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import Appearance, Bands
from fem_inpaint.io.image.channels import equal_bands, has_alpha
from fem_inpaint.io.image.geometry import unstacked
from fem_inpaint.io.image.raster import Raster, quantise
from fem_inpaint.io.image.units import Units
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.ranks import Comm, from_all


@dataclass(frozen=True, eq=False)
class Picture:
    """An image with all that its source said about it, from `read_picture`.

    Calls that take an image take it, and work in its units if it has any.

    Attributes:
        pixels: Float64, C-contiguous, (H, W, C). Unless `appearance.bands` says otherwise, C = 1
            is grey, 2 grey and alpha, 3 RGB and 4 RGBA. They lie in [0, 1], though with `units`
            a result may pass those ends. A volume has D × H rows: its slices, one below the other.
        depth: Bits per sample: 8 or 16.
        units: None, or what the pixels measure: sample = `offset` + `span` × pixel, with the
            samples' `dtype` and their `nodata` value.
        missing: Shaped like `pixels`, true where there is no data and they are a smooth fill.
            It needs `units`, and is None without gaps.
        samples: With `units`, the (H, W, C) values without the round-off of `pixels`, if known.
        appearance: The source's `profile`, `gamma`, `chromaticities`, `dpi`, `bands`, `geotiff`
            tags, TIFF `description`, and `volume` with its `spacing`. Each may be None.
        bits: The precision that stored values need, if it is below `depth`.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import read_picture
        >>> np.save("heights.npy", [[500.0, 510.0], [520.0, np.nan]])
        >>> picture = read_picture("heights.npy", units=True)
        >>> picture.array.tolist(), picture.gaps.tolist()
        ([[500.0, 510.0], [520.0, nan]], [[False, False], [False, True]])
    """

    pixels: Floats = field(repr=False)
    depth: int
    units: Units | None = None
    missing: Booleans | None = field(default=None, repr=False)
    samples: NDArray[Any] | None = field(default=None, repr=False)
    appearance: Appearance = field(default_factory=Appearance)
    bits: int | None = field(default=None, repr=False)

    @property
    def array(self) -> Floats:
        """The image in its units or in [0, 1], of shape (H, W) or (D, H, W), then C unless grey."""
        values = self.pixels
        if self.units is not None:
            exact = self.samples
            values = self.units.to_values(values) if exact is None else exact.astype(np.float64)
            if self.units.given:
                self.units.avoid_nodata(values)
            if self.missing is not None:
                values[self.missing] = self.units.gap_value
                self._restore_non_finite(values)
        return unstacked(values[..., 0] if values.shape[2] == 1 else values, self.appearance.volume)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `pixels`."""
        return self.pixels.shape

    @property
    def gaps(self) -> Booleans | None:
        """(H, W), true where any band has no data; None if there are no gaps."""
        return None if self.missing is None else self.missing.any(axis=2)

    @property
    def span(self) -> float:
        """The length of [0, 1] in the user's units."""
        return 1.0 if self.units is None else self.units.span

    @property
    def peak(self) -> float:
        """The peak of an encoder's PSNR, on the scale of `pixels`.

        It is 1, or the range in use if that is at most half of 16 bits, as in most scans.
        """
        return self.peak_over(None)

    def peak_over(self, comm: Comm | None) -> float:
        """The `peak` of a picture of which each rank holds some rows. Collective."""
        stretched = self.units is not None and not self.has_opacity
        if self.depth != 16 or stretched:
            return 1.0
        own = self.colours.min(initial=np.inf), self.colours.max(initial=-np.inf)
        lows, highs = zip(*([own] if comm is None else from_all(comm, own)), strict=True)
        extent = float(max(highs) - min(lows))
        return extent if 0 < extent <= 0.5 else 1.0

    @property
    def precision(self) -> int:
        """The bits of a stored value, unless the user chooses."""
        return self.bits or self.depth

    @property
    def has_opacity(self) -> bool:
        """Whether the last channel can hide the others."""
        alpha = has_alpha(self.pixels.shape[2]) and self.appearance.bands is None
        return alpha and (self.units is None or self.units.allows_opacity)

    @property
    def colours(self) -> Floats:
        """A view of `pixels` without opacity."""
        return self.pixels[..., :-1] if self.has_opacity else self.pixels

    @property
    def is_multiband(self) -> bool:
        """Whether `colours` are other than grey or RGB with the same gaps in each channel."""
        if self.appearance.bands is not None or self.colours.shape[2] not in (1, 3):
            return self.pixels.shape[2] > 1
        return self.missing is not None and len(equal_bands(self.missing)) > 1

    @property
    def visible(self) -> Booleans | None:
        """(H, W), false at gaps and fully transparent pixels; None if there are none."""
        visible = None if (gaps := self.gaps) is None else ~gaps
        if self.has_opacity:
            opaque = self.pixels[..., -1] > 0
            visible = opaque if visible is None else visible & opaque
        return None if visible is None or visible.all() else visible

    def with_pixels(self, pixels: Floats) -> Picture:
        """A result that has the units, gaps and appearance of this picture."""
        return replace(self, pixels=pixels, samples=None)

    def with_colours(self, values: Floats) -> Picture:
        """The picture of `values`, clipped unless it has units, with the opacity of this one."""
        result = self.with_pixels(self.pixels.copy())
        result.colours[:] = values
        if self.units is None:
            result.pixels.clip(0, 1, out=result.pixels)
        return result

    def bands(self, which: slice) -> Picture:
        """The picture of some channels alone, none of which is opacity."""
        pixels = np.ascontiguousarray(self.pixels[..., which])
        bands = Bands(pixels.shape[2]) if pixels.shape[2] > 1 else None
        missing = None if self.missing is None else self.missing[..., which]
        missing = missing if np.any(missing) else None
        samples = None if self.samples is None else self.samples[..., which]
        appearance = Appearance(bands=bands)
        return Picture(pixels, self.depth, self.units, missing, samples, appearance, self.bits)

    def rows(self, which: slice) -> Picture:
        """A view of some rows, as a flat picture even if they are the slices of a volume."""
        missing, samples = (None if x is None else x[which] for x in (self.missing, self.samples))
        appearance = replace(self.appearance, volume=None)
        return Picture(
            self.pixels[which], self.depth, self.units, missing, samples, appearance, self.bits
        )

    def without_opaque_alpha(self) -> Picture:
        """The picture without its alpha channel, if every pixel is opaque."""
        if not self.has_opacity or self.pixels[..., -1].min() < 1:
            return self
        return replace(self.bands(slice(-1)), appearance=self.appearance)

    def rounded(self) -> Picture:
        """The picture as an image file holds it: in `depth` bits, or in the type of its units."""
        if self.units is None:
            return self.with_pixels(quantise(self.pixels, self.depth) / (2**self.depth - 1))
        if self.samples is not None and self.samples.dtype == self.units.dtype:
            return self
        samples = self.units.to_samples(self.units.to_values(self.pixels), None)
        return replace(self, pixels=self.units.to_pixels(samples), samples=samples)

    def as_raster(self) -> Raster:
        """The samples from which this picture could have been read."""
        if self.units is None:
            return Raster(self.pixels, appearance=self.appearance)
        values = self.units.to_values(self.pixels) if self.samples is None else self.samples
        samples = self.units.to_samples(values, self.missing)
        self._restore_non_finite(samples)
        nodata = self.units.nodata if self.units.declared or self.units.given else None
        if self.missing is not None and values.dtype == samples.dtype and values.dtype.kind != "f":
            exact = np.where(self.missing, samples, values)
            if not np.array_equal(exact, samples):  # Masked data use every value of their type.
                samples, nodata = exact, None
        return Raster(samples, appearance=self.appearance, nodata=nodata, missing=self.missing)

    def _restore_non_finite(self, values: NDArray[Any]) -> None:
        """NaN and ±∞ are all gaps, but they stay distinct as long as the samples are known."""
        if self.missing is not None and self.samples is not None and values.dtype.kind == "f":
            np.copyto(values, self.samples, where=~np.isfinite(self.samples))
