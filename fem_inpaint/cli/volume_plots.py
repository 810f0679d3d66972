"""The picture behind `--plot`, for a volume."""

import numpy as np
from matplotlib.figure import Figure

from fem_inpaint.io.image.geometry import Volume, unstacked
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.runtime.arrays import Booleans, Floats

_PANEL_INCHES = 3.2


def slices(volume: Volume, source: Picture, mask: Booleans, result: Picture) -> Figure:
    """Input, mask, reconstruction and error on the three middle slices, true to the spacing."""
    figure = Figure(figsize=(4.3 * _PANEL_INCHES, 3.1 * _PANEL_INCHES), layout="compressed")
    before, after = (unstacked(_first_band(picture), volume) for picture in (source, result))
    grey = {"cmap": "gray", "vmin": 0, "vmax": 1}
    error = abs(after - unstacked(_as_read(source), volume))
    middles = [error.take(side // 2, axis).ravel() for axis, side in enumerate(error.shape)]
    columns = {
        "input": (before, grey),
        "mask": (~unstacked(mask, volume), grey),
        "reconstruction": (after, grey),
        "|error| / range": (
            error,
            {"cmap": "magma", "vmin": 0, "vmax": np.nanmax(np.r_[1e-9, *middles])},
        ),
    }
    panels = figure.subplots(3, 4)
    for axis, row in enumerate(panels):
        middle, (down, across) = error.shape[axis] // 2, np.delete(volume.spacing, axis)
        for panel, (name, (array, style)) in zip(row, columns.items(), strict=True):
            plane = array.take(middle, axis)
            if volume.nifti:  # Its later axes point to the front and upwards.
                shown = panel.imshow(plane.T, aspect=across / down, origin="lower", **style)
            else:
                shown = panel.imshow(plane, aspect=down / across, **style)
            panel.set(title=name if axis == 0 else "", xticks=[], yticks=[], facecolor="lightblue")
        row[0].set_ylabel(f"{('ijk' if volume.nifti else 'zyx')[axis]} = {middle}")
    figure.colorbar(shown, ax=panels, shrink=0.5)
    return figure


def _first_band(picture: Picture) -> Floats:
    """With NaN in the gaps, which are then not painted."""
    band = picture.pixels[..., 0]
    return band if picture.missing is None else np.where(picture.missing[..., 0], np.nan, band)


def _as_read(picture: Picture) -> Floats:
    """The first band, with what the file has under a mask, and NaN where it has no data."""
    units, samples = picture.units, picture.samples
    assert units is not None
    assert samples is not None
    band = samples[..., 0]
    return np.where(np.isfinite(band) & (band != units.nodata), units.to_pixels(band), np.nan)
