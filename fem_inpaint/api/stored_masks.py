"""A point field of a result, kept as its values on a mask. docs/format/results.md has the rules."""

import warnings

from mpi4py import MPI

import numpy as np

from fem_inpaint.api.compression import decompress
from fem_inpaint.api.mesh_field import MeshField, field_of, in_type_of, with_arrays
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Array, Association, Dataset
from fem_inpaint.io.model.lagrange_mesh import LagrangeMesh, first_copies
from fem_inpaint.io.model.names import INPAINTING
from fem_inpaint.runtime.errors import DamagedFileError, InputWarning


def stored_arrays(field: Dataset, mesh: LagrangeMesh, data: bytes) -> list[Array]:
    """What stands for `field` in a file, given the bytes of its `Inpainting`."""
    array, nodes = field.arrays[0], mesh.node_of_point
    blank = array.values.copy()
    blank[nodes >= 0] = np.nan if blank.dtype.kind == "f" else 0
    # Without the values, only these tell which of the points at one place were one node.
    slits = (nodes - nodes[first_copies(unstructured(field.grid).points)])[:, None]
    return [
        array._replace(values=blank),
        Array(f"fem-inpaint:slits:{array.name}", Association.POINTS, slits),
        Array(
            f"{INPAINTING}{array.name}", Association.FIELD, np.frombuffer(data, np.uint8)[:, None]
        ),
    ]


def solved(parts: list[Dataset], stored: Array) -> list[Dataset]:
    """`parts` with the field that `stored` holds, in place of what `stored_arrays` gave."""
    name = stored.name.removeprefix(INPAINTING)
    field, slits = field_of(parts, name), field_of(parts, f"fem-inpaint:slits:{name}").arrays[0]
    array = field.arrays[0]
    if array.association != Association.POINTS or len(slits.values) != len(array.values):
        raise DamagedFileError(f"its field {name!r} does not fit its mask")
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They have been given.
        on_mesh = MeshField(MPI.COMM_SELF, field, slits.values)
    u = decompress(stored.values.tobytes(), on_mesh.function.function_space)
    result = in_type_of(array, on_mesh.at_points(u))
    return [
        part._replace(arrays=[a for a in part.arrays if a.key not in (stored.key, slits.key)])
        for part in with_arrays(parts, [result])
    ]
