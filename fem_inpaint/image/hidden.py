"""Colour that transparency hides. Editors leave anything there, and it must change nothing."""

import warnings

from fem_inpaint.image.fill import smooth_fill
from fem_inpaint.image.picture import Picture, colours
from fem_inpaint.runtime.errors import InputWarning


def conceal(picture: Picture) -> Picture:
    """The picture with a smooth fill in place of its hidden colour. Gaps have one already."""
    visible = picture.visible
    if visible is None or not picture.has_opacity:
        return picture
    if not visible.any():
        message = "the image is wholly transparent, so none of its colour is kept"
        warnings.warn(message, InputWarning, stacklevel=2)
    pixels = picture.pixels.copy()
    colours(pixels)[:] = smooth_fill(colours(pixels), visible)
    return picture.with_pixels(pixels)
