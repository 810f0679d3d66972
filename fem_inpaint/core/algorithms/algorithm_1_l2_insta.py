"""Algorithm 1 of Belhachmi and Jacumin, L2-INSTA."""

from collections.abc import Iterator

from fem_inpaint.core.algorithms.state import Budget, State
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.selection.criteria import Criterion
from fem_inpaint.core.selection.threshold import Selector
from fem_inpaint.runtime.arrays import Field


def l2_insta(
    heat: HeatStep, f: Field, g: Criterion, select: Selector, budget: Budget, u: Field, steps: int
) -> Iterator[State]:
    """Algorithm 1: choose the whole mask anew at each step, from u⁰ = `u`."""
    for n in range(1, steps + 1):
        mask = select(g(u), budget.count)
        u = heat(u, mask, values=f)
        yield State(n, u, mask)
