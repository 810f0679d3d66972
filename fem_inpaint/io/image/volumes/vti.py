"""VTK's XML image data, which ParaView opens as a volume. Writing it needs no VTK."""

from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.geometry import Volume

_KINDS = {"u": "UInt", "i": "Int", "f": "Float"}


def write(stream: BinaryIO, arrays: dict[str, NDArray[Any]], volume: Volume) -> None:
    """Write (D, H, W, C) `arrays` as point data. The first is the one that is shown."""
    if volume.nifti:  # Its first axis is x, which VTK wants to vary fastest.
        from fem_inpaint.io.image.volumes.nifti import stated_affine

        arrays = {name: x.swapaxes(0, 2) for name, x in arrays.items()}
        stated = stated_affine(volume)
        matrix = np.diag([*volume.spacing, 1]) if stated is None else stated
    else:
        matrix = np.diag([*volume.spacing[::-1], 1])
    spacing, (shown, first) = np.linalg.norm(matrix[:3, :3], axis=0), next(iter(arrays.items()))
    extent, tags = _words([(0, side - 1) for side in first.shape[2::-1]]), ""
    blocks: list[bytes] = []
    for name, array in arrays.items():
        kind, size = array.dtype.kind, max(array.itemsize, 4 * (array.dtype.kind == "f"))
        tags += (
            f'<DataArray Name="{name}" type="{_KINDS[kind]}{8 * size}" format="appended" '
            f'NumberOfComponents="{array.shape[3]}" offset="{sum(map(len, blocks))}"/>\n'
        )
        blocks += [
            (array.size * size).to_bytes(8, "little"),
            array.astype(f"<{kind}{size}").tobytes(),
        ]
    head = (
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{_words(matrix[:3, 3])}" '
        f'Spacing="{_words(spacing)}" Direction="{_words(matrix[:3, :3] / spacing)}">\n'
        f'<Piece Extent="{extent}"><PointData Scalars="{shown}">\n{tags}</PointData></Piece>\n'
        '</ImageData>\n<AppendedData encoding="raw">_'
    )
    stream.writelines([head.encode(), *blocks, b"\n</AppendedData>\n</VTKFile>\n"])


def _words(numbers: Any) -> str:
    return " ".join(map(str, np.ravel(numbers).tolist()))
