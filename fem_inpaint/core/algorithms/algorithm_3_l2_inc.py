"""Algorithm 3 of Belhachmi and Jacumin, L2-INC."""

from collections.abc import Iterator

from fem_inpaint.core.algorithms.state import Budget, State
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.selection.criteria import Criterion
from fem_inpaint.core.selection.threshold import Selector
from fem_inpaint.runtime.arrays import Field


def l2_inc(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget, start: State
) -> Iterator[State]:
    """Algorithm 3: start from no nodes, and add some at each step."""
    _, u, mask = start
    for n, count in enumerate(budget.growing(), start=1):
        mask = mask | select(g(u), count, among=~mask)
        u = heat(u, mask, values=f)
        yield State(n, u, mask)


def l2_inc_e(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget, start: State
) -> Iterator[State]:
    """Algorithm 3 with g = |Δuⁿ|, where a node keeps the smoothed value that it joined with."""
    _, u, mask = start
    for n, count in enumerate(budget.growing(), start=1):
        mask = mask | select(g(u), count, among=~mask)
        u = heat(u, mask, values=u)
        yield State(n, u, mask)
