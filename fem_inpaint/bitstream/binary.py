"""Fields of whole bytes: writing them, and reading them without running past the end."""

import struct

from fem_inpaint.runtime.errors import DamagedFileError

_LONGEST_VARINT = 8
_DOUBLE = struct.Struct("<d")


def damaged(cause: str) -> DamagedFileError:
    """The error for a file that breaks the format."""
    return DamagedFileError(f"the file is damaged: {cause}")


def varint(number: int) -> bytes:
    """A non-negative integer in groups of seven bits, lowest first (LEB128)."""
    groups = bytearray()
    while number >= 0x80:
        groups.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*groups, number])


def double(number: float) -> bytes:
    return _DOUBLE.pack(number)


class Reader:
    """A cursor over bytes."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    def take(self, count: int) -> bytes:
        start, self.position = self.position, self.position + count
        if self.position > len(self._data):
            raise damaged("it is truncated")
        return self._data[start : self.position]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def byte(self) -> int:
        return self.take(1)[0]

    def double(self, low: float, high: float) -> float:
        (number,) = _DOUBLE.unpack(self.take(_DOUBLE.size))
        if not low <= number <= high:
            raise damaged("a parameter of its decoder is out of range")
        return number

    def varint(self) -> int:
        number = 0
        for group in range(_LONGEST_VARINT):
            byte = self.byte()
            number |= (byte & 0x7F) << (7 * group)
            if byte < 0x80:
                return number
        raise damaged("a number is too long")
