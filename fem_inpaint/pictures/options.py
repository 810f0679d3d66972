"""The options for pictures and files, beside those of the methods."""

from argparse import ArgumentTypeError
from numbers import Real

from fem_inpaint.core.methods.options import OPTIONS as OF_METHODS
from fem_inpaint.core.methods.options import POSITIVE, Option, choice, number, real, whole
from fem_inpaint.runtime import tolerance


def _number_or_auto(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number or auto, not {text!r}") from None


OPTIONS = {
    **OF_METHODS,
    "bytes": Option(
        "ceiling on the size of the whole file", int, "N", "a positive whole number", whole(1)
    ),
    "ratio": Option(
        "compression ratio against 8 bits per sample",
        float, "R", "positive", POSITIVE,
    ),
    "quality": Option(
        "quality from 0 to 100, on about the scale of cwebp and avifenc; try 60",
        float, "Q", "from 0 to 100", real(lambda x: 0 <= x <= 100),
    ),
    "psnr": Option(
        "make the smallest file of this quality, in decibels; it keeps the noise unless asked",
        float, "DB", "between 0 and 200", real(lambda x: 0 < x <= 200),
    ),
    "pure": Option("store the mesh alone, with no layer of texture"),
    "max_error": Option(
        "largest error of any value: in the data's units, or a share of their range",
        str, "E|E%", tolerance.MUST_BE, lambda x: tolerance.parsed(x) is not None,
    ),
    "sigma": Option(
        "noise level on the scale 0 to 1, or in the data's with --units; 0 keeps the noise",
        _number_or_auto, "S|auto", "auto, or from 0 to 1",
        lambda x: x == "auto" or real(lambda level: level >= 0)(x),
    ),
    "noise": choice("kind of noise to remove", "auto", "white", "camera", "poisson", "impulse"),
    "bits": Option(
        "precision of the stored values (default: the image's, 8 or 16)",
        int, "B", "a whole number from 1 to 16", whole(1, 16),
    ),
    "mesh": Option("triangle mesh to work on, in place of the pixels", str, "FILE"),
    "fit": choice(
        "how the mesh is laid over the image (default: stretch)",
        "stretch", "contain", "none", needs="mesh",
    ),
    "transfer": choice(
        "how the image gets onto the mesh (default: project)",
        "project", "interpolate", needs="mesh",
    ),
    "fill": Option(
        "value of the pixels outside the mesh (default: 0)",
        float, "V", "in [0, 1]", real(lambda x: 0 <= x <= 1), "mesh",
    ),
    "units": Option("keep the data's own units, sample type and gaps"),
    "nodata": Option(
        "the sample that marks gaps, in each band; it implies --units",
        number, "V", "a number", lambda x: isinstance(x, Real),
    ),
    "volume": Option(
        "the pages of a TIFF stack, or the first three axes of an array, are one 3D image, as "
        "NIfTI always is; it implies --units"
    ),
    "series": Option("write the run's steps for ParaView", str, "FILE.xdmf"),
}  # fmt: skip

SIZES = ("density", "count", "bytes", "ratio", "quality", "psnr", "max_error")
"""The options that set the size of the result. They exclude each other."""
