"""The demo of a compressed simulation, on a coarse mesh."""

import pytest

from demos.fields import __main__ as demo

pytestmark = pytest.mark.long


def test_the_simulation_keeps_its_bound_in_fewer_bytes_than_its_peers(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "BOUNDS", (2e-2, 2e-3))
    for row in demo.run(tmp_path, cells_a_side=10, saved=3):
        assert row["bound"] / 2 < row["error"] <= row["bound"]
        assert row["fem-inpaint"] < min(row["SZ3"], row["ZFP"]) / 2
    assert (tmp_path / "allen-cahn.png").exists()
