"""A file's description of a finite element, and of a set of nodes and their order."""

import struct
from typing import Any, NamedTuple, Self

from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.fields.format.words import numbers, read_choice, read_number
from fem_inpaint.runtime.limits import check_nodes

CELLS = ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron", "prism", "pyramid")
FAMILIES = ("P", "serendipity")
VARIANTS = (
    "unset", "equispaced", "gll_warped", "gll_isaac", "gll_centroid", "chebyshev_warped",
    "chebyshev_isaac", "chebyshev_centroid", "gl_warped", "gl_isaac", "gl_centroid",
)  # fmt: skip
HIGHEST_DEGREE = 20
LARGEST_PATCH, SMALLEST_PATCH = 32768, 64
FLAT, MOST_STRETCH = 63, 62
TIE_BREAKERS = 3


class Element(NamedTuple):
    """A scalar element by Basix's names: a mesh's geometry, or a space in version 2."""

    cell: str
    family: str
    degree: int
    variant: str
    discontinuous: bool

    def __str__(self) -> str:
        family = "discontinuous Lagrange" if self.discontinuous else "Lagrange"
        return f"{family} of degree {self.degree} on the {self.cell}"

    def described(self, shape: tuple[int, ...], symmetric: bool = False) -> dict[str, Any]:
        """The description that version 3 would have of this element, with values of `shape`."""
        return {**self._asdict(), "shape": list(shape), "symmetric": symmetric}

    @property
    def packed(self) -> bytes:
        cell, family = CELLS.index(self.cell), FAMILIES.index(self.family)
        return numbers(cell, family, self.degree, VARIANTS.index(self.variant), self.discontinuous)

    @classmethod
    def unpack(cls, reader: Reader) -> Self:
        cell, family = read_choice(reader, CELLS), read_choice(reader, FAMILIES)
        degree, variant = read_number(reader, 0, HIGHEST_DEGREE), read_choice(reader, VARIANTS)
        return cls(cell, family, degree, variant, read_choice(reader, (False, True)))


class Lattice(NamedTuple):
    """For each axis, how coordinates are stretched and shifted before they are rounded."""

    stretches: tuple[int, ...]
    shifts: tuple[int, ...]


class Nodes(NamedTuple):
    """The places at which fields have values.

    Attributes:
        tie_breaker: The number of the rule that orders nodes at one point of the lattice.
        place: A weighted sum of the bounding box, which changes if the mesh moves.
        fingerprint: A hash of the positions of the nodes, and of their adjacency.
    """

    size: int
    patches: int
    lattice: Lattice
    tie_breaker: int
    place: float
    fingerprint: int

    @property
    def packed(self) -> bytes:
        sizes = numbers(self.size, self.patches, self.tie_breaker, *self.lattice.stretches)
        return sizes + struct.pack("<3BdI", *self.lattice.shifts, self.place, self.fingerprint)

    @classmethod
    def unpack(cls, reader: Reader) -> Self:
        size, patches = reader.varint(), reader.varint()
        check_nodes(size)
        if not 0 < size <= patches * LARGEST_PATCH or patches > max(size // SMALLEST_PATCH, 1):
            raise damaged("its patches are impossible")
        tie_breaker = read_number(reader, 0, TIE_BREAKERS - 1)
        stretches = tuple(read_number(reader, 0, FLAT) for _ in range(3))
        *shifts, place, fingerprint = struct.unpack("<3BdI", reader.take(15))
        return cls(
            size, patches, Lattice(stretches, tuple(shifts)), tie_breaker, place, fingerprint
        )
