"""Scalar fields in one stream of the arithmetic coder, each level by level."""

from collections.abc import Sequence

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.arithmetic import INTEGER_STATES, Coder
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.coder import tuning
from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.mixing import new_model
from fem_inpaint.fields.coder.quantise import predict_and_quantise
from fem_inpaint.fields.coder.reconstruction import VALUE, Stencils
from fem_inpaint.fields.coder.tuning import FINEST, LARGEST_THETA, THETA_UNIT
from fem_inpaint.fields.predictor.multilevel import Predictor
from fem_inpaint.runtime.arrays import Floats, Integers

_REFINEMENT, _ANY_CHANGE, _CHANGE = range(3)
_NEIGHBOUR_TERMS = {True: 12, False: 1}  # By `Predictor.regular`.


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
            refinements = tuning.refinements(stencils, recon, levels, quantiser.step)
        terms = np.zeros(stencils.common_terms() + _NEIGHBOUR_TERMS[predictor.regular])
        theta: Integers = np.zeros(len(terms), np.int64)
        targets, refinement = np.zeros(nodes) if values is None else values, 0
        for index, level in enumerate(levels):
            refinement += self._signed(_REFINEMENT, refinements[index] - refinement)
            if not 0 <= refinement <= FINEST:
                raise damaged("the step of a level is out of range")
            step, best = quantiser.refined(refinement), theta
            if values is not None:
                best = tuning.coefficients(stencils, recon, level, step, theta, len(earlier))
            theta = self._code_theta(theta, best)
            span, factors = (level.start, level.stop, len(levels) - 1 - index), theta / THETA_UNIT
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
        if np.abs(theta).max() > LARGEST_THETA:
            raise damaged("a coefficient is out of range")
        return theta

    def _signed(self, context: int, number: int) -> int:
        return arithmetic.code_signed(self.arithmetic, self._states, context, number)


def capacity(nodes: int, quantisers: Sequence[Quantiser]) -> int:
    """Enough bytes for an encoder: two a decision, and two decisions a binary digit."""
    digits = [np.log2(min((q.high - q.low) / q.step, 2.0**53) + 1) + 4 for q in quantisers]
    return 4096 * len(quantisers) + int(4 * nodes * sum(digits))
