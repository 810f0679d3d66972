"""The one declaration of each option of the methods: its type, its limits and its help.

The command's parser and the library's checks both read it. Nothing heavy is imported, so
`--help` answers at once. Which method takes which option, and the defaults, are in `table`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from fem_inpaint.core.operators.table import CHOICES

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


def real(accepts: Test) -> Test:
    return lambda x: isinstance(x, Real) and math.isfinite(x) and accepts(x)


def whole(least: int, most: float = math.inf) -> Test:
    return lambda x: isinstance(x, Integral) and least <= int(x) <= most


def choice(text: str, *words: str, needs: str | None = None) -> Option:
    return Option(text, str.lower, None, " or ".join(words), words.__contains__, needs, words)


POSITIVE = real(lambda x: x > 0)

OPTIONS = {
    "density": Option(
        "fraction of the pixels, or of a mesh's nodes, to keep",
        float, "C", "in (0, 1]", real(lambda x: 0 < x <= 1),
    ),
    "count": Option(
        "number of points to keep, in place of a density",
        int, "N", "a positive whole number", whole(1),
    ),
    "alpha": Option(
        "length of a heat step, in pixels²",
        float, "A", "positive", POSITIVE, length=2,
    ),
    "p": Option(
        "exponent of the error that the mask is chosen for; 1 avoids impulses",
        float, "P", "from 1 to 10", real(lambda x: 1 <= x <= 10),
    ),
    "steps": Option("number of heat steps", int, "N", "a positive whole number", whole(1)),
    "batch": Option(
        "nodes to add or remove a step; below 1, a fraction of all",
        number, "Q", "a whole number of nodes, or a fraction below 1",
        real(lambda x: 0 < x < 1 or (x >= 1 and x == int(x))),
    ),
    "law": choice("density of soft thresholding", "proportional", "fat-pixel"),
    "eta": Option(
        "standard deviation of the linear filter, in pixels",
        float, "E", "positive", POSITIVE, length=1,
    ),
    "effort": choice("time to spend", "fast", "normal", "max"),
    "operator": choice("the equation that fills in (default: laplace)", *CHOICES),
    "tonal": Option("store least-squares values on the mask"),
    "seed": Option(
        "seed of the random numbers (default: 0)", int, "N", "a whole number, 0 or more", whole(0)
    ),
}  # fmt: skip
