"""The reconstruction of a field: what encoder and decoder both know of its coded nodes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fem_inpaint.fields.predictor.multilevel import Predictor
from fem_inpaint.runtime.arrays import Floats, Integers

VALUE, RESIDUAL, SMOOTHING, QUANTISED = range(4)
"""The columns of a reconstruction, `recon`, which has a row for each node: its decoded value; that
less the stiff inpainting; the soft inpainting less the stiff one; and the quantised residual."""


class Stencils(NamedTuple):
    """A predictor's arrays, for kernels, and the reconstructions of the reference fields."""

    neighbours: Integers
    weights: Floats
    row_pairs: Integers
    row_shares: Floats
    references: Floats

    @classmethod
    def of(cls, predictor: Predictor, references: Sequence[Floats]) -> Self:
        recons = np.array(references, float).reshape(-1, len(predictor.order), 4)
        rows = predictor.row_pairs, predictor.row_shares
        return cls(predictor.neighbours, predictor.weights, *rows, recons)

    def common_terms(self) -> int:
        """The number of correction terms, without those of single neighbours."""
        return 2 + 2 * len(self.references) + self.row_shares.shape[1]
