"""The state of a mask method after a step, and the sizes of its masks."""

from dataclasses import dataclass
from typing import NamedTuple

from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError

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
    """A mask of `count` out of `total` nodes, which changes by `batch` nodes a step.

    Attributes:
        first: The size of the mask before the first step, if the user gives one.
    """

    total: int
    count: int
    batch: int
    first: int | None = None

    @classmethod
    def of(
        cls, total: int, count: int, batch: int | None = None, first: int | None = None
    ) -> "Budget":
        return cls(total, count, batch or max(round(_BATCH_FRACTION * total), 1), first)

    def growing(self) -> list[int]:
        """How many nodes each step adds."""
        sizes = range(self.first or 0, self.count, self.batch)
        self._check(sizes.start <= self.count, "adds")
        return [min(self.batch, self.count - size) for size in sizes] or [0]

    def shrinking(self) -> list[int]:
        """The size after each step that removes nodes."""
        first = self.total if self.first is None else self.first
        self._check(first >= self.count, "removes")
        return [*range(first - self.batch, self.count, -self.batch), self.count]

    def _check(self, reachable: bool, verb: str) -> None:
        if not reachable:
            raise InputError(
                f"the mask has {self.first} nodes and {self.count} are asked for, "
                f"but this method only {verb} nodes"
            )
