"""The calls on Functions under mpiexec, compared with one rank."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from processes import run_python
from spaces import KINDS

EVERY_KIND = tuple(f"{kind}:{degree}" for kind in KINDS for degree in (1, 3))


@cache
def results_on(ranks, kinds):
    done = run_python("-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), *kinds, ranks=ranks)
    return pickle.loads(bytes.fromhex(done.stdout))


@pytest.mark.parametrize(
    ("ranks", "kinds"),
    [
        (2, ("tetrahedron:2",)),
        *(pytest.param(n, EVERY_KIND, marks=pytest.mark.long) for n in (2, 3)),
    ],
)
def test_masks_and_solutions_do_not_depend_on_the_ranks(ranks, kinds):
    (masks, values), (expected_masks, expected_values) = (results_on(n, kinds) for n in (ranks, 1))
    assert [key for key in masks if not np.array_equal(masks[key], expected_masks[key])] == []
    for key, expected in expected_values.items():
        tolerance = 1e-3 if key == "tonal" else 1e-6
        np.testing.assert_allclose(values[key], expected, atol=tolerance, err_msg=str(key))
