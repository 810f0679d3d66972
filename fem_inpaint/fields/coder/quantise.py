"""One level of a ladder: predict each node, and code what is left of its value."""

import numpy as np

from fem_inpaint.bitstream.arithmetic import Coder, overrun
from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.contexts import rounded, survey
from fem_inpaint.fields.coder.mixing import Model, code_residual
from fem_inpaint.fields.coder.trace import CHANGE, SOFTNESS, SURPRISE, VALUE, Stencils
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inner, kernel


@kernel(_nrt=False)
def climb(
    coder: Coder,
    model: Model,
    stencils: Stencils,
    quantiser: Quantiser,
    level: tuple[int, int, int],
    step: float,
    theta: Floats,
    terms: Floats,
    values: Floats,
    trace: Floats,
) -> None:
    """Fill in `trace` for the nodes of a level: (first, stop, the number of levels after it).

    An encoder takes `values`, in which NaN asks for nothing. A decoder ignores them.
    """
    low, high, unit, whole = quantiser
    for i in range(level[0], level[1]):
        stiff = inpaint(stencils, trace, i, terms)
        guess = stiff
        for k in range(len(theta)):
            guess += theta[k] * terms[k]
        guess = min(guess, high) if guess > low else low
        centre = np.rint(guess) if whole else guess
        expected = survey(
            model, stencils, trace, i, level, guess, centre, terms[0], step, quantiser
        )
        q = code_residual(coder, model, expected, rounded((values[i] - centre) / step))
        value = min(max(centre + q * step, low), high)
        trace[i, VALUE], trace[i, SURPRISE] = value, value - stiff
        trace[i, SOFTNESS], trace[i, CHANGE] = terms[0], q * step / unit
        if overrun(coder):
            return


@kernel(_nrt=False)
def tabulate(stencils: Stencils, trace: Floats, nodes: Integers, table: Floats) -> None:
    """For each of `nodes`, the terms of its prediction, and last its stiff inpainting."""
    for row in range(len(nodes)):
        table[row, -1] = inpaint(stencils, trace, nodes[row], table[row, :-1])


@inner
def inpaint(stencils: Stencils, trace: Floats, i: int, terms: Floats) -> float:
    """The stiff inpainting at node i. `terms` gets what may be added to it."""
    around, weights, guides = stencils.neighbours[i], stencils.weights[i], stencils.guides
    nearest = trace[around[0], VALUE]  # Differences keep an offset out of the round-off.
    stiff = soft = 0.0
    for j in range(1, len(around)):
        difference = trace[around[j], VALUE] - nearest
        stiff += weights[0, j] * difference
        soft += weights[1, j] * difference
    terms[0], stiff = soft - stiff, nearest + stiff
    # The way to the middle two of the four nearest, which do not ring at a jump.
    b, c, d = trace[around[1], VALUE], trace[around[2], VALUE], trace[around[3], VALUE]
    lower, upper = max(min(nearest, b), min(c, d)), min(max(nearest, b), max(c, d))
    terms[1] = max(min(stiff, max(lower, upper)), min(lower, upper)) - stiff
    for g in range(len(guides)):
        terms[2 + 2 * g], terms[3 + 2 * g] = guides[g, i, SURPRISE], guides[g, i, SOFTNESS]
    first = 2 + 2 * len(guides)
    for axis in range(stencils.row_shares.shape[1]):
        pair, share = stencils.row_pairs[i, axis], stencils.row_shares[i, axis]
        a, b = trace[pair[0], VALUE], trace[pair[1], VALUE]
        terms[first], first = a - stiff + share * (b - a) if share >= 0 else 0.0, first + 1
    for k in range(first, len(terms)):
        terms[k] = trace[around[k - first], VALUE] - stiff
    return stiff
