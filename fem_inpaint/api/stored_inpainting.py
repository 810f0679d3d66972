"""An `Inpainting` in a file: its values on the mask, NaN elsewhere, and the equation to solve."""

import math
import struct
from typing import Any

import numpy as np
from dolfinx.fem import Function

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.core.operators.table import OPERATORS, Equation
from fem_inpaint.core.space.dirichlet_bc import dirichlet_nodes
from fem_inpaint.core.space.lagrange import space_of
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.fields.format.words import numbers, read_choice
from fem_inpaint.runtime.errors import InputError

_MASSES = ("lumped", "consistent")
_BY_CODE = sorted(OPERATORS, key=lambda name: OPERATORS[name].code)


def masked(u: Function, mask: Any) -> Function:
    """A copy of `u` that is NaN off `mask`."""
    numbering = Numbering.of(space_of(u))
    values = numbering.field(u)
    known = dirichlet_nodes(numbering, mask, values)
    return numbering.function(np.where(known, values, np.nan), u.name)


def pack_decoder(equation: Equation, mass: str) -> bytes:
    """The bytes that name the equation and its parameters."""
    if equation.form is not None:
        raise InputError("no file can hold a custom form: compress u and the mask, and solve again")
    row = OPERATORS[equation.name]
    parameters = [equation.parameters[name] for name in row.parameters]
    return numbers(row.code, _MASSES.index(mass)) + struct.pack(f"<{len(parameters)}d", *parameters)


def solve_again(values: Function, decoder: bytes) -> Function:
    """The solution of the equation in `decoder` that equals `values` where those are finite."""
    equation, mass = _unpack_decoder(decoder)
    space = MeshSpace(space_of(values), mass=mass)
    field = space.field(values)
    known = dirichlet_nodes(space.numbering, None, field)
    return space.function(equation.on(space)(known, np.where(known, field, 0.0)), values.name)


def _unpack_decoder(data: bytes) -> tuple[Equation, str]:
    reader = Reader(data)
    name, mass = read_choice(reader, _BY_CODE), read_choice(reader, _MASSES)
    names = OPERATORS[name].parameters
    parameters = {key: struct.unpack("<d", reader.take(8))[0] for key in names}
    # Lengths and times are in the mesh's own units, so only the number of steps has a range.
    least, most = OPERATORS["eed"].parameters["steps"]
    possible = all(0 < value < math.inf for value in parameters.values())
    if reader.rest() or not possible or not least <= parameters.get("steps", least) <= most:
        raise damaged("its equation is impossible")
    return Equation(name, parameters), mass
