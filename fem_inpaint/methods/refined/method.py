"""Choose a mask, then give it its least-squares values."""

from collections.abc import Iterator

from fem_inpaint.methods.state import State
from fem_inpaint.selection.criteria import magnitude
from fem_inpaint.selection.halftone import Halftone
from fem_inpaint.solve.laplace import Laplace
from fem_inpaint.solve.tonal import optimal_values
from fem_inpaint.space.p1 import Field
from fem_inpaint.space.pixel_space import PixelSpace


def refined(
    space: PixelSpace, f: Field, count: int, *, effort: str = "normal", seed: int = 0
) -> Iterator[State]:
    """A mask of `count` nodes, and the harmonic function on it that is closest to `f`."""
    laplace = Laplace(space)
    mask = Halftone(space)(magnitude(space.laplacian(f)), count)
    yield State(1, laplace(mask, optimal_values(laplace, mask, f)), mask)


def rounds(total: int, count: int, effort: str) -> int:
    """The most states that `refined` yields."""
    return 1
