"""The calls on Functions under mpiexec, compared with one rank."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from processes import run_python
from spaces import KINDS

LONG = [("special",), *((f"{kind}:1", f"{kind}:{2 + n % 2}") for n, kind in enumerate(KINDS))]


@cache
def results_on(ranks, cases):
    done = run_python("-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), *cases, ranks=ranks)
    return pickle.loads(bytes.fromhex(done.stdout))


@pytest.mark.long
@pytest.mark.parametrize(
    ("ranks", "cases"),
    [
        (2, ("special", "tetrahedron:2")),
        *((n, cases) for cases in LONG for n in (2, 3)),
    ],
    ids=str,
)
def test_masks_and_solutions_do_not_depend_on_the_ranks(ranks, cases):
    (masks, values), (expected_masks, expected_values) = (results_on(n, cases) for n in (ranks, 1))
    assert [key for key in masks if not np.array_equal(masks[key], expected_masks[key])] == []
    for key, expected in expected_values.items():
        tolerance = 1e-3 if key == "tonal" else 1e-6
        np.testing.assert_allclose(values[key], expected, atol=tolerance, err_msg=str(key))
