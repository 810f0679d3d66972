"""The pictures behind `--plot`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_inpaint.api.search import SearchResult
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.output import PathLike, drafts

_PANEL_INCHES = 3.6
_MOST_PIXELS_ACROSS = 1500  # Larger images are thinned out before drawing.


def sheet(
    path: PathLike,
    title: str,
    image: Floats,
    mask: Booleans,
    result: Floats,
    mesh: TriangleMesh | None = None,
) -> None:
    """Input, mask, reconstruction and error side by side. Images have shape (H, W, C)."""
    height, width = mask.shape
    aspect = float(np.clip(height / width, 0.3, 2))
    figure = Figure(
        figsize=(4.2 * _PANEL_INCHES, aspect * _PANEL_INCHES + 0.7), layout="compressed"
    )
    figure.suptitle(title, parse_math=False)  # The title holds the user's file names.
    panels = figure.subplots(1, 4)
    stride = -(-max(height, width) // _MOST_PIXELS_ACROSS)
    image, mask, result = (array[::stride, ::stride] for array in (image, mask, result))
    frame = (-0.5, width - 0.5, -0.5, height - 0.5)
    if mesh is not None and len(mesh.triangles):
        panels[1].triplot(*mesh.points.T, mesh.triangles, linewidth=0.2, color="tab:blue")
    for panel, pixels in zip(panels, (image, 1.0 - mask[..., None], result), strict=False):
        _show(panel, pixels, frame)
    error = panels[3].imshow(abs(result - image).mean(axis=2), cmap="magma", vmin=0, extent=frame)
    figure.colorbar(error, ax=panels[3])
    for panel, name in zip(panels, ("input", "mask", "reconstruction", "|error|"), strict=True):
        panel.set(title=name, xticks=[], yticks=[], xlim=frame[:2], ylim=frame[2:])
    _save(path, figure)


def error_curve(path: PathLike, found: SearchResult) -> None:
    """The error against the parameter, with its minimum marked."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(found.values, found.errors, ".-")
    axes.plot(found.best, found.error, "o", label=f"{found.error:.2f} at {found.best:.4g}")
    axes.set(xlabel=found.parameter, ylabel="L² error", title=found.method)
    axes.set_xscale("log" if found.parameter == "alpha" else "linear")
    axes.legend()
    _save(path, figure)


def _show(panel: Axes, pixels: Floats, frame: tuple[float, float, float, float]) -> None:
    as_colour = {1: [0, 0, 0], 2: [0, 0, 0, 1]}.get(pixels.shape[2], slice(None))
    panel.imshow(pixels[..., as_colour], extent=frame)


def _save(path: PathLike, figure: Figure) -> None:
    with drafts(path) as (stream,):
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=130)
