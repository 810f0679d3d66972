"""Algorithm 2 of Belhachmi and Jacumin, L2-DEC."""

from collections.abc import Iterator

from fem_inpaint.core.algorithms.state import Budget, State
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.selection.criteria import Criterion
from fem_inpaint.core.selection.threshold import Selector
from fem_inpaint.runtime.arrays import Field


def l2_dec(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget, start: State
) -> Iterator[State]:
    """Algorithm 2: start from all nodes, and keep fewer at each step."""
    _, u, mask = start
    for n, size in enumerate(budget.shrinking(), start=1):
        mask = select(g(u), size, among=mask)
        u = heat(u, mask, values=f)
        yield State(n, u, mask)
