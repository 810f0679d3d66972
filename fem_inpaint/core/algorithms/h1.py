"""H1: the stationary method that the paper starts from."""

from collections.abc import Iterator

from fem_inpaint.core.algorithms.state import Budget, State
from fem_inpaint.core.selection.criteria import Criterion
from fem_inpaint.core.selection.threshold import Selector
from fem_inpaint.runtime.arrays import Field


def h1(f: Field, g: Criterion, select: Selector, budget: Budget, start: State) -> Iterator[State]:
    """Select once, by g = |Δf|. Nothing is solved."""
    _, u, mask = start
    yield State(1, f, mask | select(g(u), sum(budget.growing()), among=~mask))
