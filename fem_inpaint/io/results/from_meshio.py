"""The fields of VTK's files, collections in time included, and of meshio's other formats."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree.ElementTree import parse

import meshio
import numpy as np

from fem_inpaint.io.mesh.formats import vtu
from fem_inpaint.io.mesh.formats.content import content_of
from fem_inpaint.io.mesh.formats.gmsh import is_gmsh
from fem_inpaint.io.mesh.formats.with_meshio import format_of, meshio_mesh
from fem_inpaint.io.results.grid import POINTS, Grid, Sample, joined
from fem_inpaint.runtime.errors import InputError

_GMSH_FIELD = re.compile(rb'\$(Node|Element)Data\s+\d+\s+"([^"]*)"')


def samples(path: Path, grid: Grid, wanted: Callable[[str], bool]) -> Iterator[Sample]:
    for time, files in _frames(path):
        pieces = [piece for file in files for piece in _pieces(file)]
        meshes = [(piece.points, [(b.type, b.data) for b in piece.cells]) for piece in pieces]
        group = grid.group_of(*joined(meshes))
        if time is None and "TimeValue" in pieces[0].field_data:
            time = float(np.ravel(pieces[0].field_data["TimeValue"])[0])
        for name in filter(wanted, pieces[0].point_data):
            yield grid.sample(
                name, POINTS, time, np.concatenate([p.point_data[name] for p in pieces])
            )
        for name in filter(wanted, pieces[0].cell_data):
            parts = [part for piece in pieces for part in piece.cell_data.get(name, ())]
            yield grid.sample(name, group, time, np.concatenate(parts))


def _frames(path: Path) -> list[tuple[float | None, list[Path]]]:
    """A `.pvd` lists files by time, and perhaps several parts of the mesh for one time."""
    if path.suffix.lower() != ".pvd":
        return [(None, [path])]
    frames: list[tuple[float | None, list[Path]]] = []
    for entry in parse(path).iter("DataSet"):
        file = path.parent / entry.attrib["file"]
        time = float(entry.get("timestep", 0))
        if not file.is_file():
            raise InputError(
                f"its piece {entry.attrib['file']} is missing; keep the files together"
            )
        if frames and frames[-1][0] == time and entry.get("part", "0") != "0":
            frames[-1][1].append(file)
        else:
            frames.append((time, [file]))
    return frames


def _pieces(path: Path) -> list[meshio.Mesh]:
    if path.suffix.lower() in (".vtu", ".pvtu"):
        return list(vtu.pieces(path))
    if not is_gmsh(path):
        return [meshio_mesh(path, format_of(path))]
    fields = _GMSH_FIELD.findall(content_of(path))
    if len(set(fields)) < len(fields):  # meshio would keep only the last.
        raise InputError("time steps in Gmsh's format are unsupported: export them as .pvd")
    return [meshio_mesh(path, "gmsh")]
