"""The encoder's choices for a level: the coefficients of its prediction, and its step."""

import numpy as np

from fem_inpaint.fields.coder.quantise import tabulate_terms
from fem_inpaint.fields.coder.reconstruction import VALUE, Stencils
from fem_inpaint.runtime.arrays import Floats, Integers

THETA_UNIT = 64
LARGEST_THETA = 8 * THETA_UNIT
FINEST = 12
_SAMPLE = 2048
_BITS_A_CHANGE = 7


def coefficients(
    stencils: Stencils, recon: Floats, nodes: range, step: float, last: Integers, earlier: int
) -> Integers:
    """The θ, in 64ths, that should code `nodes` shortest, a change from `last` included.

    `recon` holds the true values of `nodes`. The first `earlier` references are earlier steps.
    """
    stride = len(nodes) // _SAMPLE | 1
    residuals, terms = _residuals(stencils, recon, nodes[::stride], len(last), step)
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
    for term in range(2 + 2 * len(stencils.references), stencils.common_terms()):
        along_row = THETA_UNIT * (np.arange(len(last)) == term)
        if bits(along_row) < 0.7 * bits(best):  # `bits` underrates its cost.
            best = along_row
    return best


def refinements(stencils: Stencils, recon: Floats, levels: list[range], step: float) -> list[int]:
    """How much finer each level's step should be than the last level's.

    Precision on a level pays where it lets the next ones be predicted to within their step.
    """
    result = [0]
    for nodes in levels[:0:-1]:
        sample = nodes[:: 8 * len(nodes) // _SAMPLE | 1]
        residuals, _ = _residuals(stencils, recon, sample, stencils.common_terms(), step)
        predictable = np.count_nonzero(np.abs(residuals) < 0.5) > 0.9 * len(residuals)
        result.insert(0, min(result[0] + int(predictable), FINEST))
    return result


def _residuals(
    stencils: Stencils, recon: Floats, nodes: range, count: int, step: float
) -> tuple[Floats, Floats]:
    """The residuals at `nodes`, and `count` correction terms for each, in units of `step`."""
    sample = np.arange(nodes.start, nodes.stop, nodes.step)
    table = np.zeros((len(nodes), count + 1))
    tabulate_terms(stencils, recon, sample, table)
    table[:, -1] = recon[sample, VALUE] - table[:, -1]
    table = table[(np.abs(table) < 2.0**60 * step).all(axis=1)] / step
    return table[:, -1], table[:, :-1]


def _fitted(residuals: Floats, terms: Floats, start: Integers, stride: int) -> Integers:
    """θ by reweighted least squares, since a residual costs only its logarithm."""
    theta = start / THETA_UNIT
    for _ in range(3):
        errors = residuals - terms @ theta
        weighted = terms.T / (0.25 + np.abs(errors).mean() ** 2 / 4 + errors**2)
        normal = weighted @ terms
        damping = np.diag(1 / stride + 1e-9 * normal.diagonal())
        theta = theta + np.linalg.solve(normal + damping, weighted @ errors)
    return np.rint(THETA_UNIT * theta).clip(-LARGEST_THETA, LARGEST_THETA).astype(np.int64)


def _bits(residuals: Floats) -> Floats:
    """An estimate of their bits: nothing within half a step, and then a bit for each doubling."""
    size = np.abs(residuals)
    return 1.3 * np.log2(1 + 2 * size) * np.minimum(2 * size, 1) ** 2
