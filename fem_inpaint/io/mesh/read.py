"""Reading a mesh file."""

import warnings
from pathlib import Path

import numpy as np

from fem_inpaint.io.mesh.clean import clean
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.io.model.blocks import Block, as_points, joined, triangulate
from fem_inpaint.io.model.cell_types import NAMES, cell_name, runs, with_classic_cells
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Grid
from fem_inpaint.io.results.read import read_frames
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError, InputWarning, naming
from fem_inpaint.runtime.output import PathLike


def read_mesh(path: PathLike) -> TriangleMesh:
    """Read a plane mesh as P1 triangles. Quadrilaterals are cut, and curved edges straightened.

    Args:
        path: The file. Its suffix names :doc:`the format </docs/guides/meshes>`.

    Returns:
        A `TriangleMesh` in the file's coordinates, without unused or repeated points.

    Raises:
        InputError: The file cannot be read, or its cells are not a valid mesh of a plane region.

    Example:
        >>> import meshio
        >>> from fem_inpaint import read_mesh
        >>> corners = [[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
        >>> meshio.Mesh(corners, {"quad": [[0, 1, 2, 3]]}).write("square.obj")
        >>> mesh = read_mesh("square.obj")
        >>> mesh.points.shape, mesh.triangles.shape
        ((4, 2), (2, 3))
    """
    with naming(path):
        with warnings.catch_warnings(record=True, action="always") as warned:
            parts = read_frames(Path(path), mesh_only=True)[0].read()
        for warning in warned:
            if warning.category is InputWarning:
                warnings.warn(f"{path}: {warning.message}", InputWarning, stacklevel=2)
        points, blocks = joined(_blocks(part.grid) for part in parts)
        return clean(points, triangulate(points, blocks))


def _blocks(part: Grid) -> tuple[Floats, list[Block]]:
    grid = with_classic_cells(unstructured(part))
    for number in np.unique(grid.cell_types).tolist():
        if number and (number not in NAMES or "strip" in NAMES[number]):
            raise InputError(f"it has unsupported cells: {cell_name(number)}s")
    blocks = [(NAMES[number], cells) for number, cells in runs(grid) if number]
    return as_points(grid.points), blocks
