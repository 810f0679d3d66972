"""Reading a mesh file."""

import io
import mmap
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from fem_inpaint.mesh.cells import Block, triangulate
from fem_inpaint.mesh.clean import as_points, clean
from fem_inpaint.mesh.msh import essential_sections, is_gmsh
from fem_inpaint.mesh.triangles import TriangleMesh
from fem_inpaint.mesh.xdmf import read_xdmf
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes
from fem_inpaint.runtime.output import PathLike


def read_mesh(path: PathLike) -> TriangleMesh:
    """The P1 triangles of a mesh file, in the file's coordinates. The suffix names the format."""
    try:
        points, blocks = _parse(Path(path))
        return clean(points, triangulate(points, blocks))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(path: Path) -> tuple[Floats, list[Block]]:
    import meshio

    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError("no such file")
    with _silenced(), path.open("rb") as stream, tempfile.TemporaryDirectory() as folder:
        if suffix in (".xdmf", ".xmf"):
            return read_xdmf(path)
        content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        if suffix == ".msh" and is_gmsh(content):
            path = Path(folder, "mesh.msh")
            path.write_bytes(b"".join(essential_sections(content)))
        if found := re.search(rb'NumberOfPoints="(\d+)', content):
            check_nodes(int(found[1]))
        mesh = meshio.read(path)
        return as_points(mesh.points), [(block.type, block.data) for block in mesh.cells]


@contextmanager
def _silenced() -> Iterator[None]:
    said = io.StringIO()
    try:
        with redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError("it is damaged, or not a mesh") from error
