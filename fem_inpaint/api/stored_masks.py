"""A point field of a result, kept as its values on a mask. docs/format/results.md has the rules."""

import warnings

from mpi4py import MPI

import numpy as np

from fem_inpaint.api.compression import decompress
from fem_inpaint.api.mesh_field import MeshField, field_of, in_type_of, with_arrays
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Array, Association, Dataset
from fem_inpaint.io.model.lagrange_mesh import LagrangeMesh, first_copies
from fem_inpaint.io.model.names import GAPS, INPAINTING, SLITS
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.errors import DamagedFileError, InputWarning


def stored_arrays(field: Dataset, gaps: Booleans, mesh: LagrangeMesh, data: bytes) -> list[Array]:
    """What stands for `field` in a file, given the bytes of its `Inpainting`."""
    array, nodes = field.arrays[0], mesh.node_of_point
    blank = array.values.copy()
    blank[(nodes >= 0)[:, None] & ~gaps] = np.nan if blank.dtype.kind == "f" else 0
    # Without the values, only these tell which of the points at one place were one node.
    slits = (nodes - nodes[first_copies(unstructured(field.grid).points)])[:, None]
    return [
        array._replace(values=blank),
        Array(SLITS + array.name, Association.POINTS, slits),
        Array(GAPS + array.name, Association.POINTS, gaps.astype(np.uint8)),
        Array(INPAINTING + array.name, Association.FIELD, np.frombuffer(data, np.uint8)[:, None]),
    ]


def solved(parts: list[Dataset], stored: Array) -> list[Dataset]:
    """`parts` with the field that `stored` holds, in place of what `stored_arrays` gave."""
    name = stored.name.removeprefix(INPAINTING)
    field, slits = field_of(parts, name), field_of(parts, SLITS + name).arrays[0].values
    array = field.arrays[0]
    gaps = np.zeros(array.values.shape)
    if any(a.name == GAPS + name for part in parts for a in part.arrays):
        gaps = field_of(parts, GAPS + name).arrays[0].values
    fits = len(slits) == len(gaps) and gaps.shape == array.values.shape
    if array.association != Association.POINTS or not fits:
        raise DamagedFileError(f"its field {name!r} does not fit its mask")
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They have been given.
        on_mesh = MeshField(MPI.COMM_SELF, field, slits)
    u = decompress(stored.values.tobytes(), on_mesh.function.function_space)
    result = in_type_of(array, np.where(gaps, np.nan, on_mesh.at_points(u)))
    helpers = stored.name, SLITS + name, GAPS + name
    return [
        part._replace(arrays=[array for array in part.arrays if array.name not in helpers])
        for part in with_arrays(parts, [result])
    ]
