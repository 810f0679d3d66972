"""What coding a field leaves at each node of a ladder, for later nodes and fields to use."""

from typing import NamedTuple

from fem_inpaint.runtime.arrays import Floats, Integers

VALUE, SURPRISE, SOFTNESS, CHANGE = range(4)
"""The columns of a trace, which has a row for each node: its decoded value; that less the stiff
inpainting; the soft inpainting less the stiff one; and the coded residual, in units of `step`."""


class Stencils(NamedTuple):
    """A ladder's arrays, and the traces of the fields that may help to predict."""

    neighbours: Integers
    weights: Floats
    guides: Floats
