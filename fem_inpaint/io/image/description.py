"""The tags that describe a TIFF file's samples, and the layout for which they are true."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Tags = tuple[tuple[int, bytes], ...]
"""Codes in rising order, with their values, little-endian."""

PHOTOMETRIC, TEXT, PALETTE, EXTRA_SAMPLES, NODATA = 262, 270, 320, 338, 42113
IMAGEJ_BLOCK = 50839
DESCRIPTION_TAGS = {
    PHOTOMETRIC: "H",
    TEXT: "B",  # ImageDescription: ImageJ's, OME's or tifffile's
    282: "I",  # XResolution
    283: "I",  # YResolution
    296: "H",  # ResolutionUnit
    PALETTE: "H",
    EXTRA_SAMPLES: "H",
    NODATA: "B",  # Only if it is NaN, which `Units` does not record
    50838: "I",  # The lengths of the parts of the next
    IMAGEJ_BLOCK: "B",  # ImageJ's labels, colour tables, display ranges and regions
}
"""The NumPy type of each tag's values. Text is bytes."""
_ZERO_IS_WHITE = bytes(2)
# ImageJ writes these keys into any file: its version, the number of pages, and the window's state.
_IMAGEJ_ROUTINE = {b"ImageJ", b"images", b"slices", b"hyperstack", b"mode", b"loop", b"min", b"max"}


@dataclass(frozen=True, repr=False)
class Description:
    """Tags that reach a TIFF output as they are, if it can have the source's layout.

    Attributes:
        axes, sides: Of all the source's samples in their stored order, in tifffile's letters.
        page: The planes, rows, columns and interleaved samples of one page.
        dtype: The samples' type, such as "u2". It is empty if they are no longer the source's.
    """

    tags: Tags
    axes: str
    sides: tuple[int, ...]
    page: tuple[int, ...]
    dtype: str

    @property
    def name(self) -> str | None:
        """What a user would miss. Other tags only say how the samples were stored."""
        tags = dict(self.tags)
        text = tags.get(TEXT, b"{")
        if text.startswith(b"ImageJ"):
            keys = set(re.findall(rb"(?m)^(\w+)=", text)) - _IMAGEJ_ROUTINE
            if "Z" in self.axes:  # `Volume` has these.
                keys -= {b"spacing", b"unit"}
            if keys or IMAGEJ_BLOCK in tags or PALETTE in tags:
                return "ImageJ's description"
        elif not text.startswith(b"{"):
            return "OME's description"
        if tags.get(PHOTOMETRIC) == _ZERO_IS_WHITE and self.dtype:
            return "the note that 0 is white"
        return "the palette" if PALETTE in tags else None

    def pages(self, voxels: NDArray[Any]) -> NDArray[Any] | None:
        """(D, H, W, C) samples as the source's pages, unless they differ in shape or type."""
        if (voxels.shape, voxels.dtype.str[1:]) != (voxel_shape(self.axes, self.sides), self.dtype):
            return None
        order = voxel_order(self.axes)
        moved = voxels.reshape([self.sides[axis] for axis in order])
        return moved.transpose(np.argsort(order)).reshape(-1, *self.page)


def voxel_order(axes: str) -> list[int]:
    """The axes of slices, rows and columns, then those that become bands."""
    first = [axes.index(axis) for axis in f"{_slice_axis(axes)}YX"]
    return first + [axis for axis in range(len(axes)) if axis not in first]


def voxel_shape(axes: str, sides: tuple[int, ...]) -> tuple[int, ...]:
    """(D, H, W, C)."""
    size = (1, *(sides[axes.index(axis)] for axis in f"{_slice_axis(axes)}YX"))[-3:]
    return *size, math.prod(sides) // math.prod(size)


def _slice_axis(axes: str) -> str:
    return next((axis for axis in "ZTIQC" if axis in axes), "")
