"""Probabilities and logits in fixed point, for the models that add evidence up.

A logit is 256 times the binary logarithm of the odds. No entry of either table is near a
tie, so every platform's `exp2` and `log2` round to the same integers.
"""

import numpy as np

from fem_inpaint.bitstream.arithmetic import CERTAIN
from fem_inpaint.runtime.kernel import inlined

_LIMIT = 4095
_ODDS = np.exp2(np.arange(-_LIMIT, _LIMIT + 1) / 256)
_PROBABILITIES = np.rint(CERTAIN * _ODDS / (1 + _ODDS)).astype(np.int64)

_SHARES = 4096
_CENTRES = np.arange(_SHARES) + 0.5
_LOGITS = np.rint(256 * np.log2(_CENTRES / (_SHARES - _CENTRES))).astype(np.int64)


@inlined
def probability(logit: int) -> int:
    """The probability for `code_with`."""
    return _PROBABILITIES[min(max(logit, -_LIMIT), _LIMIT) + _LIMIT]


@inlined
def logit_of(part: int, whole: int) -> int:
    """The logit of `part / whole`; even odds if both are zero."""
    return _LOGITS[(part + 1) * _SHARES // (whole + 2)]
