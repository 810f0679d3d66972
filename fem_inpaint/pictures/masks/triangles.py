"""A fitted triangle mesh as bytes. docs/format/mesh.md is the specification."""

import zlib
from collections.abc import Iterator

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.io.mesh.fit import DIGITS, FARTHEST
from fem_inpaint.io.mesh.triangles import TriangleMesh, folded_edges, signed_areas
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.limits import check_nodes

# Rows are checked block by block, so that nonsense is refused before much of it is inflated.
_BLOCK_ROWS = 65536
_WIDEST = 7  # Bytes in a number. The differences of DIGITS-bit coordinates fit.
_RAW_DEFLATE = -15

_Block = tuple[int, bytes, bytes]
"""The number of rows, the width of each column in bytes, and the deflated byte planes."""


def pack(mesh: TriangleMesh) -> bytes:
    """The bytes of a mesh that `fit` returned."""
    k = _fraction_bits(mesh.points)
    x, y = np.ldexp(mesh.points, k).astype(np.int64).T
    a, b, c = mesh.triangles.astype(np.int64).T
    header = varint(len(x)) + varint(len(a)) + bytes([k])
    nodes = _deflate([_zigzag(np.diff(x, prepend=0)), _zigzag(np.diff(y, prepend=0))])
    return header + nodes + _deflate([np.diff(a, prepend=0), b - a, c - a])


def unpack(reader: Reader) -> TriangleMesh:
    """The mesh that starts at the reader's position."""
    nodes, cells, k = reader.varint(), reader.varint(), reader.byte()
    # By Euler's formula, a mesh in the plane has fewer than two triangles per node.
    if not 3 <= nodes <= 3 * cells < 6 * nodes or k >= DIGITS:
        raise damaged("the header of its mesh is impossible")
    node_blocks, cell_blocks = _take_blocks(reader, nodes, 2), _take_blocks(reader, cells, 3)
    check_nodes(nodes)
    points = np.concatenate(list(_points(node_blocks, k)))
    triangles = np.concatenate(list(_triangles(cell_blocks, points)))
    if not np.bincount(triangles.ravel(), minlength=nodes).all():
        raise damaged("a node of its mesh is in no triangle")
    if len(folded_edges(triangles)):
        raise damaged("triangles of its mesh overlap")
    return TriangleMesh(points, triangles)


def _fraction_bits(points: Floats) -> int:
    for k in range(DIGITS):
        if not np.any(np.ldexp(points, k) % 1):
            return k
    raise ValueError("only a fitted mesh can be packed")


def _points(blocks: list[_Block], k: int) -> Iterator[Floats]:
    last = np.zeros(2)
    for number, block in enumerate(blocks):
        steps = _unzigzag(_inflate(block))
        dx, dy = steps[0 if number else 1 :].T
        if not np.all((dy < 0) | ((dy == 0) & (dx > 0))):
            raise damaged("the nodes of its mesh are out of order")
        # Doubles hold every valid sum exactly, and unlike integers they cannot wrap around.
        grid = last + np.cumsum(steps, axis=0, dtype=np.float64)
        if np.abs(grid).max() >= min(2**DIGITS, FARTHEST << k):
            raise damaged("a node of its mesh is too far away")
        last = grid[-1]
        yield np.ldexp(grid, -k)


def _triangles(blocks: list[_Block], points: Floats) -> Iterator[Integers]:
    last = np.zeros(3, np.int64)
    for block in blocks:
        rows = _inflate(block)
        a = last[0] + np.cumsum(rows[:, 0])
        triangles = np.column_stack([a, a + rows[:, 1], a + rows[:, 2]])
        if max(rows.max(), triangles.max()) >= len(points):
            raise damaged("a triangle of its mesh refers to a missing node")
        if not np.all(signed_areas(points, triangles) > 0):
            raise damaged("a triangle of its mesh is flat or clockwise")
        if not np.all((rows[:, 0] > 0) | (np.diff(triangles[:, 1], prepend=last[1]) > 0)):
            raise damaged("the triangles of its mesh are out of order")
        last = triangles[-1]
        yield triangles


def _zigzag(numbers: Integers) -> Integers:
    return (numbers << 1) ^ (numbers >> 63)


def _unzigzag(numbers: Integers) -> Integers:
    return (numbers >> 1) ^ -(numbers & 1)


def _deflate(columns: list[Integers]) -> bytes:
    """A table of non-negative integers, as blocks of byte planes."""
    parts = []
    for start in range(0, len(columns[0]), _BLOCK_ROWS):
        deflater, widths, stream = zlib.compressobj(9, wbits=_RAW_DEFLATE), bytearray(), b""
        for column in columns:
            numbers = column[start : start + _BLOCK_ROWS]
            widths.append((int(numbers.max()).bit_length() + 7) // 8)
            for plane in range(widths[-1]):
                stream += deflater.compress((numbers >> 8 * plane).astype(np.uint8).tobytes())
                stream += deflater.flush(zlib.Z_BLOCK)  # Each plane gets its own Huffman code.
        stream += deflater.flush()
        parts += [bytes(widths), varint(len(stream)), stream]
    return b"".join(parts)


def _take_blocks(reader: Reader, rows: int, columns: int) -> list[_Block]:
    return [
        (min(_BLOCK_ROWS, rows - start), reader.take(columns), reader.take(reader.varint()))
        for start in range(0, rows, _BLOCK_ROWS)
    ]


def _inflate(block: _Block) -> Integers:
    """Shape (rows, columns): the numbers of one block."""
    rows, widths, stream = block
    if max(widths) > _WIDEST:
        raise damaged("a number in its mesh is too long")
    inflater, size = zlib.decompressobj(_RAW_DEFLATE), rows * sum(widths)
    try:
        data = inflater.decompress(stream, size + 1)
    except zlib.error:
        raise damaged("its mesh does not inflate") from None
    if len(data) != size or not inflater.eof or inflater.unused_data:
        raise damaged("its mesh inflates to the wrong size")
    planes = iter(np.frombuffer(data, np.uint8).reshape(-1, rows))
    table = np.zeros((rows, len(widths)), np.int64)
    for column, width in enumerate(widths):
        for plane in range(width):
            table[:, column] |= next(planes).astype(np.int64) << 8 * plane
    return table
