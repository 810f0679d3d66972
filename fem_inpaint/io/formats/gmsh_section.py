"""The numbers of one section of a Gmsh file, taken in order from its text or its bytes."""

import warnings
from dataclasses import dataclass

import numpy as np

from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError


@dataclass(frozen=True)
class MeshFormat:
    """What $MeshFormat says: the version, NumPy's byte order (None for text), a size_t's bytes."""

    version: str
    byte_order: str | None
    size_bytes: int


class Section:
    """A cursor over the numbers. Counts are checked against the data before any allocation."""

    def __init__(self, name: str, body: bytes, header: MeshFormat) -> None:
        self._name, self._order, self._position = name, header.byte_order, 0
        self._size = f"i{header.size_bytes}"
        self._data = (
            np.frombuffer(body, np.uint8) if header.byte_order else self._parse(body.strip())
        )

    def ints(self, count: int) -> Integers:
        return self.rows(count, ("i4", 1))[0].ravel()

    def sizes(self, count: int) -> Integers:
        return self.rows(count, (self._size, 1))[0].ravel()

    def remaining_ints(self) -> Integers:
        return self.ints((len(self._data) - self._position) // (4 if self._order else 1))

    def rows(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """`count` records, as an array for each group of columns, given by its type and width."""
        widths = [n * (np.dtype(kind).itemsize if self._order else 1) for kind, n in columns]
        start, self._position = self._position, self._position + int(count) * sum(widths)
        if not start <= self._position <= len(self._data):
            raise self.damaged()
        table = self._data[start : self._position].reshape(count, sum(widths))
        parts = np.split(table, np.cumsum(widths)[:-1], axis=1)
        return [self._typed(part, kind) for part, (kind, _) in zip(parts, columns, strict=True)]

    def finish(self) -> None:
        """Refuse left-over data. A binary section may still have its line end."""
        rest = self._data[self._position :]
        if rest.tobytes().strip() if self._order else len(rest):
            raise self.damaged()

    def damaged(self) -> InputError:
        return InputError(f"its ${self._name} section is damaged: it does not match its counts")

    def _typed(self, part: np.ndarray, kind: str) -> np.ndarray:
        if self._order:
            part = np.ascontiguousarray(part).view(self._order + kind)
        return part.astype(np.float64 if kind == "f8" else np.int64, copy=False)

    def _parse(self, text: bytes) -> np.ndarray:
        try:
            with warnings.catch_warnings(action="error"):  # NumPy before 2.3 only warns.
                return np.fromstring(text, np.int64 if self._name == "Elements" else float, sep=" ")
        except (ValueError, DeprecationWarning) as error:
            raise InputError(
                f"its ${self._name} section is damaged: it holds something other than numbers"
            ) from error
