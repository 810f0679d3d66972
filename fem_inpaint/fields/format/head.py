"""The first record: the mesh, the sets of nodes on it, and the fields on those."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.fields.coder.bounds import TYPES, read_type
from fem_inpaint.fields.format.mesh import POINTS, StoredMesh, Table
from fem_inpaint.fields.format.nodes import Element, Nodes
from fem_inpaint.fields.format.words import numbers, read_choice, read_number
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes

MOST_COMPONENTS = 4096
_MOST_AXES = 8
_VALUES_PER_NODE = 16


class Origin(IntEnum):
    """What wrote the file."""

    FUNCTION = 0  # `compress` of a Lagrange Function.
    SERIES = 1  # `SeriesWriter` on a Lagrange space.
    FILE = 2  # The command: there is a set of nodes for each group of the mesh.
    DATASET = 3  # The command, in version 3: the head is a `DatasetHead`.
    CHECKPOINT = 4  # Any other `SeriesWriter`: its records declare their variables.
    ANY_FUNCTION = 5  # Any other `compress`: its record declares its variable.
    INPAINTING = 6  # The same, but the head names an equation that fills in where it is NaN.

    @property
    def is_function(self) -> bool:
        """Whether the file has one step, and no mesh."""
        return self in (Origin.FUNCTION, Origin.ANY_FUNCTION, Origin.INPAINTING)

    @property
    def is_series(self) -> bool:
        """Whether the file grows step by step, and may end early."""
        return self in (Origin.SERIES, Origin.CHECKPOINT)


class Field(NamedTuple):
    """A field's set of `nodes`, by number, and its values. A `symmetric` one keeps a triangle."""

    nodes: int
    dtype: np.dtype
    shape: tuple[int, ...]
    symmetric: bool = False

    @property
    def components(self) -> int:
        return math.comb(self.shape[0] + 1, 2) if self.symmetric else math.prod(self.shape)

    def check(self, nodes: int) -> None:
        if not 0 < self.components <= MOST_COMPONENTS or len(self.shape) > _MOST_AXES:
            raise InputError(
                f"a field's shape of {self.shape} is past the limit of {MOST_COMPONENTS} components"
            )
        check_nodes(max(nodes, nodes * self.components // _VALUES_PER_NODE))

    @property
    def packed(self) -> bytes:
        return numbers(
            self.nodes, TYPES.index(self.dtype), self.symmetric, len(self.shape), *self.shape
        )

    @classmethod
    def unpack(cls, reader: Reader) -> Self:
        nodes, dtype = reader.varint(), read_type(reader)
        symmetric = read_choice(reader, (False, True))
        axes = read_number(reader, 0, _MOST_AXES)
        shape = tuple(read_number(reader, 1, MOST_COMPONENTS) for _ in range(axes))
        if symmetric and (len(shape) != 2 or shape[0] != shape[1]):
            raise damaged("a symmetric field is not square")
        return cls(nodes, dtype, shape, symmetric)


@dataclass(frozen=True)
class Head:
    """`element` is that of a Function's space, and `geometry` that of a series' mesh.

    A checkpoint lists no fields here. Its one set of nodes is the points of its mesh.
    """

    origin: Origin
    nodes: dict[int, Nodes]
    fields: list[Field]
    element: Element | None = None
    geometry: Element | None = None
    mesh: StoredMesh | None = None
    decoder: bytes = b""
    """The equation of an inpainting."""

    @property
    def packed(self) -> bytes:
        parts = [numbers(self.origin), *(e.packed for e in (self.element, self.geometry) if e)]
        if self.mesh is not None:
            parts += [numbers(TYPES.index(self.mesh.dtype)), *(t.packed for t in self.mesh.tables)]
        parts += [numbers(len(self.fields)), *(field.packed for field in self.fields)]
        parts += [self.nodes[number].packed for number in sorted(self.nodes)]
        return b"".join([*parts, self.decoder])

    @classmethod
    def unpack(cls, reader: Reader, blocks: int) -> Self:
        origin, mesh = read_choice(reader, list(Origin)), None
        element = Element.unpack(reader) if origin in (Origin.FUNCTION, Origin.SERIES) else None
        geometry = Element.unpack(reader) if origin.is_series else None
        if not origin.is_function:
            dtype = read_choice(reader, TYPES[:2])
            mesh = StoredMesh(dtype, [Table.unpack(reader) for _ in range(blocks)])
            mesh.check()
        fields = [Field.unpack(reader) for _ in range(reader.varint())]
        sets = {POINTS} if origin == Origin.CHECKPOINT else {field.nodes for field in fields}
        nodes = {number: Nodes.unpack(reader) for number in sorted(sets)}
        if origin == Origin.FILE and mesh is not None:
            fits = all(mesh.size(group) == nodes[group].size for group in nodes)
            fits &= not any(field.symmetric or len(field.shape) > 1 for field in fields)
        elif element:
            fits = len(fields) == 1 and POINTS in nodes and fields[0].dtype in TYPES[:2]
        else:
            fits = not fields
        decoder = reader.rest()
        if not fits or bool(decoder) != (origin == Origin.INPAINTING) or (blocks and mesh is None):
            raise damaged("its header is impossible")
        for field in fields:
            field.check(nodes[field.nodes].size)
        return cls(origin, nodes, fields, element, geometry, mesh, decoder)
