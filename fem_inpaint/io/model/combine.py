"""Making one dataset of several."""

import warnings
from itertools import count

import numpy as np

from fem_inpaint.io.model.dataset import Array, Association, Dataset, Grid, GridType, same_values
from fem_inpaint.runtime.errors import InputError, InputWarning


def unstructured(*grids: Grid) -> Grid:
    """The points and cells of `grids`, one after the other, as an unstructured grid."""
    if len(grids) == 1 and grids[0].type == GridType.UNSTRUCTURED:
        return grids[0]
    from fem_inpaint.io.model.vtk_grids import appended

    return appended(grids)


def joined(pieces: list[Dataset]) -> Dataset:
    """The pieces of a mesh as one dataset. Where a piece lacks an array, that is NaN, or else 0.

    Field data in which the pieces differ is kept for each.
    """
    if len(pieces) == 1:
        return pieces[0]
    found: list[dict[tuple[Association, str], Array]] = [
        {array.key: array for array in piece.arrays} for piece in pieces
    ]
    arrays = []
    for key, model in {key: array for own in found for key, array in own.items()}.items():
        if model.association == Association.FIELD:
            arrays += [model, *other_field_data(model, pieces)]
            continue
        parts = [
            own[key].values if key in own else _blank(model, piece.grid.size(model.association))
            for piece, own in zip(pieces, found, strict=True)
        ]
        if len({(part.shape[1], part.dtype == object) for part in parts}) > 1:
            raise InputError(f"its field {model.name!r} has another shape in each piece")
        arrays.append(model._replace(values=np.concatenate(parts)))
    return Dataset(unstructured(*(piece.grid for piece in pieces)), arrays, pieces[0].name)


def other_field_data(kept: Array, pieces: list[Dataset]) -> list[Array]:
    """The pieces' versions of the field data `kept` that differ from it, named by their piece."""
    return [
        array._replace(name=f"{array.name} (piece {number})")
        for number, piece in enumerate(pieces)
        for array in piece.arrays
        if array.key == kept.key and not same_values(array.values, kept.values)
    ]


def merged(parts: list[Dataset]) -> list[Dataset]:
    """`parts`, with one dataset for all that have the same grid, unless their arrays clash."""
    result: list[Dataset] = []
    for part in parts:
        for k, other in enumerate(result):
            known = {array.key: array.values for array in other.arrays}
            if other.grid.equals(part.grid) and all(
                same_values(array.values, known.get(array.key, array.values))
                for array in part.arrays
            ):
                new = [array for array in part.arrays if array.key not in known]
                result[k] = other._replace(arrays=other.arrays + new)
                break
        else:
            result.append(part)
    return result


def without_bare_mesh(parts: list[Dataset]) -> list[Dataset]:
    """`parts`, without a first one that is only DOLFINx's `write_mesh` of the second's cells."""
    ids = [a.values for part in parts[:2] for a in part.arrays if a.name == "vtkOriginalCellIds"]
    repeats = len(ids) == 2 and same_values(*ids) and is_bare(parts[0])
    fits = repeats and len(parts[0].grid.connectivity) <= len(parts[1].grid.connectivity)
    return parts[1:] if fits else parts


def is_bare(part: Dataset) -> bool:
    """Whether it has no array but those that DOLFINx writes with any mesh."""
    return all(array.name.startswith(("vtkOriginal", "vtkGhost")) for array in part.arrays)


def with_distinct_names(part: Dataset) -> Dataset:
    """`part`, where the second array called NAME is `NAME (2)`, and one without a name `unnamed`.

    VTK would keep only one of the former, and cannot read the latter.
    """
    arrays, given = dict[tuple[Association, str], Array](), {array.key for array in part.arrays}
    for array in part.arrays:
        if array.key in arrays or not array.name:
            stem, taken = array.name or "unnamed", {*given, *arrays}
            names = (f"{stem} ({k})" if k > 1 else stem for k in count(1))
            name = next(name for name in names if (array.association, name) not in taken)
            cause = f"two arrays are called {stem!r}" if array.name else "an array has no name"
            warnings.warn(f"{cause}, so one becomes {name!r}", InputWarning, stacklevel=2)
            array = array._replace(name=name)
        arrays[array.key] = array
    return part._replace(arrays=list(arrays.values()))


def _blank(model: Array, rows: int) -> np.ndarray:
    dtype = model.values.dtype
    return np.full((rows, model.values.shape[1]), {"f": np.nan, "O": b""}.get(dtype.kind, 0), dtype)
