"""Real mpiexec runs, compared with one rank."""

import pickle
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from processes import run_python

from fem_inpaint import Encoded, decode


@cache
def results_on(ranks):
    with TemporaryDirectory() as folder:
        done = run_python(
            "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), folder, ranks=ranks
        )
        assert done.stdout == done.stderr == ""
        return pickle.loads(Path(folder, f"{ranks}.pickle").read_bytes())


@pytest.mark.parametrize(
    "ranks", [2, *(pytest.param(n, marks=pytest.mark.long) for n in (3, 4, 8))]
)
def test_ranks_share_the_work_and_agree_with_one_rank(ranks):
    one, many = results_on(1), results_on(ranks)
    assert sum(many["rows"]) == 77 > 1.5 * max(many["rows"])
    for (label, method), data in many["files"].items():
        np.testing.assert_allclose(decode(data), many["pictures"][label, method], atol=1e-6)
        mask, expected = (Encoded.from_bytes(x["files"][label, method]).mask for x in (many, one))
        assert mask.sum() == expected.sum()
        if method not in ("refined", "adaptive"):  # These follow the partition.
            np.testing.assert_array_equal(mask, expected, err_msg=f"{label} {method}")
    for key in many["pictures"].keys() - many["files"].keys():
        np.testing.assert_allclose(
            many["pictures"][key], one["pictures"][key], atol=1 / 255, err_msg=str(key)
        )
    if ranks == 2:
        assert many["norm"] == pytest.approx(one["norm"])
