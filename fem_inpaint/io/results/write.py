"""Frames as a result file in any format."""

import warnings
from functools import partial
from pathlib import Path

from fem_inpaint.io.formats.side_files import check_apart
from fem_inpaint.io.model import names
from fem_inpaint.io.model.combine import is_bare, unstructured, without_bare_mesh
from fem_inpaint.io.model.dataset import Dataset, Frame, GridType, same_values
from fem_inpaint.runtime.errors import InputError, InputWarning


def write_frames(path: Path, frames: list[Frame]) -> None:
    """Write the format that the suffix of `path` names. The files appear whole or not at all."""
    suffix = path.suffix.lower()
    structured = [names.SUFFIXES[t] for t in frames[0].grid_types if t >= GridType.IMAGE]
    if structured and suffix in (".vtu", ".xdmf"):
        message = f"{path}: the grid becomes unstructured; {structured[0]} or .pvd would keep it"
        warnings.warn(message, InputWarning, stacklevel=2)
    if suffix == ".xdmf":
        from fem_inpaint.io.results.xdmf.write import xdmf_writer

        with xdmf_writer(path, series=len(frames) > 1) as writer:
            for frame in frames:
                writer.write(frame.time, frame.read())
    elif suffix == ".pvd":
        from fem_inpaint.io.results.vtk.write import write_collection

        write_collection(path, frames)
    elif suffix in names.HDF:
        from fem_inpaint.io.results.vtk.write_hdf import write_hdf

        if [all(map(is_bare, frame.read())) for frame in frames[:2]] == [True, False]:
            message = f"{path}: the first step has only the mesh, so only .pvd can hold it"
            warnings.warn(message, InputWarning, stacklevel=2)
            frames = frames[1:]
        write_hdf(path, [frame._replace(read=partial(_main_part, path, frame)) for frame in frames])
    elif suffix in names.SUFFIXES:
        _write_single(path, frames)
    else:
        allowed = ", ".join([*names.SUFFIXES, ".pvd", names.HDF[0]])
        raise InputError(f"{path}: fields on a mesh need a name that ends in {allowed} or .xdmf")


def check_listed_files(path: Path, frames: list[Frame], source: Path) -> list[str]:
    """Refuse numbered files beside a `.pvd` that would harm `source`. Returns those that exist."""
    if path.suffix.lower() != ".pvd":
        return []
    from fem_inpaint.io.results.vtk.write import piece_name

    folder = path.resolve().parent if path.is_symlink() else path.parent
    files = [
        folder / piece_name(path, step, part, grid_type)
        for step, frame in enumerate(frames)
        for part, grid_type in enumerate(frame.grid_types)
    ]
    check_apart(files, [source])
    return [str(file) for file in files if file.exists()]


def _write_single(path: Path, frames: list[Frame]) -> None:
    from fem_inpaint.io.results.vtk.write import write_xml

    suffix = path.suffix.lower()
    if len(frames) > 1:
        raise InputError(
            f"{path}: a {suffix} file holds one time, not {len(frames)}: "
            "give --step, or write .pvd, .vtkhdf or .xdmf"
        )
    for own in (names.SUFFIXES[grid_type] for grid_type in frames[0].grid_types[:1]):
        if suffix not in (own, ".vtu"):
            raise InputError(f"{path}: this type of grid needs a name that ends in {own}")
    (dataset,) = _main_part(path, frames[0])
    if suffix == ".vtu":
        dataset = dataset._replace(grid=unstructured(dataset.grid))
    write_xml(path, dataset, frames[0].time)


def _main_part(path: Path, frame: Frame) -> list[Dataset]:
    """The first part alone, provided that the others are only tags on its facets or edges."""
    main, *others = without_bare_mesh(frame.read())
    for part in others:
        if part.grid.structured or not same_values(part.grid.points, main.grid.points):
            raise InputError(
                f"{path}: it holds one mesh, not {1 + len(others)}: write .pvd or .xdmf"
            )
        for array in part.arrays:
            cause = f"{array.name!r} is not on the mesh's own cells"
            message = f"{path}: {cause}, so only .pvd and .xdmf can hold it"
            warnings.warn(message, InputWarning, stacklevel=2)
    return [main]
