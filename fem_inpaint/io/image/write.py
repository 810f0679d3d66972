"""Arrays to image files. The suffix picks the format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.io.image.appearance import Appearance, warn_of_tiff_tags
from fem_inpaint.io.image.channels import has_alpha
from fem_inpaint.io.image.distributed import DistributedPicture
from fem_inpaint.io.image.geometry import Volume, unstacked
from fem_inpaint.io.image.messages import naming_file
from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.profiles import with_valid_profile
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.io.image.storage import Format, as_array, as_stored
from fem_inpaint.io.image.units import Units
from fem_inpaint.io.image.volumes.files import volume_suffix, write_volume
from fem_inpaint.runtime.arrays import Booleans
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.output import PathLike, drafts
from fem_inpaint.runtime.ranks import gather_rows, on_root

_PNG = Format("PNG", "io.image.formats.png:write", longest_side=1_000_000, gamma=True, key=True)
_TIFF = Format("TIFF", "io.image.formats.tiff:write", any_type=True, profiles=(1, 3))
_JPEG = Format(
    "JPEG", "io.image.formats.pillow:write_jpeg",
    bits=8, alpha=False, longest_side=65500, profiles=(1, 3),
)  # fmt: skip
_WEBP = Format("WebP", "io.image.formats.pillow:write_webp", 8, longest_side=16383, profiles=(3,))
_NPY = Format(".npy", "io.image.formats.npy:write", any_type=True)
_FORMATS = {
    ".png": _PNG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": _WEBP,
    ".bmp": Format("BMP", "io.image.formats.pillow:write_bmp", 8, alpha=False),
    ".pbm": Format("PBM", "io.image.formats.netpbm:write_bitmap", 1, colour=False, alpha=False),
    ".pgm": Format("PGM", "io.image.formats.netpbm:write", colour=False, alpha=False),
    ".ppm": Format("PPM", "io.image.formats.netpbm:write_colour", alpha=False),
    ".pnm": Format("PNM", "io.image.formats.netpbm:write", alpha=False),
    ".npy": _NPY,
}


def check_image_output(
    path: PathLike, shape: tuple[int, ...], volume: Volume | None = None
) -> None:
    """Fail now, rather than after the work, if no image of `shape` can be saved as `path`."""
    if volume:
        volume_suffix(path)
        return
    form = _format(path)
    channels = shape[2] if len(shape) == 3 else 1
    if channels > 4 and not form.any_type:
        raise InputError(f"{path}: {form.name} cannot hold {channels} bands; use .tif or .npy")
    if has_alpha(channels) and not form.alpha:
        raise InputError(f"{path}: {form.name} cannot hold transparency; use .png or .tif")
    if channels >= 3 and not form.colour:
        raise InputError(f"{path}: {form.name} cannot hold colour; use .ppm or .png")
    if max(shape[:2]) > form.longest_side:
        raise InputError(
            f"{path}: {form.name} cannot hold a side of over {form.longest_side} pixels; use .tif"
        )


class Source(Protocol):
    """A `Picture` or an `Encoded`."""

    @property
    def depth(self) -> int: ...
    @property
    def units(self) -> Units | None: ...
    @property
    def appearance(self) -> Appearance: ...


def write_image(
    path: PathLike,
    image: ArrayLike | Picture,
    *,
    bits: int | None = None,
    units: bool = False,
    like: Source | None = None,
    volume: bool | Sequence[float] = False,
) -> None:
    """Write an image file, whole or not at all. It is not collective: call it on one rank.

    Args:
        path: The file. Its suffix names :doc:`the format </docs/guides/images>`.
        image: As for `encode`.
        bits: 8 or 16 a sample. The default is the image's depth.
        units: Keep the values and their type, where the format can hold them.
        like: The `Picture` or `Encoded` that a result came from, whose depth, units, no-data
            value, bands, profile, resolution, georeferencing, spacing and orientation it gets.
        volume: Whether the array is a volume, or its spacing. It is one if it is `like` one.

    Raises:
        InputError: The suffix is unknown, or the format cannot hold the image.
        OutputError: The file cannot be written.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import read_image, write_image
        >>> write_image("depth.tif", np.array([[-12, 3000]], np.int16), units=True)
        >>> print(read_image("depth.tif", units=True))
        [[ -12 3000]]
    """
    if bits not in (None, 8, 16):
        raise InputError(f"{path}: bits must be 8 or 16, not {bits}")
    if volume is False and like and like.appearance.volume and not isinstance(image, Picture):
        volume = True
    source = None if like is None else like.units
    nodata = source.nodata if source and source.given and not isinstance(image, Picture) else None
    picture = as_picture(image, units=units or source is not None, nodata=nodata, volume=volume)
    if bits and picture.units:
        raise InputError(f"{path}: with units the samples keep their type: give no bits")
    if picture.appearance.volume:
        volume_suffix(path)
        with naming_file(path):
            return write_volume(path, _with_metadata_of(picture, like) if like else picture)
    form = _format(path)
    if not form.alpha:
        picture = picture.without_opaque_alpha()
    check_image_output(path, picture.pixels.shape)
    with naming_file(path):
        if like is not None:
            picture = _with_metadata_of(picture, like)
        raster = _as_raster(picture, form, bits)
    _save(path, raster)


def write_distributed(path: PathLike, picture: DistributedPicture) -> None:
    """`write_image` on rank 0. Collective.

    Where a sample does not depend on other pixels, each rank converts its own rows, and rank 0
    holds no more than the file's samples.
    """
    own, comm = picture.own, picture.comm
    form = None if own.units else _format(path)
    pointwise = form is _NPY or (own.depth == 8 and form in (_PNG, _TIFF, _JPEG, _WEBP))
    if not (form and pointwise and (form.alpha or not own.has_opacity) and picture.all_have_rows):
        whole = picture.gathered()
        return on_root(comm, lambda: write_image(path, cast(Picture, whole)))
    check_image_output(path, picture.shape)
    with naming_file(path):
        raster = _as_raster(own, form, None)
    samples = gather_rows(comm, raster.samples)
    on_root(comm, lambda: _save(path, replace(raster, samples=samples)))


def write_mask(path: PathLike, known: Booleans, like: Source | None = None) -> None:
    """Save an encoder's mask, white where it is `known`, georeferenced `like` its image."""
    if like and (volume := like.appearance.volume):
        marks = as_picture(unstacked(known, volume) * np.uint8(255), volume=True)
        return write_volume(path, replace(marks, appearance=Appearance(volume=volume)), mask=True)
    tags = None if like is None else like.appearance.without_legend().geotiff
    form, picture = _format(path), replace(as_picture(known), appearance=Appearance(geotiff=tags))
    raster = as_array(picture) if form is _NPY else as_stored(picture, form, None)
    _save(path, replace(raster, own_mask=True))


