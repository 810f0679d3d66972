"""The state of a mask method after a step, and the sizes of its masks."""

from dataclasses import dataclass
from typing import NamedTuple

from fem_inpaint.runtime.arrays import Field, Mask

_BATCH_FRACTION = 50 / 256**2  # The paper's 50 pixels a step, kept in proportion.


class State(NamedTuple):
    """Step n of a method: uⁿ and the mask that it was computed with.

    A file stores the last u on the last mask.
    """

    n: int
    u: Field
    mask: Mask


@dataclass(frozen=True)
class Budget:
    """A mask of `count` out of `total` nodes, which changes by `batch` nodes a step."""

    total: int
    count: int
    batch: int

    @classmethod
    def of(cls, total: int, count: int, batch: int | None = None) -> "Budget":
        return cls(total, count, batch or max(round(_BATCH_FRACTION * total), 1))

    def growing(self) -> list[int]:
        """How many nodes each step adds to an empty mask."""
        return [min(self.batch, self.count - size) for size in range(0, self.count, self.batch)]

    def shrinking(self) -> list[int]:
        """The size after each step that takes nodes from a full mask."""
        return [*range(self.total - self.batch, self.count, -self.batch), self.count]
