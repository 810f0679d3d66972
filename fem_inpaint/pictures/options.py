"""The one declaration of each option: its type, its limits and its help.

The command's parser and the library's checks both read it. Nothing heavy is imported, so
`--help` answers at once. Which method takes which option, and the defaults, are in `table`.
"""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from fem_inpaint.core.operators.table import CHOICES
from fem_inpaint.runtime import tolerance

Test = Callable[[Any], bool]


@dataclass(frozen=True)
class Option:
    """`parse` reads it from the command line, and is None for a switch.

    Attributes:
        must_be: The values that `accepts` is true for, in words.
        needs: Another option, without which it means nothing.
        length: The power of length that is its unit. Its default follows the size of the mesh.
    """

    help: str
    parse: Callable[[str], Any] | None = None
    metavar: str | None = None
    must_be: str = ""
    accepts: Test = lambda _: True
    needs: str | None = None
    choices: tuple[str, ...] | None = None
    length: int = 0


def number(text: str) -> float:
    """A whole number stays one."""
    return int(text) if text.removeprefix("-").isdecimal() else float(text)


def _number_or_auto(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number or auto, not {text!r}") from None


def _real(accepts: Test) -> Test:
    return lambda x: isinstance(x, Real) and math.isfinite(x) and accepts(x)


def _whole(least: int, most: float = math.inf) -> Test:
    return lambda x: isinstance(x, Integral) and least <= int(x) <= most


def _choice(text: str, *words: str, needs: str | None = None) -> Option:
    return Option(text, str.lower, None, " or ".join(words), words.__contains__, needs, words)


_UNIT, _POSITIVE = _real(lambda x: 0 <= x <= 1), _real(lambda x: x > 0)

OPTIONS = {
    "density": Option(
        "fraction of the pixels, or of a mesh's nodes, to keep",
        float, "C", "in (0, 1]", _real(lambda x: 0 < x <= 1),
    ),
    "bytes": Option(
        "ceiling on the size of the whole file", int, "N", "a positive whole number", _whole(1)
    ),
    "ratio": Option(
        "compression ratio against 8 bits per sample",
        float, "R", "positive", _POSITIVE,
    ),
    "quality": Option(
        "quality from 0 to 100, on about the scale of cwebp and avifenc; try 60",
        float, "Q", "from 0 to 100", _real(lambda x: 0 <= x <= 100),
    ),
    "psnr": Option(
        "make the smallest file of this quality, in decibels; it keeps the noise unless asked",
        float, "DB", "between 0 and 200", _real(lambda x: 0 < x <= 200),
    ),
    "pure": Option("store the mesh alone, with no layer of texture"),
    "max_error": Option(
        "largest error of any value: in the data's units, or a share of their range",
        str, "E|E%", tolerance.MUST_BE, lambda x: tolerance.parsed(x) is not None,
    ),
    "alpha": Option(
        "length of a heat step, in pixels²",
        float, "A", "positive", _POSITIVE, length=2,
    ),
    "p": Option(
        "exponent of the error that the mask is chosen for; 1 avoids impulses",
        float, "P", "from 1 to 10", _real(lambda x: 1 <= x <= 10),
    ),
    "steps": Option("number of heat steps", int, "N", "a positive whole number", _whole(1)),
    "batch": Option(
        "nodes to add or remove a step; below 1, a fraction of all",
        number, "Q", "a whole number of nodes, or a fraction below 1",
        _real(lambda x: 0 < x < 1 or (x >= 1 and x == int(x))),
    ),
    "law": _choice("density of soft thresholding", "proportional", "fat-pixel"),
    "eta": Option(
        "standard deviation of the linear filter, in pixels",
        float, "E", "positive", _POSITIVE, length=1,
    ),
    "sigma": Option(
        "noise level on the scale 0 to 1, or in the data's with --units; 0 keeps the noise",
        _number_or_auto, "S|auto", "auto, or from 0 to 1",
        lambda x: x == "auto" or _real(lambda level: level >= 0)(x),
    ),
    "noise": _choice("kind of noise to remove", "auto", "white", "camera", "poisson", "impulse"),
    "effort": _choice("time to spend", "fast", "normal", "max"),
    "operator": _choice("the equation that fills in (default: laplace)", *CHOICES),
    "tonal": Option("store least-squares values on the mask"),
    "bits": Option(
        "precision of the stored values (default: the image's, 8 or 16)",
        int, "B", "a whole number from 1 to 16", _whole(1, 16),
    ),
    "seed": Option(
        "seed of the random numbers (default: 0)", int, "N", "a whole number, 0 or more", _whole(0)
    ),
    "mesh": Option("triangle mesh to work on, in place of the pixels", str, "FILE"),
    "fit": _choice(
        "how the mesh is laid over the image (default: stretch)",
        "stretch", "contain", "none", needs="mesh",
    ),
    "transfer": _choice(
        "how the image gets onto the mesh (default: project)",
        "project", "interpolate", needs="mesh",
    ),
    "fill": Option(
        "value of the pixels outside the mesh (default: 0)", float, "V", "in [0, 1]", _UNIT, "mesh"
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

SIZES = ("density", "bytes", "ratio", "quality", "psnr", "max_error")
"""The options that set the size of the result. They exclude each other."""
