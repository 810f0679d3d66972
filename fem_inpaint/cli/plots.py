"""The pictures behind `--plot`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fem_inpaint.api.search import SearchResult
from fem_inpaint.io.image.geometry import Volume, unstacked
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.mesh.raster import locate
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.output import PathLike, drafts

_PANEL_INCHES = 3.6
_MOST_PIXELS_ACROSS = 1500  # Larger images are thinned out before drawing.
_SLICE_INCHES = 3.2


def sheet(
    path: PathLike,
    title: str,
    source: Picture,
    mask: Booleans,
    result: Picture,
    mesh: TriangleMesh | None = None,
) -> None:
    """Input, mask, reconstruction and error side by side. Of many bands, the first are shown."""
    if volume := source.appearance.volume:
        figure = _slices(volume, source, mask, result)
        figure.suptitle(title, parse_math=False)
        return save(path, figure)
    height, width = mask.shape
    aspect = float(np.clip(height / width, 0.3, 2))
    figure = Figure(
        figsize=(4.2 * _PANEL_INCHES, aspect * _PANEL_INCHES + 0.7), layout="compressed"
    )
    figure.suptitle(title, parse_math=False)  # The title holds the user's file names.
    panels = figure.subplots(1, 4)
    stride = -(-max(height, width) // _MOST_PIXELS_ACROSS)
    thinned = np.s_[::stride, ::stride]
    frame = (-0.5, width - 0.5, -0.5, height - 0.5)
    if mesh is not None and len(mesh.triangles):
        panels[1].triplot(*mesh.points.T, mesh.triangles, linewidth=0.2, color="tab:blue")
    panels[0].imshow(_as_rgba(source, thinned), extent=frame)
    panels[1].imshow(np.dstack([1.0 - mask[thinned]] * 3), extent=frame)
    panels[2].imshow(_as_rgba(result, thinned), extent=frame)
    difference = abs(result.pixels[thinned] - source.pixels[thinned])
    if result.missing is not None:
        difference[result.missing[thinned]] = 0
    if mesh is not None and len(mesh.triangles):
        difference[locate(mesh, (height, width))[thinned] < 0] = np.nan
    error = panels[3].imshow(difference.mean(axis=2), cmap="magma", vmin=0, extent=frame)
    figure.colorbar(error, ax=panels[3])
    for panel, name in zip(panels, ("input", "mask", "reconstruction", "|error|"), strict=True):
        panel.set(title=name, xticks=[], yticks=[], xlim=frame[:2], ylim=frame[2:])
    save(path, figure)


def error_curve(path: PathLike, found: SearchResult) -> None:
    """The error against the parameter, with its minimum marked."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(found.values, found.errors, ".-")
    axes.plot(found.best, found.error, "o", label=f"{found.error:.2f} at {found.best:.4g}")
    axes.set(xlabel=found.parameter, ylabel="L² error", title=found.method)
    axes.set_xscale("log" if found.parameter == "alpha" else "linear")
    axes.legend()
    save(path, figure)


def _as_rgba(picture: Picture, thinned: tuple[slice, slice]) -> Floats:
    """The `thinned` picture for Matplotlib. Gaps are transparent."""
    colours = picture.colours[thinned]
    shown = [0, 1, 2] if colours.shape[2] >= 3 else [0, 0, 0]
    alpha = picture.pixels[thinned][..., -1] if picture.has_opacity else np.ones(colours.shape[:2])
    if picture.missing is not None:
        alpha = alpha * ~picture.missing[thinned][..., shown].all(axis=2)
    return np.nan_to_num(np.dstack([colours[..., shown], alpha])).clip(0, 1)


def save(path: PathLike, figure: Figure) -> None:
    with drafts(path) as (stream,):
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=130)


def _slices(volume: Volume, source: Picture, mask: Booleans, result: Picture) -> Figure:
    """Input, mask, reconstruction and error on the three middle slices, true to the spacing."""
    figure = Figure(figsize=(4.3 * _SLICE_INCHES, 3.1 * _SLICE_INCHES), layout="compressed")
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
