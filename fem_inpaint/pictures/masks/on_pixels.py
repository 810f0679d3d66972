"""The payload of a mask on the pixels: its values, and the operator that decodes them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.binary import Reader, damaged, double, varint
from fem_inpaint.bitstream.mask_coder import LARGEST_LEVEL, code_levels, code_mask
from fem_inpaint.core.operators.table import OPERATORS, Equation
from fem_inpaint.io.image.geometry import Volume
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.payload import Shape
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm


def quantise(values: Floats, bits: int) -> Integers:
    """The nearest levels. Projected and optimised values may well lie outside [0, 1]."""
    levels = np.clip(np.rint(values * (2**bits - 1)), -LARGEST_LEVEL, LARGEST_LEVEL)
    return np.ascontiguousarray(levels, np.int64)


@dataclass(frozen=True, eq=False)
class PixelMask:
    """`levels` are the values on the `mask`, of shape (points, C), in steps of 1 / (2^bits − 1)."""

    shape: Shape
    mask: Booleans
    levels: Integers
    bits: int
    equation: Equation
    mesh: TriangleMesh | None = None
    volume: Volume | None = field(default=None, kw_only=True)
    kind: ClassVar[int] = 0

    @property
    def version(self) -> int:
        return OPERATORS[self.equation.name].version

    @property
    def values(self) -> Floats:
        return self.levels / (2**self.bits - 1)

    @cached_property
    def packed(self) -> bytes:
        row = OPERATORS[self.equation.name]
        parameters = [double(self.equation.parameters[name]) for name in row.parameters]
        coder = arithmetic.encoder(2 * self.mask.size + 80 * self.levels.size)
        code_mask(coder, np.atleast_2d(self.mask).astype(np.uint8, order="C"))
        code_levels(coder, *self._positions(), self.shape[1], self.levels.copy())
        head = [bytes([self.bits, row.code]), *parameters, self._packed_domain()]
        return b"".join([*head, varint(len(self.levels)), arithmetic.finish(coder)])

    @classmethod
    def unpack(cls, data: bytes, shape: Shape, volume: Volume | None = None) -> Self:
        reader = Reader(data)
        bits, code = reader.take(2)
        name = next((name for name, row in OPERATORS.items() if row.code == code), None)
        if not 1 <= bits <= 16 or name is None:
            raise damaged("its precision or its decoder is unknown")
        ranges = OPERATORS[name].parameters
        equation = Equation(name, {key: reader.double(*ends) for key, ends in ranges.items()})
        mask, *domain = cls._unpack_domain(reader, shape)
        points = reader.varint()
        coder = arithmetic.decoder(reader.rest())
        code_mask(coder, np.atleast_2d(mask).view(np.uint8))
        if arithmetic.overrun(coder) or points == 0 or np.count_nonzero(mask) != points:
            raise damaged("its mask does not have the stated number of points")
        check_memory((24 + 8 * shape[2]) * points, f"a mask of {points} points")
        levels = np.zeros((points, shape[2]), np.int64)
        payload = cls(shape, mask, levels, bits, equation, *domain, volume=volume)
        code_levels(coder, *payload._positions(), shape[1], levels)
        if max(levels.max(), -levels.min()) > LARGEST_LEVEL:
            raise damaged("a value is out of range")
        arithmetic.check_consumed(coder)
        return payload

    def describe(self) -> dict[str, Any]:
        return {"decoder": self.equation.name, **self.equation.parameters, "bits": self.bits}

    def reconstruct(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        with solving(comm) as comm:
            space = space or self.space(comm)
            return space.to_pixels(self.own_values(space, progress))

    def space(self, comm: Comm) -> Any:
        self.equation.check_memory(self.shape, comm, self.volume)
        from fem_inpaint.grid.of_picture import grid_space

        return grid_space(self.shape, self.volume, comm)

    def nodal(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        with solving(comm) as comm:
            space = space or self.space(comm)
            return space.nodes.gather(self.own_values(space, progress))

    def own_values(self, space: Any, progress: Progress, tolerance: float = 0) -> Floats:
        """The solution at this rank's nodes, with no value further off than `tolerance`."""
        progress("decoding", 0.0)
        mask = space.nodes.owned(self.mask.ravel())
        first = np.count_nonzero(self.mask.ravel()[: space.nodes.start])
        levels = self.levels[first : first + np.count_nonzero(mask)]
        values = np.zeros((self.shape[2], space.nodes.size))
        values[:, np.flatnonzero(mask)] = levels.T / (2**self.bits - 1)
        return self.equation.on(space).fill_in(mask, values, progress, tolerance)

    def _positions(self) -> tuple[Integers, Integers]:
        """The row and the column of the pixel nearest to each point of the mask."""
        return np.divmod(np.flatnonzero(self.mask), self.shape[1])

    def _packed_domain(self) -> bytes:
        return b""

    @staticmethod
    def _unpack_domain(reader: Reader, shape: Shape) -> tuple[Any, ...]:
        """An empty mask, and the fields that follow `equation`."""
        return (np.zeros(shape[:2], bool),)
