"""The flow that is killed and restarted, and the benchmark of checkpoints, on coarse meshes."""

import pytest
from processes import ENVIRONMENT

from demos.benchmark import checkpoints, measure
from demos.fields import restart
from fem_inpaint import fem

pytestmark = pytest.mark.long


def test_the_restarted_flow_ends_where_the_unbroken_one_does(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(measure, "_ENVIRONMENT", ENVIRONMENT)
    assert restart.run(tmp_path, cells=8, steps=8, max_error="0") < 1e-10
    assert "it has 4 whole steps" in capfd.readouterr().err
    assert fem.SeriesReader(tmp_path / "restarted.fpi").read("w").x.array.max() > 1


def test_the_benchmark_finds_a_fraction_of_the_raw_bytes(tmp_path):
    sizes, _ = checkpoints.rows(2, "N1curl 1", 32, tmp_path, checkpoints.raw_doubles)
    *_, alone, in_series = sizes
    assert float(in_series[:-1]) < float(alone[:-1]) < 20
