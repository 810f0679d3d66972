"""The colour under transparent pixels. Editors leave anything there, so it is replaced."""

from fem_inpaint.io.image.fill import smooth_fill
from fem_inpaint.io.image.messages import warn
from fem_inpaint.io.image.picture import Picture


def fill_transparent(picture: Picture, *, flat: bool = False) -> Picture:
    """The picture with a smooth fill in place of its hidden colour. Gaps have one already.

    A `flat` fill is for storing: the edge of alpha needs points on both sides anyway, so colour
    can jump there to a constant, which needs no more. That gains up to a decibel.
    """
    visible = picture.visible
    if visible is None or not picture.has_opacity:
        return picture
    if not visible.any():
        warn("the image is wholly transparent, so none of its colour is kept")
    pixels = picture.pixels.copy()
    values = pixels[..., :-1]
    if flat and visible.any():
        values[pixels[..., -1] == 0] = values[visible].mean(axis=0)
    else:
        values[:] = smooth_fill(values, visible)
    return picture.with_pixels(pixels)
