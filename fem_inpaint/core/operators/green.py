"""The gain from one more Dirichlet node, by discrete Green's functions from one factorisation."""

import numpy as np

from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.solve.dirichlet import DirichletSystem
from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask

_BLOCK_ENTRIES = 2**23  # Columns of the inverse are dense; this many numbers are held at once.


def error_reductions(laplace: Laplace, mask: Mask, u: Field, f: Field, candidates: Mask) -> Floats:
    """For each candidate i, how much ‖u − f‖² falls if i alone joins `mask`.

    `u` is the inpainting from `mask`. Fixing u_i = f_i adds (f_i − u_i) ψ_i to it, where ψ_i
    is harmonic, 1 at node i and 0 on the mask: column i of the inverse matrix, rescaled.
    """
    space, nodes = laplace.space, laplace.space.nodes
    error = np.atleast_2d(u - f)
    owned = np.flatnonzero(candidates)
    numbers = nodes.concatenate(nodes.start + owned)
    jumps = nodes.concatenate(-error[:, owned].T)
    reductions = np.empty(len(numbers))
    columns = max(_BLOCK_ENTRIES // nodes.total, 1)
    for first in range(0, len(numbers), columns):
        block = slice(first, first + columns)
        psi = _cardinal_functions(laplace, mask, numbers[block])
        weighted = psi * space.weights
        overlap, norm = nodes.sum(weighted @ error.T), nodes.sum((weighted * psi).sum(axis=1))
        jump = jumps[block]
        reductions[block] = -(jump * (2 * overlap + jump * norm[:, None])).sum(axis=1)
    result = np.zeros(nodes.size)
    result[owned] = reductions[np.searchsorted(numbers, nodes.start + owned)]
    return result


def _cardinal_functions(laplace: Laplace, mask: Mask, numbers: Integers) -> Field:
    """ψ_i for each node number, one to a row."""
    space, nodes = laplace.space, laplace.space.nodes
    units = numbers[:, None] == np.arange(nodes.start, nodes.stop)
    unreached = space.unreached(mask)
    if isinstance(laplace.system, DirichletSystem):
        green = laplace.system.inverse(mask | unreached, units)
    else:  # An edited form need not be symmetric.
        green = laplace.multiplier(mask, units.astype(float))
    # The first node of a piece of the mesh makes that whole piece constant.
    for row in np.flatnonzero(nodes.sum((units & unreached).sum(axis=1))):
        green[row] = ~space.unreached(units[row])
    return green / nodes.sum(green.sum(axis=1, where=units))[:, None]
