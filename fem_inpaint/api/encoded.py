"""A compressed image, in memory and as a file."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from fem_inpaint.bitstream import frame
from fem_inpaint.bitstream.binary import Reader, damaged
from fem_inpaint.bitstream.frame import Header
from fem_inpaint.bitstream.sections import Sections
from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.geometry import unstacked
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.units import Units
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.payload import Payload, unpack
from fem_inpaint.pictures.table import METHODS
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.floating_point import gradual_underflow
from fem_inpaint.runtime.output import PathLike, drafts

_UNKNOWN_METHOD = 255


@dataclass(frozen=True, eq=False, repr=False)
class Encoded:
    """What `encode` returns and `decode` takes. It holds exactly what its file holds.

    Nothing that it does is collective.

    Attributes:
        method: The name of the method that made it.
        depth: Bits per sample of the source, 8 or 16.
        payload: The stored form, for this package; it is not a public interface.
        sections: Likewise, what is stored beside it.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import Encoded, encode
        >>> image = skimage.data.camera()[100:140, 200:250]
        >>> encode(image, "h1-h", density=0.1).save("camera.fpi")
        >>> encoded = Encoded.load("camera.fpi")
        >>> encoded.shape, encoded.mask.shape, encoded.pixel_mask.shape
        ((40, 50), (40, 50), (40, 50))
        >>> encoded.mesh, encoded.units, encoded.gaps, encoded.missing
        (None, None, None, None)
        >>> copy = Encoded.from_bytes(encoded.to_bytes())
        >>> copy.values.shape, copy.appearance == encoded.appearance
        ((200,), True)
    """

    method: str
    depth: int
    payload: Payload
    sections: Sections = field(default_factory=Sections)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the image, (H, W) or (H, W, C). A volume has D in front, in masks too."""
        shape, volume = self.payload.shape, self.appearance.volume
        return (*(volume.shape(shape) if volume else shape[:2]), *shape[2:] * (shape[2] > 1))

    @property
    def mask(self) -> Booleans:
        """True at the stored pixels, of shape (H, W). On a user's mesh, at its stored nodes."""
        return unstacked(self.payload.mask, self.appearance.volume)

    @property
    @gradual_underflow()
    def values(self) -> Floats:
        """The stored values, laid out like `image[mask]`, in the image's units if it has any."""
        values = self.in_units(self.payload.values)
        return values[:, 0] if self.payload.shape[2] == 1 else values

    @property
    def units(self) -> Units | None:
        """The scale and sample type of measurements, as for a `Picture`; or None."""
        return self.sections.units

    @property
    def gaps(self) -> Booleans | None:
        """True where any band has no data, of shape (H, W); None if there are no gaps."""
        return None if self.missing is None else self.missing.any(axis=-1)

    @property
    def missing(self) -> Booleans | None:
        """True at the samples without data, of shape (H, W, C); None if there are none."""
        missing = self.sections.missing
        return None if missing is None else unstacked(missing, self.appearance.volume)

    @property
    def appearance(self) -> Appearance:
        """The source's colour profile, gamma, resolution, bands and georeferencing."""
        return self.sections.appearance

    @property
    def mesh(self) -> TriangleMesh | None:
        """The mesh that the file carries, in pixel coordinates; None for a mask on pixels.

        Where `adaptive` stored every pixel without loss, it is the mesh of all pixels.
        """
        if self.payload.mesh is None and self.method in METHODS and METHODS[self.method].meshes:
            from fem_inpaint.io.mesh.pixels import pixel_triangles

            if min(self.shape[:2]) > 1:
                return pixel_triangles(self.payload.shape[:2])
            row, column = np.nonzero(self.mask)
            return TriangleMesh(np.column_stack([column, row[::-1]]) * 1.0, np.empty((0, 3), int))
        return self.payload.mesh

    @property
    def pixel_mask(self) -> Booleans:
        """`mask` as a plane image. On a user's mesh, it has the pixels nearest to the stored nodes.

        A volume has its slices one below the other.
        """
        if self.mask.ndim == 2 or self.mesh is None:
            return self.payload.mask
        from fem_inpaint.io.mesh.pixels import nearest_pixels

        image = np.zeros(self.payload.shape[:2], bool)
        image[nearest_pixels(self.mesh.points[self.mask], self.payload.shape[:2])] = True
        return image

    def in_units(self, stored: Floats) -> Floats:
        """Values on the payload's scale, as users see them."""
        return stored if self.units is None else self.units.to_values(stored)

    def picture_of(self, decoded: Floats | Picture) -> Picture:
        """The payload's reconstruction, with all that the file says about it."""
        if not isinstance(decoded, Picture):
            # With units, too, [0, 1] is the range of the source, so this only lessens the error.
            decoded = Picture(decoded.clip(0, 1, out=decoded), self.depth)
        return self.sections.applied_to(decoded)

    def to_bytes(self) -> bytes:
        """The bytes of :doc:`the .fpi file </docs/format/container>`."""
        return self._bytes

    def save(self, path: PathLike) -> None:
        """Write the .fpi file to `path`, whole or not at all. Call it on one rank.

        Raises:
            OutputError: The file cannot be written.
        """
        data = self.to_bytes()
        with drafts(path) as (stream,):
            stream.write(data)

    @classmethod
    @gradual_underflow()
    def from_bytes(cls, data: bytes) -> Encoded:
        """The `Encoded` in `data`, the bytes of an .fpi file.

        Raises:
            DamagedFileError: They are not a whole, valid file.
            InputError: They hold fields on a mesh, or an image past the limit on pixels.
        """
        data = bytes(data)
        header, content = frame.unwrap(data)
        reader = Reader(content)
        sections = Sections.unpack(reader, header.shape) if header.has_sections else Sections()
        shape, volume = sections.full_shape(header.shape), sections.appearance.volume
        payload = unpack(header.kind, reader.rest(), shape, volume)
        if max(payload.version, sections.version) > header.version:
            raise damaged("its content is newer than its version")
        names = {method.code: method.name for method in METHODS.values()}
        encoded = cls(names.get(header.method, "unknown"), header.depth, payload, sections)
        vars(encoded)["_bytes"] = data
        return encoded

    @classmethod
    def load(cls, path: PathLike) -> Encoded:
        """The `Encoded` in the .fpi file at `path`.

        Raises:
            InputError: The file cannot be read, or `from_bytes` refuses it.
        """
        data = read_file(path)
        with naming(path):
            return cls.from_bytes(data)

    def __repr__(self) -> str:
        return f"<Encoded {self.shape} by {self.method}: {np.count_nonzero(self.mask)} points>"

    @cached_property
    def _bytes(self) -> bytes:
        payload = self.payload
        code = METHODS[self.method].code if self.method in METHODS else _UNKNOWN_METHOD
        sections = self.sections.packed
        version = max(payload.version, self.sections.version)
        header = Header(payload.shape, self.depth, payload.kind, code, version, bool(sections))
        return frame.wrap(header, sections + payload.packed)


def read_file(path: PathLike) -> bytes:
    """The bytes of a `.fpi` file. Any other is refused before it is read whole."""
    try:
        with naming(path), Path(path).open("rb") as stream:
            start = stream.read(len(frame.MAGIC))
            frame.check_magic(start)
            return start + stream.read()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
