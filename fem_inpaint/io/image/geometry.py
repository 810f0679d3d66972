"""The number of a volume's slices, their spacing and their orientation."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from numpy.typing import NDArray

MILLIMETRES = {"": 1.0, "nm": 1e-6, "um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "inch": 25.4}
MILLIMETRES |= {"Å": 1e-7, "pm": 1e-9}
"""The units of length. A file stores the place of one in this table, so add only at the end."""
MOST_ANISOTROPY = 10_000


@dataclass(frozen=True)
class Volume:
    """The geometry of a (D, H, W) array of voxels.

    Attributes:
        slices: D.
        spacing: The distance between voxels along each of the three axes, in `unit`.
        nifti: The header of a NIfTI source, with its orientation and its extensions.
        step: The distance between the values that such a source can hold, if it scales integers.
        labels: Whether such a source says that its values name regions.
    """

    slices: int
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)
    unit: str = ""
    nifti: bytes | None = field(default=None, repr=False)
    step: float = field(default=0.0, repr=False, compare=False)
    labels: bool = field(default=False, repr=False, compare=False)

    def shape(self, stacked: tuple[int, ...]) -> tuple[int, int, int]:
        """(D, H, W), from the shape of the picture."""
        return self.slices, stacked[0] // self.slices, stacked[1]

    def in_words(self, stacked: tuple[int, ...]) -> str:
        return "{}×{}×{} voxels".format(*self.shape(stacked))


def is_spacing(sides: Any) -> bool:
    """Whether these are three positive lengths whose ratios a solver can cope with."""
    valid = len(sides) == 3 and all(isinstance(x, Real) and 1e-30 < float(x) < 1e30 for x in sides)
    return valid and max(sides) <= MOST_ANISOTROPY * min(sides)


def unstacked(array: NDArray[Any], volume: Volume | None) -> NDArray[Any]:
    """An array over a picture's rows and columns, with an axis for the slices if it has any."""
    return array if volume is None else array.reshape(volume.slices, -1, *array.shape[1:])
