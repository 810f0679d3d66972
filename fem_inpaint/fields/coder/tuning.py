"""The encoder's choices for a level: the coefficients of its prediction, and its step."""

import numpy as np

from fem_inpaint.fields.coder.quantise import tabulate
from fem_inpaint.fields.coder.trace import VALUE, Stencils
from fem_inpaint.runtime.arrays import Floats, Integers

THETA_UNIT = 64
LARGEST_THETA = 8 * THETA_UNIT
FINEST = 12
_SAMPLE = 2048
_BITS_A_CHANGE = 7


def coefficients(
    stencils: Stencils, trace: Floats, nodes: range, step: float, last: Integers, earlier: int
) -> Integers:
    """The θ, in 64ths, that should code `nodes` shortest, a change from `last` included.

    `trace` holds the true values of `nodes`. The first `earlier` guides are earlier steps.
    """
    stride = len(nodes) // _SAMPLE | 1
    residuals, terms = _residuals(stencils, trace, nodes[::stride], len(last), step)
    candidates = [last, 0 * last]
    for extrapolation in ([1], [2, 0, -1])[:earlier]:
        candidates.append(0 * last)
        candidates[-1][2 : 2 + len(extrapolation)] = THETA_UNIT * np.array(extrapolation)

    known: dict[bytes, float] = {}

    def bits(theta: Integers) -> float:
        if (key := theta.tobytes()) not in known:
            sizes = _bits(residuals - terms @ theta / THETA_UNIT)
            known[key] = float(stride * sizes.sum() + _BITS_A_CHANGE * (theta != last).sum())
        return known[key]

    best = min(candidates, key=bits)
    if bits(best) < _BITS_A_CHANGE:
        return best
    if len(residuals) >= 4 * len(last):
        best = min(best, _fitted(residuals, terms, best, stride), key=bits)
    for term in range(2 + 2 * len(stencils.guides), stencils.least_terms()):
        along_row = THETA_UNIT * (np.arange(len(last)) == term)
        if bits(along_row) < 0.7 * bits(best):  # The estimate flatters it.
            best = along_row
    return best


def refinements(stencils: Stencils, trace: Floats, levels: list[range], step: float) -> list[int]:
    """How much finer each level's step should be than the last level's.

    Precision on a level pays where it lets the next ones be predicted to within their step.
    """
    result = [0]
    for nodes in levels[:0:-1]:
        sample = nodes[:: 8 * len(nodes) // _SAMPLE | 1]
        residuals, _ = _residuals(stencils, trace, sample, stencils.least_terms(), step)
        calm = np.count_nonzero(np.abs(residuals) < 0.5) > 0.9 * len(residuals)
        result.insert(0, min(result[0] + int(calm), FINEST))
    return result


def _residuals(
    stencils: Stencils, trace: Floats, nodes: range, count: int, step: float
) -> tuple[Floats, Floats]:
    sample, table = (
        np.arange(nodes.start, nodes.stop, nodes.step),
        np.zeros((len(nodes), count + 1)),
    )
    tabulate(stencils, trace, sample, table)
    table[:, -1] = trace[sample, VALUE] - table[:, -1]
    table = table[(np.abs(table) < 2.0**60 * step).all(axis=1)] / step
    return table[:, -1], table[:, :-1]


def _fitted(residuals: Floats, terms: Floats, start: Integers, stride: int) -> Integers:
    """By reweighted least squares, since the cost of a residual grows only as its logarithm."""
    theta = start / THETA_UNIT
    for _ in range(3):
        left = residuals - terms @ theta
        weighted = terms.T / (0.25 + np.abs(left).mean() ** 2 / 4 + left**2)
        normal = weighted @ terms
        damping = np.diag(1 / stride + 1e-9 * normal.diagonal())
        theta = theta + np.linalg.solve(normal + damping, weighted @ left)
    return np.rint(THETA_UNIT * theta).clip(-LARGEST_THETA, LARGEST_THETA).astype(np.int64)


def _bits(residuals: Floats) -> Floats:
    """Roughly what they cost: nothing within half a step, and then a bit for each doubling."""
    size = np.abs(residuals)
    return 1.3 * np.log2(1 + 2 * size) * np.minimum(2 * size, 1) ** 2
