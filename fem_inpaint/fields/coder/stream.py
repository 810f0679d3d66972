"""Scalar fields in one stream of the arithmetic coder, each level by level.

For each level, the encoder chooses the step and the coefficients of the prediction.
"""

from collections.abc import Sequence

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.arithmetic import INTEGER_STATES, Coder
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.mixing import new_model
from fem_inpaint.fields.coder.quantise import VALUE, Stencils, predict_and_quantise, tabulate_terms
from fem_inpaint.fields.predictor.multilevel import Predictor
from fem_inpaint.runtime.arrays import Floats, Integers

_REFINEMENT, _ANY_CHANGE, _CHANGE = range(3)
_REGULAR_TERMS, _IRREGULAR_TERMS = 12, 1  # How many single neighbours have a correction term.

_THETA_UNIT = 64
_LARGEST_THETA = 8 * _THETA_UNIT
_FINEST = 12
_SAMPLE = 2048
_BITS_A_CHANGE = 7


class ValueCoder:
    """An arithmetic encoder or decoder, with the adaptive models that its fields share."""

    def __init__(self, coder: Coder) -> None:
        self.arithmetic, self._model = coder, new_model()
        self._states = np.zeros(3 * INTEGER_STATES, np.int32)

    def code(
        self,
        predictor: Predictor,
        quantiser: Quantiser,
        earlier: Sequence[Floats],
        components: Sequence[Floats],
        values: Floats | None,
    ) -> Floats:
        """The reconstruction of a field, whose `values` an encoder gives in the predictor's order.

        Its references are its `earlier` steps, and the `components` that were coded before it.
        """
        nodes = len(predictor.order)
        recon = np.zeros((nodes, 4))
        recon[:, VALUE] = quantiser.low
        if quantiser.low == quantiser.high:
            return recon
        stencils = Stencils.of(predictor, [*earlier, *components])
        levels = list(map(range, [0, *predictor.ends], predictor.ends))
        refinements = [0] * len(levels)
        if values is not None:
            recon[1:, VALUE] = values[1:]
            refinements = _best_refinements(stencils, recon, levels, quantiser.step)
        single_terms = _REGULAR_TERMS if predictor.regular else _IRREGULAR_TERMS
        terms = np.zeros(stencils.common_terms() + single_terms)
        theta: Integers = np.zeros(len(terms), np.int64)
        targets, refinement = np.zeros(nodes) if values is None else values, 0
        for index, level in enumerate(levels):
            refinement += self._signed(_REFINEMENT, refinements[index] - refinement)
            if not 0 <= refinement <= _FINEST:
                raise damaged("the step of a level is out of range")
            step, best = quantiser.refined(refinement), theta
            if values is not None:
                best = _best_coefficients(stencils, recon, level, step, theta, len(earlier))
            theta = self._code_theta(theta, best)
            span, factors = (level.start, level.stop, len(levels) - 1 - index), theta / _THETA_UNIT
            predict_and_quantise(
                self.arithmetic, self._model, stencils, quantiser,
                span, step, factors, terms, targets, recon,
            )  # fmt: skip
            if arithmetic.overrun(self.arithmetic):
                raise damaged("its coded data ends early")
        return recon

    def _code_theta(self, last: Integers, theta: Integers) -> Integers:
        if not self._signed(_ANY_CHANGE, int((theta != last).any())):
            return last
        theta = last + np.array([self._signed(_CHANGE, int(change)) for change in theta - last])
        if np.abs(theta).max() > _LARGEST_THETA:
            raise damaged("a coefficient is out of range")
        return theta

    def _signed(self, context: int, number: int) -> int:
        return arithmetic.code_signed(self.arithmetic, self._states, context, number)


def capacity(nodes: int, quantisers: Sequence[Quantiser]) -> int:
    """Enough bytes for an encoder: two a decision, and two decisions a binary digit."""
    digits = [np.log2(min((q.high - q.low) / q.step, 2.0**53) + 1) + 4 for q in quantisers]
    return 4096 * len(quantisers) + int(4 * nodes * sum(digits))


def _best_coefficients(
    stencils: Stencils, recon: Floats, nodes: range, step: float, last: Integers, earlier: int
) -> Integers:
    """The θ, in 64ths, that should code `nodes` shortest, a change from `last` included.

    `recon` holds the true values of `nodes`. The first `earlier` references are earlier steps.
    """
    stride = len(nodes) // _SAMPLE | 1
    residuals, terms = _residuals(stencils, recon, nodes[::stride], len(last), step)
    candidates = [last, np.zeros_like(last)]
    for extrapolation in ([1], [2, 0, -1])[:earlier]:
        candidates.append(np.zeros_like(last))
        candidates[-1][2 : 2 + len(extrapolation)] = _THETA_UNIT * np.array(extrapolation)

    known: dict[bytes, float] = {}

    def bits(theta: Integers) -> float:
        if (key := theta.tobytes()) not in known:
            sizes = _bits(residuals - terms @ theta / _THETA_UNIT)
            known[key] = float(stride * sizes.sum() + _BITS_A_CHANGE * (theta != last).sum())
        return known[key]

    best = min(candidates, key=bits)
    if bits(best) < _BITS_A_CHANGE:
        return best
    if len(residuals) >= 4 * len(last):
        best = min(best, _fitted(residuals, terms, best, stride), key=bits)
    for term in range(2 + 2 * len(stencils.references), stencils.common_terms()):
        along_row = np.zeros_like(last)
        along_row[term] = _THETA_UNIT
        if bits(along_row) < 0.7 * bits(best):  # `bits` underrates its cost.
            best = along_row
    return best


def _best_refinements(
    stencils: Stencils, recon: Floats, levels: list[range], step: float
) -> list[int]:
    """How much finer each level's step should be than the last level's.

    Precision on a level pays where it lets the next ones be predicted to within their step.
    """
    result = [0]
    for nodes in levels[:0:-1]:
        sample = nodes[:: 8 * len(nodes) // _SAMPLE | 1]
        residuals, _ = _residuals(stencils, recon, sample, stencils.common_terms(), step)
        predictable = np.count_nonzero(np.abs(residuals) < 0.5) > 0.9 * len(residuals)
        result.insert(0, min(result[0] + int(predictable), _FINEST))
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
    theta = start / _THETA_UNIT
    for _ in range(3):
        errors = residuals - terms @ theta
        weighted = terms.T / (0.25 + np.abs(errors).mean() ** 2 / 4 + errors**2)
        normal = weighted @ terms
        damping = np.diag(1 / stride + 1e-9 * normal.diagonal())
        theta = theta + np.linalg.solve(normal + damping, weighted @ errors)
    return np.rint(_THETA_UNIT * theta).clip(-_LARGEST_THETA, _LARGEST_THETA).astype(np.int64)


def _bits(residuals: Floats) -> Floats:
    """An estimate of their bits: nothing within half a step, and then a bit for each doubling."""
    size = np.abs(residuals)
    return 1.3 * np.log2(1 + 2 * size) * np.minimum(2 * size, 1) ** 2
