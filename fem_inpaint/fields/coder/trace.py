"""What coding a field leaves at each node of a ladder, for later nodes and fields to use."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.fields.predictor.ladder import Ladder
from fem_inpaint.runtime.arrays import Floats, Integers

VALUE, SURPRISE, SOFTNESS, CHANGE = range(4)
"""The columns of a trace, which has a row for each node: its decoded value; that less the stiff
inpainting; the soft inpainting less the stiff one; and the coded residual, in units of `step`."""


class Stencils(NamedTuple):
    """A ladder's arrays, and the traces of the fields that may help to predict."""

    neighbours: Integers
    weights: Floats
    row_pairs: Integers
    row_shares: Floats
    guides: Floats

    @classmethod
    def of(cls, ladder: Ladder, guides: Sequence[Floats]) -> Self:
        traces = np.array(guides, float).reshape(-1, len(ladder.order), 4)
        return cls(ladder.neighbours, ladder.weights, ladder.row_pairs, ladder.row_shares, traces)

    def least_terms(self) -> int:
        """How many terms a prediction has, before those of single neighbours."""
        return 2 + 2 * len(self.guides) + self.row_shares.shape[1]
