"""The methods that take candidates and gaps: `refined`, and the `random` mask that it must beat."""

import numpy as np

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.methods.run import Problem, Run
from fem_inpaint.core.selection.criteria import local_error
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.runtime.arrays import Mask
from fem_inpaint.runtime.errors import InputError


def random(p: Problem) -> Run:
    """Each candidate is as likely as any other. Nothing is solved."""
    nodes, (kept, among, count) = p.space.nodes, _choice(p)
    mask = kept | largest(nodes, nodes.uniform(p.settings.seed), count, among)
    return Run(iter([State(1, p.f, mask)]), 1, local_error(p.f))


def refined(p: Problem) -> Run:
    from fem_inpaint.core.algorithms import refined as search  # A random mask needs no SciPy.

    kept, among, count = _choice(p)
    rounds = search.schedule(count, p.space.nodes.count(among), p.settings.effort)
    if count in (0, p.space.nodes.count(among)):  # Only the values are left to choose.
        rounds = rounds[-1:]
    states = search.refined(p.space, p.f, rounds, kept, among, p.settings.seed)
    return Run(states, len(rounds), local_error(p.f))


def _choice(p: Problem) -> tuple[Mask, Mask, int]:
    """The nodes that stay, the candidates, and how many of those to choose."""
    if p.custom.u0 is not None:
        raise InputError(f"method {p.settings.method.name} takes no heat steps, and so no u0")
    nodes, kept, gaps = p.space.nodes, p.first_state().mask, np.isnan(p.f).any(axis=0)
    if nodes.any(kept & gaps):
        raise InputError("the Function has values on the mask that are NaN")
    among = ~kept & ~gaps if p.custom.among is None else ~kept & ~gaps & p.custom.among
    count, candidates = sum(p.budget.growing()), nodes.count(among)
    if count > candidates:
        raise InputError(
            f"{count} nodes are to be chosen, but only {candidates} may be: those that are "
            "among the candidates, and not NaN"
        )
    return kept, among, count
