"""The probabilistic methods that the paper compares with: sparsification and densification."""

from collections.abc import Iterator

import numpy as np

from fem_inpaint.core.algorithms.state import Budget, State
from fem_inpaint.core.operators.green import error_reductions
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.selection.criteria import local_error
from fem_inpaint.core.selection.threshold import Threshold, largest
from fem_inpaint.runtime.arrays import Field

_SPAR_CANDIDATES = 0.02  # Of all nodes.
_DENS_CANDIDATES = 2  # Times the batch: the paper's 100 for 50.


def spar(laplace: Laplace, f: Field, budget: Budget, start: State, seed: int) -> Iterator[State]:
    """Inpaint without some random nodes, and drop those of them that are rebuilt best.

    uⁿ is that trial inpainting, with the candidates that stay put back.
    """
    space, nodes = laplace.space, laplace.space.nodes
    error = local_error(f)
    (_, u, mask), size = start, nodes.count(start.mask)
    trials = max(round(_SPAR_CANDIDATES * budget.total), 2 * budget.batch)
    for n, new_size in enumerate(budget.shrinking(), start=1):
        candidates = largest(nodes, nodes.uniform(seed, n), min(trials, size - 1), among=mask)
        u = laplace(mask & ~candidates, f, guess=u)
        mask = mask & ~Threshold(space)(-error(u), size - new_size, among=candidates)
        size = new_size
        yield State(n, np.where(mask, f, u), mask)


def dens(laplace: Laplace, f: Field, budget: Budget, start: State, seed: int) -> Iterator[State]:
    """Try some random nodes one at a time, and add those that lower the global error most."""
    space, nodes = laplace.space, laplace.space.nodes
    mask, free = start.mask, nodes.count(~start.mask)
    u = (
        np.broadcast_to(space.mean(f), f.shape)
        if free == budget.total
        else laplace(mask, f, start.u)
    )
    for n, count in enumerate(budget.growing(), start=1):
        trials = min(_DENS_CANDIDATES * budget.batch, free)
        candidates = largest(nodes, nodes.uniform(seed, n), trials, among=~mask)
        gain = error_reductions(laplace, mask, u, f, candidates)
        mask, free = mask | largest(nodes, gain, count, among=candidates), free - count
        u = laplace(mask, f)
        yield State(n, u, mask)