def is_rounded_to_bytes(path: PathLike, like: Source) -> bool:
    """Whether an image `like` this is saved as it is, but rounded to 8 bits."""
    if like.units is not None or like.depth > 8:
        return False
    form = _format(path)  # Converting the colours to sRGB could magnify an error.
    return form is _PNG or (form is not _NPY and not like.appearance.describes_colour)


def _as_raster(picture: Picture, form: Format, bits: int | None) -> Raster:
    if form is not _TIFF:
        warn_of_tiff_tags(picture.appearance, form.name)
    return as_array(picture) if form is _NPY else as_stored(picture, form, bits)


def _save(path: PathLike, raster: Raster) -> None:
    with drafts(path) as (stream,):
        load(_format(path).encoder)(stream, raster)


def _with_metadata_of(picture: Picture, source: Source) -> Picture:
    units, samples, channels = picture.units, picture.samples, picture.pixels.shape[2]
    if units is not None and source.units is not None:
        units = replace(source.units, offset=units.offset, span=units.span)
        if picture.missing is not None and units.nodata is None and units.dtype.kind != "f":
            raise InputError(f"the image has gaps, but the {units.dtype.name} source had no marker")
        if picture.missing is not None and samples is not None:  # NaN becomes the source's marker.
            samples = np.where(np.isnan(samples), samples.dtype.type(0), samples)
    appearance, own = source.appearance, picture.appearance.volume
    appearance = replace(
        appearance, volume=own and replace(appearance.volume or own, slices=own.slices)
    )
    if appearance.bands is None or appearance.bands.count != channels:
        appearance = replace(appearance, bands=picture.appearance.bands)
    appearance = with_valid_profile(appearance, channels)
    return Picture(picture.pixels, source.depth, units, picture.missing, samples, appearance)


def _format(path: PathLike) -> Format:
    suffix = Path(path).suffix
    if suffix.lower() not in _FORMATS:
        cause = f"unknown image suffix {suffix}" if suffix else "the name has no suffix"
        raise InputError(f"{path}: {cause}; use one of {' '.join(_FORMATS)}")
    return _FORMATS[suffix.lower()]
