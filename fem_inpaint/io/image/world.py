"""Where a picture lies in space, and bringing two pictures onto one grid."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.io.image.appearance import Appearance
from fem_inpaint.io.image.geometry import MILLIMETRES, unstacked
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.raster import Raster
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError

_SCALE, _TIEPOINT, _TRANSFORMATION, _KEYS = 33550, 33922, 34264, 34735
_RASTER_TYPE, _GEOGRAPHIC, _PROJECTED = 1025, 2048, 3072
_PIXEL_IS_POINT, _USER_DEFINED = 2, 32767
_TOLERANCE = 0.1  # Pixels. NIfTI's quaternions, in single precision, can be off by hundredths.


def world_affine(appearance: Appearance) -> Floats | None:
    """The map from an array's indices to the world coordinates of that pixel's centre, if known.

    It is 4×4, from (i, j, k, 1), for NIfTI; and 3×3, from (row, column, 1), for GeoTIFF.
    """
    matrix = None if appearance.volume else _geotiff_affine(appearance)
    if appearance.volume and appearance.volume.nifti:
        from fem_inpaint.io.image.volumes.nifti import stated_affine

        matrix = stated_affine(appearance.volume)
    usable = matrix is not None and np.isfinite(matrix).all() and np.linalg.det(matrix)
    return matrix if usable else None


def on_grid_of[Image: (Picture, Raster)](image: Image, other: Picture | Raster) -> Image:
    """`image` with its axes flipped and swapped to match `other`. Any other grid is refused.

    Unless both say where they lie, their indices are taken to correspond.
    """
    own, target = world_affine(image.appearance), world_affine(other.appearance)
    volume, wanted = image.appearance.volume, other.appearance.volume
    scale = 1.0
    # A resolution in inches is an editor's default, and no measurement.
    if volume and wanted and not {volume.unit, wanted.unit} & {"", "inch"}:
        scale = MILLIMETRES[wanted.unit] / MILLIMETRES[volume.unit]
        unplaced = own is None or target is None
        if unplaced and not np.allclose(np.divide(volume.spacing, wanted.spacing), scale, 1e-3, 0):
            spacings = (f"{x.spacing} {x.unit}" for x in (volume, wanted))
            raise _other_grid("the spacings are {} and {}".format(*spacings))
    if own is None or target is None or own.shape != target.shape:
        return image
    systems = _epsg_code(image.appearance), _epsg_code(other.appearance)
    if all(systems) and systems[0] != systems[1]:
        raise _other_grid("the coordinates are EPSG:{} and EPSG:{}".format(*systems))
    target[:-1] *= scale
    axes, steps = _reorientation(np.linalg.solve(own, target), _sides(image), _sides(other))

    def turned(array: NDArray[Any]) -> NDArray[Any]:
        moved = np.moveaxis(unstacked(array, volume), axes, range(len(axes)))
        flipped = moved[tuple(slice(None, None, step) for step in steps)]
        return np.ascontiguousarray(flipped).reshape(*other.shape[:2], -1)

    arrays: Any = {name: turned(x) for name, x in vars(image).items() if isinstance(x, np.ndarray)}
    appearance = replace(image.appearance, volume=wanted, geotiff=other.appearance.geotiff)
    return replace(image, appearance=appearance, **arrays)


def _reorientation(indices: Floats, own: list[int], sides: list[int]) -> tuple[Any, Any]:
    """For each of `sides`, the axis of `own` that the map of `indices` takes it to, and ±1."""
    axes = abs(indices[:-1, :-1]).argmax(axis=0)
    steps = np.where(indices[axes, range(len(axes))] < 0, -1, 1)
    if len(set(axes)) < len(axes) or [own[axis] for axis in axes] != sides:
        raise _other_grid(f"the sizes are {own} and {sides}, or the axes are oblique")
    corners = np.array(list(product(*((0, side - 1) for side in sides))))
    found = corners @ indices[axes, :-1].T + indices[axes, -1]
    offset = abs(found - np.where(steps < 0, np.subtract(sides, 1) - corners, corners)).max()
    if offset > _TOLERANCE:
        raise _other_grid(f"their corners are up to {offset:.3g} pixels apart")
    return axes, steps


def _sides(image: Picture | Raster) -> list[int]:
    volume = image.appearance.volume
    return list(volume.shape(image.shape) if volume else image.shape[:2])


def _other_grid(cause: str) -> InputError:
    return InputError(f"the two lie on different grids in space: {cause}; resample one of them")


def _geotiff_affine(appearance: Appearance) -> Floats | None:
    tags = dict(appearance.geotiff or ())
    scale, tie, full = (
        np.frombuffer(tags.get(code, b""), "<d") for code in (_SCALE, _TIEPOINT, _TRANSFORMATION)
    )
    if len(scale) >= 2 and len(tie) >= 6:
        dx, dy = scale[0], -abs(scale[1])  # As in GDAL, north is up whatever the sign.
        rows = [[0, dx, tie[3] - tie[0] * dx], [dy, 0, tie[4] - tie[1] * dy]]
    elif len(full) == 16:
        rows = full.reshape(4, 4)[:2, [1, 0, 3]].tolist()
    else:
        return None
    centre = 0 if _geokeys(appearance).get(_RASTER_TYPE) == _PIXEL_IS_POINT else 0.5
    return np.array([*rows, [0, 0, 1]]) @ [[1, 0, centre], [0, 1, centre], [0, 0, 1]]


def _geokeys(appearance: Appearance) -> dict[int, int]:
    """After a header, each key has four words: its code, a place, a count and a value."""
    words = np.frombuffer(dict(appearance.geotiff or ()).get(_KEYS, b""), "<H").tolist()
    return dict(zip(words[4::4], words[7::4], strict=False))


def _epsg_code(appearance: Appearance) -> int | None:
    keys = _geokeys(appearance)
    code = keys.get(_PROJECTED, keys.get(_GEOGRAPHIC))
    return None if code == _USER_DEFINED else code
