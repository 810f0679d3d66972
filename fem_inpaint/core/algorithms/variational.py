"""The methods of Belhachmi and Jacumin that select by an analytic criterion.

`select` is hard thresholding for the "-t" methods and soft thresholding for the "-h" ones.
`g` is the criterion, |uⁿ − f + α Δf| in the paper's algorithms.
"""

from collections.abc import Iterator

from fem_inpaint.core.algorithms.state import Budget, State
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.selection.criteria import Criterion
from fem_inpaint.core.selection.threshold import Selector
from fem_inpaint.runtime.arrays import Field


def h1(f: Field, g: Criterion, select: Selector, budget: Budget) -> Iterator[State]:
    """Select once, by g = |Δf|. Nothing is solved."""
    yield State(1, f, select(g(f), budget.count))


def l2_insta(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget, steps: int
) -> Iterator[State]:
    """Algorithm 1: choose the whole mask anew at each step."""
    u = f
    for n in range(1, steps + 1):
        mask = select(g(u), budget.count)
        u = heat(u, mask, values=f)
        yield State(n, u, mask)


def l2_dec(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget
) -> Iterator[State]:
    """Algorithm 2: start from all nodes, and keep fewer at each step."""
    u, mask = f, ~heat.space.empty_mask()
    for n, size in enumerate(budget.shrinking(), start=1):
        mask = select(g(u), size, among=mask)
        u = heat(u, mask, values=f)
        yield State(n, u, mask)


def l2_inc(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget
) -> Iterator[State]:
    """Algorithm 3: start from no nodes, and add some at each step."""
    u, mask = f, heat.space.empty_mask()
    for n, count in enumerate(budget.growing(), start=1):
        mask = mask | select(g(u), count, among=~mask)
        u = heat(u, mask, values=f)
        yield State(n, u, mask)


def l2_inc_e(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget
) -> Iterator[State]:
    """Algorithm 3 with g = |Δuⁿ|, where a node keeps the smoothed value that it joined with."""
    u, mask = f, heat.space.empty_mask()
    for n, count in enumerate(budget.growing(), start=1):
        mask = mask | select(g(u), count, among=~mask)
        u = heat(u, mask, values=u)
        yield State(n, u, mask)
