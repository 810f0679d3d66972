import numpy as np
import pytest

from fem_inpaint.io.mesh import curve


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_curve_moves_one_step_at_a_time(dimension):
    x = np.indices((16,) * dimension).reshape(dimension, -1).T
    lengths = curve.arc_lengths(x, bits=4)
    assert sorted(lengths) == list(range(len(x)))
    assert (np.abs(np.diff(x[np.argsort(lengths)], axis=0)).sum(axis=1) == 1).all()
