"""A Function as bytes, within a guaranteed error."""

from mpi4py import MPI  # noqa: F401  (DOLFINx's wheel finds MPI's library only after this.)

import numpy as np
from dolfinx import fem

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.fields.dofs import Dofs, function_with, owned_values
from fem_inpaint.fields.elements import element_of, field_of
from fem_inpaint.fields.format.head import Head, Origin
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.format.records import Kind, record
from fem_inpaint.fields.layout import Layout, another_space
from fem_inpaint.fields.time_series import FieldReader, FieldWriter
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.tolerance import as_tolerance


def compress(u: fem.Function, max_error: float | str) -> bytes:
    """The values of `u`, without its mesh. Collective; every rank gets the same bytes.

    Each degree of freedom comes back within `max_error`: a number in the units of `u`, or a share
    of its range such as `"0.1%"`. NaN and infinity are kept.
    """
    check_function(u)
    V = u.function_space
    tolerance = as_tolerance(V.mesh.comm.bcast(max_error))
    with solving(V.mesh.comm) as comm:
        dofs, field = Dofs(V), field_of(V)
        layout = Layout(dofs)
        writer = FieldWriter(layout, field, 0, tolerance)
        step, own = writer.pack(owned_values(u), comm.bcast(u.name), None)
        blocks = [block for part in comm.allgather(own) for block in part]
    head = Head(Origin.FUNCTION, {0: layout.nodes}, [field], dofs.element)
    return record(Kind.HEAD, head.packed, []) + record(Kind.STEP, step.packed, blocks)


def decompress(data: bytes, V: fem.FunctionSpace) -> fem.Function:
    """The Function that `compress` made `data` of. Collective; every rank passes the same bytes.

    `V` must be the same element on the same mesh, in any partition and any numbering.
    """
    element_of(V)
    with solving(V.mesh.comm) as comm:
        source = on_all(comm, lambda: _as_bytes(data))
        index = on_all(comm, lambda: read_index(source))
        if len(set(comm.allgather((len(source), source[-4:])))) > 1:
            raise InputError("decompress needs the same bytes on every rank")
        if index.head.origin != Origin.FUNCTION:
            raise InputError("these bytes are a whole file with a mesh: use SeriesReader")
        (entries,) = index.steps
        reader = FieldReader(layout_for(V, index.head), index.head.fields[0], source, entries)
        return function_with(V, reader.values(0), entries[0].step.name)


def check_function(u: object) -> None:
    if not isinstance(u, fem.Function):
        raise InputError(f"a dolfinx.fem.Function is needed, not {type(u).__name__}")
    if np.iscomplexobj(u.x.array):
        raise InputError("complex values are unsupported: store the real and imaginary parts apart")


def layout_for(V: fem.FunctionSpace, head: Head) -> Layout:
    """The patches of the file with `head` on `V`, if that is the space that was written."""
    element, field, written = element_of(V), field_of(V), head.fields[0]
    # Variants differ only in where their nodes are, which the layout checks.
    if head.element and element._replace(variant="") != head.element._replace(variant=""):
        raise another_space(f"it is {element}, not {head.element}")
    if (field.shape, field.components) != (written.shape, written.components):
        raise another_space(
            f"it has {field.components} components of shape {field.shape}, "
            f"not {written.components} of shape {written.shape}"
        )
    if field.dtype != written.dtype:
        raise another_space(f"it is in {field.dtype}, not {written.dtype}")
    return Layout(Dofs(V), head.nodes[0])


def _as_bytes(data: object) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"decompress takes bytes on every rank, not {type(data).__name__}")
    return bytes(data)
