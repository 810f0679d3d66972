"""Reading a mesh file."""

import warnings
from pathlib import Path

import numpy as np

from fem_inpaint.io.formats.abaqus.model import read_abaqus
from fem_inpaint.io.formats.content import check_regular, reading
from fem_inpaint.io.formats.gmsh import is_gmsh, read_gmsh
from fem_inpaint.io.formats.obj import read_obj
from fem_inpaint.io.formats.off import read_off
from fem_inpaint.io.formats.stl import read_stl
from fem_inpaint.io.formats.with_meshio import format_of, read_with_meshio
from fem_inpaint.io.mesh.clean import clean
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.io.model import names
from fem_inpaint.io.model.blocks import Block, as_points, triangulate
from fem_inpaint.io.model.cell_types import NAMES, cell_name, runs
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.results.read import read_frames
from fem_inpaint.io.results.xdmf.mesh import read_xdmf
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
        with reading(), warnings.catch_warnings(record=True, action="always") as warned:
            points, blocks = _parse(Path(path))
        for warning in warned:
            if warning.category is InputWarning:
                warnings.warn(f"{path}: {warning.message}", InputWarning, stacklevel=2)
        return clean(points, triangulate(points, blocks))


def _parse(path: Path) -> tuple[Floats, list[Block]]:
    check_regular(path)
    readers = {".inp": read_abaqus, ".obj": read_obj, ".off": read_off, ".stl": read_stl}
    readers |= dict.fromkeys(names.XDMF, read_xdmf) | dict.fromkeys(names.VTK, _read_vtk)
    if reader := readers.get(path.suffix.lower()):
        return reader(path)
    return read_gmsh(path) if is_gmsh(path) else read_with_meshio(path, format_of(path))


def _read_vtk(path: Path) -> tuple[Floats, list[Block]]:
    """The points and cells of all parts at the first time."""
    grid = unstructured(*(part.grid for part in read_frames(path)[0].read()))
    for number in np.unique(grid.cell_types).tolist():
        if number and (number not in NAMES or "strip" in NAMES[number]):
            raise InputError(f"it has unsupported cells: {cell_name(number)}s")
    return as_points(grid.points), [
        (NAMES[number], cells) for number, cells in runs(grid) if number
    ]
