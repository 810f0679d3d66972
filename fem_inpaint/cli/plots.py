"""The pictures behind `--plot`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fem_inpaint.api.search import SearchResult
from fem_inpaint.cli.volume_plots import slices
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.output import PathLike, drafts

_PANEL_INCHES = 3.6
_MOST_PIXELS_ACROSS = 1500  # Larger images are thinned out before drawing.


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
        figure = slices(volume, source, mask, result)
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
