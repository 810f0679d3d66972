"""The base class of nonlinear inpainting operators, which are solved by Picard iteration."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator

from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.progress import Progress

Transpose = Callable[[Field], Field]
"""From the derivative of a quantity by the solution, to its derivative by the known values."""


class Nonlinear(ABC):
    """A sequence of linear problems, each with coefficients from the solution before.

    It is called like an `Operator`, but its channels are coupled, and it takes no first guess:
    where such a sequence ends depends on where it starts.
    """

    space: Space
    steps: int
    """The most problems that follow the first."""

    @abstractmethod
    def iterates(self, mask: Mask, values: Field) -> Iterator[Field]:
        """The solutions u⁰, u¹, …, of the shape of `values`."""

    @abstractmethod
    def linearised(self, mask: Mask, values: Field) -> tuple[Field, Transpose]:
        """The last solution, and the transpose of its derivative."""

    def __call__(self, mask: Mask, values: Field) -> Field:
        """The last solution, which equals `values` on `mask`."""
        return deque(self.iterates(mask, values), maxlen=1)[0]

    def fill_in(self, mask: Mask, values: Field, progress: Progress, tolerance: float = 0) -> Field:
        """Overwrite `values` with the last solution, whatever the `tolerance`."""
        progress("decoding", 0.0)
        for n, u in enumerate(self.iterates(mask, values), start=1):
            values[..., ~mask] = u[..., ~mask]
            progress("decoding", n / (self.steps + 2))
        progress("decoding", 1.0)
        return values
