"""Scalar fields in one stream of the arithmetic coder, each level by level."""

from collections.abc import Sequence

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.arithmetic import INTEGER_STATES, Coder
from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.fields.coder import tuning
from fem_inpaint.fields.coder.bounds import Quantiser
from fem_inpaint.fields.coder.mixing import new_model
from fem_inpaint.fields.coder.quantise import climb
from fem_inpaint.fields.coder.trace import VALUE, Stencils
from fem_inpaint.fields.coder.tuning import FINEST, LARGEST_THETA, THETA_UNIT
from fem_inpaint.fields.predictor.ladder import Ladder
from fem_inpaint.runtime.arrays import Floats, Integers

_REFINEMENT, _ANY_CHANGE, _CHANGE = range(3)
_OWN_TERMS = {True: 12, False: 1}  # Neighbours with a coefficient each, by `Ladder.regular`.


class Stream:
    """An encoder or a decoder, and what it has learnt from the fields so far."""

    def __init__(self, coder: Coder) -> None:
        self.coder, self._model = coder, new_model()
        self._states = np.zeros(3 * INTEGER_STATES, np.int32)

    def code(
        self,
        ladder: Ladder,
        quantiser: Quantiser,
        earlier: Sequence[Floats],
        beside: Sequence[Floats],
        values: Floats | None,
    ) -> Floats:
        """The trace of a field, whose `values` an encoder gives in the ladder's order.

        It is guided by the traces of its `earlier` steps, and of the components `beside` it.
        """
        nodes = len(ladder.order)
        trace = np.zeros((nodes, 4))
        trace[:, VALUE] = quantiser.low
        if quantiser.low == quantiser.high:
            return trace
        stencils = Stencils.of(ladder, [*earlier, *beside])
        levels = list(map(range, [0, *ladder.ends], ladder.ends))
        refinements = [0] * len(levels)
        if values is not None:
            trace[1:, VALUE] = values[1:]
            refinements = tuning.refinements(stencils, trace, levels, quantiser.step)
        theta: Integers = np.zeros(stencils.least_terms() + _OWN_TERMS[ladder.regular], np.int64)
        targets, terms = np.zeros(nodes) if values is None else values, np.zeros(len(theta))
        refinement = 0
        for index, level in enumerate(levels):
            refinement += self._number(_REFINEMENT, refinements[index] - refinement)
            if not 0 <= refinement <= FINEST:
                raise damaged("the step of a level is out of range")
            step, best = quantiser.refined(refinement), theta
            if values is not None:
                best = tuning.coefficients(stencils, trace, level, step, theta, len(earlier))
            theta = self._coefficients(theta, best)
            place, shares = (level.start, level.stop, len(levels) - 1 - index), theta / THETA_UNIT
            climb(
                self.coder, self._model, stencils, quantiser,
                place, step, shares, terms, targets, trace,
            )  # fmt: skip
            if arithmetic.overrun(self.coder):
                raise damaged("its coded data ends early")
        return trace

    def _coefficients(self, last: Integers, theta: Integers) -> Integers:
        if not self._number(_ANY_CHANGE, int((theta != last).any())):
            return last
        theta = last + np.array([self._number(_CHANGE, int(change)) for change in theta - last])
        if np.abs(theta).max() > LARGEST_THETA:
            raise damaged("a coefficient is out of range")
        return theta

    def _number(self, context: int, number: int) -> int:
        return arithmetic.code_signed(self.coder, self._states, context, number)


def capacity(nodes: int, quantisers: Sequence[Quantiser]) -> int:
    """Enough bytes for an encoder: two a decision, and two decisions a binary digit."""
    digits = [np.log2(min((q.high - q.low) / q.step, 2.0**53) + 1) + 4 for q in quantisers]
    return 4096 * len(quantisers) + int(4 * nodes * sum(digits))
