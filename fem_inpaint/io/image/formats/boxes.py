"""The nested boxes of which AVIF and JPEG 2000 files are made."""

from collections.abc import Iterator

from fem_inpaint.io.image.raster import truncated


def boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The type and the content of each box in a row."""
    while len(data) >= 8:
        size, start = int.from_bytes(data[:4]) or len(data), 8
        if size == 1:
            size, start = int.from_bytes(data[8:16]), 16
        if not start <= size <= len(data):
            raise truncated()
        yield bytes(data[4:8]), data[start:size]
        data = data[size:]


def inside(data: memoryview, *path: bytes) -> memoryview:
    """The content of the first box down a `path` of types; empty if there is none."""
    for wanted in path:
        data = next((content for kind, content in boxes(data) if kind == wanted), data[:0])
    return data
