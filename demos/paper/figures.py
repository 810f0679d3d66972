"""The paper's figures, drawn from the first seed of whichever cases were run."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from demos.paper.cases import Case
from demos.paper.runs import Store
from fem_inpaint.runtime.arrays import Floats

Panel = tuple[str, Floats]
Sheet = list[list[Panel]]

_ZOOM = 40  # Pixels.


def draw_figures(folder: Path, cases: list[Case], store: Store, clean: Floats) -> None:
    for name, rows in _sheets(cases, store, clean):
        rows = [row for row in rows if row]
        if rows:
            _draw(folder / f"{name}.png", rows)


def _sheets(cases: list[Case], store: Store, clean: Floats) -> Iterator[tuple[str, Sheet]]:
    def row(key: str, **wanted: object) -> list[Panel]:
        panels = []
        for case in cases:
            if all(getattr(case, name) == value for name, value in wanted.items()):
                what = f"L² {store.load(case, 0, 'l2'):.2f}" if key == "result" else key
                title = f"{'' if key == 'input' else case.method + ', '}σ = {case.sigma:g}: {what}"
                panels.append((title, store.load(case, 0, key)))
        return panels

    for table, sigma in sorted({(case.table, case.sigma) for case in cases if case.table <= 2}):
        rows = [row(key, table=table, sigma=sigma) for key in ("mask", "result")]
        yield f"table{table}_sigma{sigma:g}", rows
    denoisers = dict.fromkeys(case.method for case in cases if case.denoises)
    yield "denoising", [row("result", table=3, method=method) for method in denoisers]
    parts = (("input", "spar"), ("result", "dens"), ("result", "spar"))
    yield "probabilistic", [row(key, table=4, method=method) for key, method in parts]
    keys = ("input", "mask", "data", "result")
    yield "l2-inc-t-e", [row(key, table=4, method="l2-inc-t-e") for key in keys]
    zoomed = [
        panel
        for method in ("l2-inc-t", "l2-insta-h")
        for key in ("mask", "result")
        for panel in row(key, table=2, sigma=0, method=method)
    ]
    if zoomed:
        rows = [
            [(title, picture[window]) for title, picture in [(f"{name} part", clean), *zoomed]]
            for name, window in _windows(clean)
        ]
        yield "zoom", rows


def _windows(clean: Floats) -> Iterator[tuple[str, tuple[slice, slice]]]:
    """Where the image is flattest, and where its edges are strongest."""
    grey = np.atleast_3d(clean).mean(axis=2)
    size = min(_ZOOM, *grey.shape)
    edges = ndimage.gaussian_gradient_magnitude(grey, 1)
    means = ndimage.uniform_filter(edges, size, origin=-(size // 2))
    means = means[: len(grey) - size + 1, : grey.shape[1] - size + 1]
    for name, index in (("flattest", means.argmin()), ("sharpest", means.argmax())):
        top, left = np.unravel_index(index, means.shape)
        yield name, (slice(top, top + size), slice(left, left + size))


def _draw(path: Path, rows: Sheet) -> None:
    columns = max(map(len, rows))
    figure = Figure(figsize=(2.7 * columns, 2.9 * len(rows)), layout="constrained")
    for axes, row in zip(figure.subplots(len(rows), columns, squeeze=False), rows, strict=True):
        for panel in axes:
            panel.set_axis_off()
        for panel, (title, picture) in zip(axes, row, strict=False):
            panel.imshow(np.clip(picture, 0, 1), cmap="gray", vmin=0, vmax=1)
            panel.set_title(title, fontsize=9)
    figure.savefig(path, dpi=110)
